#include "ecrf/pemea/ap/discovery.h"

#include "ecrf/base/clock.h"
#include "ecrf/geo/pidf.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/pemea/provider_info.h"
#include "values.h"

#define ADDITIONAL_NS "urn:ietf:params:xml:ns:EmergencyCallData"
#define PROBE_NAME "ecrfctl-probe"
#define REFERENCE "<DataProviderReference>" PROBE_NAME "</DataProviderReference>"
#define NOTICE "Test of the route, not an emergency"

enum {
    RETENTION_SECONDS = 300,
};

/* A PIM that does not know Discovery may show this to a call-taker. */
static const char subscriber_and_comment[] =
    "<EmergencyCallData.SubscriberInfo xmlns=\"" ADDITIONAL_NS ":SubscriberInfo\""
    " privacyRequested=\"false\">" REFERENCE "<SubscriberData>"
    "<vcard xmlns=\"urn:ietf:params:xml:ns:vcard-4.0\"><fn><text>" NOTICE "</text></fn></vcard>"
    "</SubscriberData></EmergencyCallData.SubscriberInfo>"
    "<EmergencyCallData.Comment xmlns=\"" ADDITIONAL_NS ":Comment\">" REFERENCE
    "<Comment xml:lang=\"en\">" NOTICE "</Comment></EmergencyCallData.Comment>";

static void append_offer(struct buffer *out, const char *type, const char *protocol,
                         const char *uri)
{
    buffer_append_text(out, "<information");
    xml_append_attribute(out, "typeOfInfo", type);
    if (protocol) {
        xml_append_attribute(out, "protocol", protocol);
    }
    buffer_append_text(out, ">");
    xml_append_text(out, uri);
    buffer_append_text(out, "</information>");
}

static void append_offers(struct buffer *out, const struct discovery *discovery)
{
    buffer_append_text(out, "<apMoreInformation>");
    append_offer(out, CAPABILITY_DISCOVERY, DISCOVERY_PROTOCOL, discovery->on_cap_support_post);
    for (size_t i = 0; i < discovery->capabilities.count; i++) {
        const char *type = discovery->capabilities.items[i];
        if (!text_equal_nocase(type, CAPABILITY_DISCOVERY)) {
            append_offer(out, type, NULL, discovery->dead_end);
        }
    }
    buffer_append_text(out, "</apMoreInformation>");
}

static void append_provided_by(struct buffer *out, const struct discovery *discovery)
{
    const struct provider_info provider = {
        .reference = PROBE_NAME,
        .name = NOTICE,
        .id = discovery->ap_id ? discovery->ap_id : discovery->ap,
        .contact = discovery->ap_contact ? discovery->ap_contact : discovery->ap,
        .website = discovery->ap,
    };
    buffer_append_text(out, "<provided-by><EmergencyCallDataValue xmlns=\"" ADDITIONAL_NS "\">");
    provider_info_append(out, &provider);
    buffer_printf(out, "%s</EmergencyCallDataValue></provided-by>", subscriber_and_comment);
}

static void append_presence(struct buffer *out, const struct discovery *discovery, int64_t now)
{
    buffer_append_text(out, "<presence xmlns=\"" PIDF_NS "\" entity=\"pres:" PROBE_NAME
                            "@anonymous.invalid\"><tuple id=\"probe\"><status>"
                            "<geopriv xmlns=\"" GEOPRIV_NS "\"><location-info>");
    location_append_xml(out, &discovery->location);
    buffer_printf(out,
                  "</location-info><usage-rules xmlns:b=\"" GEOPRIV_NS ":basicPolicy\">"
                  "<b:retransmission-allowed>true</b:retransmission-allowed>"
                  "<b:retention-expiry>%s</b:retention-expiry></usage-rules>"
                  "<method>Manual</method>",
                  time_format(now + RETENTION_SECONDS).text);
    append_provided_by(out, discovery);
    buffer_printf(out, "</geopriv></status><timestamp>%s</timestamp></tuple></presence>",
                  time_format(now).text);
}

void discovery_append_eds(struct buffer *out, const struct discovery *discovery, int64_t now_ms)
{
    const struct hop origin = {.node = discovery->ap};
    const struct pemea_route route = {PEMEA_NS, discovery->msg_seq, &origin, 1};
    /* The highest ttl that an AP may set, so that it is the path that is tested. */
    buffer_append_text(out, XML_DECLARATION "<emergencyDataSend xmlns=\"" PEMEA_NS "\" ttl=\"10\"");
    xml_append_attribute(out, "onErrorPost", discovery->on_error_post);
    xml_append_attribute(out, "onCapSupportPost", discovery->on_cap_support_post);
    buffer_append_text(out, ">");
    pemea_route_append(out, &route, now_ms);
    buffer_append_text(out, "<callerIds><callerId typeOfId=\"probe\">" PROBE_NAME
                            "</callerId></callerIds>");
    append_offers(out, discovery);
    if (discovery->service) {
        buffer_append_text(out, "<serviceTags xmlns=\"" PEMEA_TAGS_NS
                                "\"><service name=\"serviceUrn\">");
        xml_append_text(out, discovery->service);
        buffer_append_text(out, "</service></serviceTags>");
    }
    append_presence(out, discovery, now_ms / 1000);
    buffer_append_text(out, "</emergencyDataSend>");
}

bool discovery_read_answer(struct arena *arena, const char *body, size_t size,
                           struct text_list *capabilities, struct error *err)
{
    *capabilities = (struct text_list){0};
    if (strspn(body, " \t\r\n") >= size) {
        return true;
    }
    const struct xml_node *root = xml_parse(arena, body, size, err);
    if (!root) {
        return false;
    }
    if (!xml_is(root, NULL, "apMoreInformation")) {
        return error_invalid(err, "it is <%.40s>, not <apMoreInformation>", root->name);
    }
    struct buffer types = {0};
    XML_EACH_CHILD (offer, root, NULL, "information") {
        const char *type = attribute_value(arena, offer, "typeOfInfo");
        buffer_printf(&types, " %s", type ? type : "");
    }
    bool ok = !types.failed && text_split(arena, types.data, capabilities);
    buffer_free(&types);
    return ok || error_memory(err);
}
