#include "ecrf/base/clock.h"
#include "sample_eds.h"
#include "support/unit.h"

#define SELF "https://psp.example/pemea"
#define HOP(position, node) \
    "<hop position='" position "' timeStamp='" SAMPLE_TIME "'><node>" node "</node></hop>"
#define CIVIC                                                                \
    "<civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr'>" \
    "<country>AT</country></civicAddress>"

static struct arena arena;

static const char *keep(struct buffer *buffer)
{
    const char *text = arena_text(&arena, buffer_text(buffer));
    buffer_free(buffer);
    return text;
}

static const char *forwarded(struct sample_eds sample)
{
    struct eds eds = sample_eds_read(&arena, sample);
    REQUIRE(eds_add_hop(&arena, &eds, SELF, 1500));
    struct buffer out = {0};
    eds_append_forwarded(&out, &eds);
    return keep(&out);
}

/* The error with which a node answers the text. */
static const char *error_for(const char *text)
{
    struct eds eds;
    struct refusal refusal;
    CU_ASSERT_FALSE(eds_read(&arena, text, strlen(text), &eds, &refusal));
    REQUIRE(eds_add_hop(&arena, &eds, SELF, 0));
    struct buffer out = {0};
    pemea_error_append(&out, &eds.route, refusal, 0);
    return keep(&out);
}

static const char *service_of(const char *tags)
{
    struct eds eds = sample_eds_read(&arena, (struct sample_eds){.children = tags});
    return arena_text(&arena, eds.tags.service.text);
}

static void every_part_is_read(void)
{
    struct eds eds = sample_eds_read(
        &arena, (struct sample_eds){
                    .children = "<apMoreInformation><information typeOfInfo='IM' protocol='x'>\n"
                                " https://ap.example/im\n</information><information/>"
                                "</apMoreInformation>"});
    ASSERT_TEXT(eds.route.msg_seq, "call-1");
    ASSERT_INT(eds.ttl, 5);
    ASSERT_TEXT(eds.on_error_post, "https://ap.example/error");
    ASSERT_TEXT(eds.on_cap_support_post, NULL);
    REQUIRE(eds.caller_id_count == 1 && eds.information_count == 2);
    ASSERT_TEXT(eds.caller_ids[0].type, "msisdn");
    ASSERT_TEXT(eds.caller_ids[0].value, "tel:+43-1-555");
    ASSERT_TEXT(eds.information[0].type, "IM");
    ASSERT_TEXT(eds.information[0].protocol, "x");
    ASSERT_TEXT(eds.information[0].uri, "https://ap.example/im");
    ASSERT_TEXT(eds.information[1].type, "");
    ASSERT_NEAR(eds.location.shape.centre.lat, 48.2, 0);
    CU_ASSERT(eds.retention_expiry == TIME_NEVER);
}

static void step_1a_no_tags_mean_sos(void)
{
    ASSERT_TEXT(service_of(NULL), URN_SOS);
}

static void step_1b_no_service_tag_means_sos(void)
{
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("forwardLanguage", "de"))), URN_SOS);
}

static void step_1c_a_malformed_service_means_sos(void)
{
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("serviceUrn", "police"))), URN_SOS);
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("serviceUrn", ""))), URN_SOS);
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("serviceUrn", "urn:service:sos..x"))), URN_SOS);
}

static void step_1d_a_valid_service_is_used(void)
{
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("serviceUrn", " URN:service:SOS.fire "))),
                "urn:service:sos.fire");
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("serviceUrn", "urn:service:counseling"))),
                "urn:service:counseling");
    ASSERT_TEXT(service_of(SAMPLE_TAGS(SAMPLE_TAG("serviceUrn", "urn:emergency:service:sos"))),
                "urn:emergency:service:sos");
}

static void tags_are_read_as_they_are_meant(void)
{
    struct eds eds = sample_eds_read(
        &arena, (struct sample_eds){
                    .children = SAMPLE_TAGS(
                        SAMPLE_TAG("serviceUrn", "urn:service:sos:police") SAMPLE_TAG(
                            "serviceUrn", "urn:service:sos.fire") SAMPLE_TAG("reverseLangage", "fr")
                            SAMPLE_TAG("reverseLanguage", "it") SAMPLE_TAG(
                                "forwardMedia", "Audio_Video") "<service>nameless</service>")});
    ASSERT_TEXT(eds.tags.service.text, "urn:service:sos.police");
    ASSERT_TEXT(eds.tags.reverse_language, "fr");
    ASSERT_TEXT(eds.tags.forward_media, "audio_video");
    ASSERT_TEXT(eds.tags.forward_language, NULL);
    ASSERT_TEXT(service_of("<serviceTags xmlns='urn:other'>" SAMPLE_TAG(
                    "serviceUrn", "urn:service:sos.fire") "</serviceTags>"),
                URN_SOS);
}

static void a_shape_beats_an_address_which_beats_nothing(void)
{
    struct sample_eds sample = {.location = CIVIC SAMPLE_POINT};
    ASSERT_INT(sample_eds_read(&arena, sample).location.kind, LOCATION_GEODETIC);
    sample.location = "<Point xmlns='http://www.opengis.net/gml'><pos>north</pos></Point>" CIVIC;
    ASSERT_INT(sample_eds_read(&arena, sample).location.kind, LOCATION_CIVIC);
    sample = (struct sample_eds){.children = "<presence xmlns='urn:ietf:params:xml:ns:pidf'/>"};
    ASSERT_INT(sample_eds_read(&arena, sample).location.kind, LOCATION_GEODETIC);
}

static void only_an_explicit_no_forbids_retransmission(void)
{
    static const struct {
        const char *text;
        bool allowed;
    } cases[] = {{NULL, true},  {"", true},         {"yes", true}, {"maybe", true},
                 {"no", false}, {" false ", false}, {"0", false}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct eds eds = sample_eds_read(&arena, (struct sample_eds){.retransmit = cases[i].text});
        ASSERT_INT(eds.may_retransmit, cases[i].allowed);
    }
}

static void a_broken_part_is_a_bad_message(void)
{
    static const struct {
        struct sample_eds sample;
        const char *message;
    } cases[] = {
        {{.ttl = "five"}, "ttl"},
        {{.ttl = ""}, "ttl"},
        {{.hops = ""}, "no hop"},
        {{.hops = HOP("-1", "a")}, "position"},
        {{.hops = HOP("9223372036854775807", "a")}, "position"},
        {{.hops = HOP("0", " ")}, "names no node"},
        {{.location = ""}, "neither a shape nor a civic address"},
        {{.ns = "urn:other"}, "expected emergencyDataSend"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *error = error_for(sample_eds_text(&arena, cases[i].sample));
        ASSERT_CONTAINS(error, "<reason>badMessage</reason>");
        ASSERT_CONTAINS(error, cases[i].message);
    }
}

static void without_a_route_the_error_has_the_own_hop_alone(void)
{
    static const char *const texts[] = {"", "{}", "<a>",
                                        "<emergencyDataSend xmlns='" PEMEA_NS "'/>"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        ASSERT_CONTAINS(error_for(texts[i]),
                        "<route msgSeq=\"unknown\"><hops><hop position=\"0\" timeStamp=\""
                        "1970-01-01T00:00:00.000Z\"><node>" SELF "</node></hop></hops>");
    }
}

static void equal_positions_are_refused(void)
{
    const char *error = error_for(sample_eds_text(
        &arena, (struct sample_eds){.ns = PEMEA_EENA_NS,
                                    .hops = HOP("1", "a") HOP("0", "b") HOP("01", "c")}));
    ASSERT_CONTAINS(error, "<error xmlns=\"" PEMEA_EENA_NS "\"");
    ASSERT_CONTAINS(error, "<reason>duplicateHopPosition</reason>");
    ASSERT_CONTAINS(error, "<node>c</node></hop><hop position=\"2\"");
}

static void a_route_has_at_most_64_hops(void)
{
    const char *nodes = "";
    for (int i = 0; i < PEMEA_MAX_HOPS; i++) {
        nodes = arena_printf(&arena, "%s node%d", nodes, i);
    }
    ASSERT_INT(sample_eds_read(&arena, (struct sample_eds){.nodes = nodes}).route.hop_count, 64);
    nodes = arena_printf(&arena, "%s more", nodes);
    ASSERT_CONTAINS(error_for(sample_eds_text(&arena, (struct sample_eds){.nodes = nodes})),
                    "more than 64 hops");
}

static void the_new_hop_follows_the_highest_position(void)
{
    ASSERT_CONTAINS(
        forwarded((struct sample_eds){.hops = HOP("7", "b") HOP("0", "a")}),
        "<node>a</node></hop><hop position=\"8\" timeStamp=\"1970-01-01T00:00:01.500Z\">"
        "<node>" SELF "</node></hop></hops>");
}

static void the_own_hop_is_not_added_twice(void)
{
    const char *text = forwarded((struct sample_eds){.nodes = "a HTTPS://PSP.example:443/pemea/"});
    ASSERT_CONTAINS(text, "<node>HTTPS://PSP.example:443/pemea/</node></hop></hops>");
}

static void the_ttl_falls_by_one_but_not_below_one(void)
{
    ASSERT_CONTAINS(forwarded((struct sample_eds){.ttl = " 5 "}), " ttl=\"4\"");
    ASSERT_CONTAINS(forwarded((struct sample_eds){.ttl = "2"}), " ttl=\"1\"");
    ASSERT_CONTAINS(forwarded((struct sample_eds){.ttl = "1"}), " ttl=\"1\"");
}

static void an_edr_repeats_the_route_as_text(void)
{
    struct eds eds =
        sample_eds_read(&arena, (struct sample_eds){.hops = "<hop position='0' timeStamp='soon'>"
                                                            "<node>a?b&amp;c&lt;d</node></hop>"});
    struct buffer out = {0};
    edr_append(&out, &eds.route, &(struct entity){.uri = "https://p/?a&b", .type = ENTITY_PIM}, 0);
    const char *text = keep(&out);
    struct pemea_reply reply;
    REQUIRE(pemea_reply_read(&arena, text, strlen(text), &reply, NULL));
    ASSERT_INT(reply.refusal.reason, REASON_NONE);
    ASSERT_TEXT(reply.dest_type, "PSAP");
    ASSERT_TEXT(reply.delivery, "https://p/?a&b");
    REQUIRE(reply.route.hop_count == 1);
    ASSERT_TEXT(reply.route.hops[0].node, "a?b&c<d");
    ASSERT_TEXT(reply.route.hops[0].time_stamp, "1970-01-01T00:00:00.000Z");
}

static void errors_are_read_in_both_namespaces_and_spellings(void)
{
    static const struct {
        const char *text;
        enum reason reason;
        const char *lang;
    } cases[] = {
        {"<error xmlns='" PEMEA_NS "'><reason> noRoute </reason><message xml:lang='de'>x</message>"
         "</error>",
         REASON_NO_ROUTE, "de"},
        {"<error xmlns='" PEMEA_EENA_NS "'><reason>httpError</reason><message lang='fr'>x</message>"
         "</error>",
         REASON_HTTP_ERROR, "fr"},
        {"<error xmlns='" PEMEA_NS "'><reason>none</reason></error>", REASON_OTHER, NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pemea_reply reply;
        REQUIRE(pemea_reply_read(&arena, cases[i].text, strlen(cases[i].text), &reply, NULL));
        ASSERT_INT(reply.refusal.reason, cases[i].reason);
        ASSERT_TEXT(reply.lang, cases[i].lang);
    }
}

static void nothing_else_is_an_answer(void)
{
    const char *const texts[] = {"",
                                 "OK",
                                 "<html/>",
                                 "<emergencyDataReceived/>",
                                 ("<error xmlns='" PEMEA_NS "'/>"),
                                 sample_eds_text(&arena, (struct sample_eds){0})};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct pemea_reply reply;
        CU_ASSERT_FALSE(pemea_reply_read(&arena, texts[i], strlen(texts[i]), &reply, NULL));
    }
}

static const char *random_markup(const char *const *pieces, size_t count)
{
    const char *text = "";
    for (int left = (int)unit_random(0, 30); left > 0; left--) {
        text = arena_printf(&arena, "%s%s", text, pieces[(size_t)unit_random(0, (double)count)]);
    }
    return text;
}

static void a_copy_keeps_every_character_that_needs_escaping(void)
{
    static const char *const content[] = {"]",
                                          "]]",
                                          "&gt;",
                                          "&lt;",
                                          "&amp;",
                                          "&#13;",
                                          "\n",
                                          "a>",
                                          "'\"",
                                          "<![CDATA[<<&&]]>",
                                          "<![CDATA[]]]]>",
                                          "\xc3\xa4"};
    static const char *const value[] = {"\"", "&apos;", ">", "&lt;", "&amp;", "&#9;", "&#10;", "a"};
    for (int i = 0; i < 2000; i++) {
        const char *text =
            arena_printf(&arena, "<a b='%s'>(%s)</a>", random_markup(value, COUNT_OF(value)),
                         random_markup(content, COUNT_OF(content)));
        const struct xml_node *original = xml_parse(&arena, text, strlen(text), NULL);
        REQUIRE(original);
        struct buffer out = {0};
        xml_append_node(&out, original->parent);
        const struct xml_node *copy = xml_parse(&arena, out.data, out.size, NULL);
        REQUIRE(copy);
        ASSERT_TEXT(copy->first_child->content, original->first_child->content);
        ASSERT_TEXT(xml_attribute(copy, "", "b"), xml_attribute(original, "", "b"));
        buffer_free(&out);
        arena_reset(&arena);
    }
}

UNIT_MAIN(TEST(every_part_is_read), TEST(a_copy_keeps_every_character_that_needs_escaping),
          TEST(step_1a_no_tags_mean_sos), TEST(step_1b_no_service_tag_means_sos),
          TEST(step_1c_a_malformed_service_means_sos), TEST(step_1d_a_valid_service_is_used),
          TEST(tags_are_read_as_they_are_meant), TEST(a_shape_beats_an_address_which_beats_nothing),
          TEST(only_an_explicit_no_forbids_retransmission), TEST(a_broken_part_is_a_bad_message),
          TEST(without_a_route_the_error_has_the_own_hop_alone), TEST(equal_positions_are_refused),
          TEST(a_route_has_at_most_64_hops), TEST(the_new_hop_follows_the_highest_position),
          TEST(the_own_hop_is_not_added_twice), TEST(the_ttl_falls_by_one_but_not_below_one),
          TEST(an_edr_repeats_the_route_as_text),
          TEST(errors_are_read_in_both_namespaces_and_spellings), TEST(nothing_else_is_an_answer))
