#include "sample_eds.h"

#include "support/unit.h"

static const char *either(const char *text, const char *preset)
{
    return text ? text : preset;
}

static const char *hops_through(struct arena *arena, const char *nodes)
{
    struct text_list uris;
    REQUIRE(text_split(arena, nodes, &uris));
    const char *hops = "";
    for (size_t i = 0; i < uris.count; i++) {
        hops = arena_printf(arena, "%s<hop position='%zu' timeStamp='%s'><node>%s</node></hop>",
                            hops, i, SAMPLE_TIME, uris.items[i]);
    }
    return hops;
}

const char *sample_eds_text(struct arena *arena, struct sample_eds sample)
{
    const char *rules = sample.retransmit ? arena_printf(arena,
                                                         "<retransmission-allowed>%s"
                                                         "</retransmission-allowed>",
                                                         sample.retransmit)
                                          : "";
    const char *text = arena_printf(
        arena,
        "<emergencyDataSend xmlns='%s' ttl='%s' onErrorPost=' https://ap.example/error '>"
        "<route msgSeq='call-1'><hops>%s</hops></route>"
        "<callerIds><callerId typeOfId='msisdn'> tel:+43-1-555 </callerId></callerIds>%s"
        "<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'><tuple id='t'>"
        "<status><geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'>"
        "<location-info>%s</location-info><usage-rules>%s</usage-rules>"
        "</geopriv></status></tuple></presence></emergencyDataSend>",
        either(sample.ns, PEMEA_NS), either(sample.ttl, "5"),
        either(sample.hops, hops_through(arena, either(sample.nodes, SAMPLE_AP))),
        either(sample.children, ""), either(sample.location, SAMPLE_POINT), rules);
    REQUIRE(text);
    return text;
}

struct eds sample_eds_read(struct arena *arena, struct sample_eds sample)
{
    const char *text = sample_eds_text(arena, sample);
    struct eds eds;
    struct refusal refusal;
    bool ok = eds_read(arena, text, strlen(text), &eds, &refusal);
    ASSERT_TEXT(refusal.message, NULL);
    REQUIRE(ok);
    return eds;
}
