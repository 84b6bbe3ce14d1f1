#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/gml.h"
#include "ecrf/geo/held.h"
#include "ecrf/lrf/held_server.h"
#include "ecrf/lrf/rdf.h"
#include "routing/fixture.h"
#include "support/unit.h"

#define PIDF(place)                                                                      \
    "<presence xmlns='" PIDF_NS "' entity='pres:anna@ue.example'><tuple id='a'><status>" \
    "<geopriv xmlns='" GEOPRIV_NS "'><location-info>" place "</location-info></geopriv>" \
    "</status></tuple></presence>"
#define POINT_IN(system, pos)                                                        \
    "<Point xmlns='" GML_NS "' srsName='urn:ogc:def:crs:EPSG::" system "'><pos>" pos \
    "</pos></Point>"
#define POINT(pos) POINT_IN("4326", pos)
#define CIRCLE(pos, radius)                                                                     \
    "<Circle xmlns='" GML_SHAPE_NS "' srsName='urn:ogc:def:crs:EPSG::4326'><pos xmlns='" GML_NS \
    "'>" pos "</pos><radius uom='urn:ogc:def:uom:EPSG::9001'>" radius "</radius></Circle>"
#define CIVIC "<civicAddress xmlns='" CIVIC_NS "'><country>LU</country></civicAddress>"
#define WEST_LINE "access=ADSL;dsl-location=west"
#define SEA_LINE "access=ADSL;dsl-location=sea"

static const struct fixture_area areas[] = {
    {"l", "west", .wkt = "POLYGON((0 0,1 0,1 1,0 1,0 0))"},
    {"l", "east", .wkt = "POLYGON((1 0,2 0,2 1,1 1,1 0))"},
};
static const struct route_record routes[] = {
    {"l", AREA_EVERY, .uris = "sip:{key}@x.example"},
    {"l", "west", URN_SOS ".fire", .uris = "xmpp:fire@x.example"},
    {NULL, AREA_DEFAULT, .uris = "tel:+1 sip:default@x.example"},
    {NULL, AREA_DEFAULT, URN_SOS ".fire", .uris = "xmpp:default@x.example"},
};
static const struct cell_record cells[] = {{"id west", {0.5, 0.99}, 1000}, {"id sea", {9, 9}, 0}};
static const struct locate_policy policy = {
    .tolerance = 5000, .servers = {(const char *[]){"https://lis.example"}, 1}};

struct trial {
    struct arena arena;
    struct snapshot *snapshot;
    struct lrf_report report;
    struct evidence evidence;
    struct rdf rdf;
};

static void route(struct trial *t, const char *form)
{
    *t = (struct trial){.snapshot = fixture_snapshot(&(struct fixture){
                            .areas = ROWS(areas), .routes = ROWS(routes), .cells = ROWS(cells)})};
    REQUIRE(lrf_report_read(&t->arena, "ecscf", form, strlen(form), &t->report, NULL));
    evidence_gather(&t->evidence, &t->report, &policy, t->snapshot, &t->arena);
    rdf_begin(&t->rdf,
              &(struct rdf_case){t->snapshot, &t->evidence, evidence_weigh(&t->evidence, &policy),
                                 t->report.service, "tel:+999", .arena = &t->arena});
    while (t->rdf.question) {
        struct answer answer;
        const struct query query = {t->rdf.question, .service = t->rdf.service};
        REQUIRE(routing_find(t->snapshot, &query, &t->arena, &answer, NULL));
        struct resolution finding = resolution_of(&answer);
        rdf_take(&t->rdf, &finding);
    }
}

static void trial_free(struct trial *trial)
{
    snapshot_release(trial->snapshot);
    arena_free(&trial->arena);
}

static void the_better_location_routes_the_call(void)
{
    static const char *const cases[][2] = {
        {WEST_LINE, "sip:west@x.example network unchecked"},
        {"body=" PIDF(POINT("0.5 1.5")), "sip:east@x.example handset unchecked"},
        /* 5.9 km and 6.1 km from the centre of a cell of 1 km. */
        {WEST_LINE "&body=" PIDF(POINT("0.5 1.043")), "sip:east@x.example handset consistent"},
        {WEST_LINE "&body=" PIDF(POINT("0.5 1.045")), "sip:west@x.example network conflict"},
        {WEST_LINE "&body=" PIDF(CIRCLE("0.5 1.045", "3000")), "east@x.example handset consistent"},
        {WEST_LINE "&body=" PIDF(CIRCLE("0.5 1.1", "40000")), "west@x.example network consistent"},
        {SEA_LINE "&body=" PIDF(POINT("0.5 1.5")), "sip:east@x.example handset conflict"},
        {WEST_LINE "&body=" PIDF(CIVIC), "sip:west@x.example network unchecked"},
        {SEA_LINE, "sip:default@x.example network"},
        {"call=1", "sip:default@x.example none"},
        {WEST_LINE "&service=urn:service:sos.fire", "sip:west@x.example network"},
        {SEA_LINE "&service=urn:service:sos.fire", "sip:default@x.example network"},
        {WEST_LINE "&service=urn:service:pizza", "tel:+999 network"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct trial t;
        route(&t, cases[i][0]);
        ASSERT_CONTAINS(arena_printf(&t.arena, "%s %s %s", t.rdf.mapping.uris.items[0],
                                     lrf_source_name(t.rdf.source),
                                     lrf_check_name(t.rdf.item.choice.check)),
                        cases[i][1]);
        trial_free(&t);
    }
}

#define MIXED "content_type=Multipart/Mixed; boundary=\"b\"&body="
#define PART(id, pos)  \
    "Content-ID: <" id \
    ">\r\ncontent-type:\r\n application/pidf%2Bxml;charset=utf-8\r\n\r\n" PIDF(POINT(pos))

static void the_location_is_found_among_the_parts(void)
{
    static const struct {
        const char *form;
        double lon; /* 0 for none. */
    } cases[] = {
        {MIXED "--b\r\n\r\n%00%ff\r\n--bb\r\n--b\r\n" PART("a", "0 1") "\r\n--b--\r\n", 1},
        {MIXED "--b\n" PART("a", "0 1") "\n--b \n" PART("c", "0 2") "&geolocation=<cid:c>", 2},
        {MIXED "--b\n" PART("a", "91 1") "\n--b\n" PART("c", "0 2") "\n--b--", 2},
        {MIXED "--b\nContent-Type: multipart/related;boundary=c\n\n--c\n" PART("a", "0 3"), 3},
        {"body=\r\n<?xml version='1.0'?>" PIDF(POINT("0 4")), 4},
        {MIXED "--b\r\nContent-Type: text/plain\r\n\r\n" PIDF(POINT("0 1")) "\r\n--b--", 0},
        {MIXED "--b", 0},
        {"content_type=multipart/mixed&body=--b\r\n%", 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct trial t;
        route(&t, cases[i].form);
        ASSERT_NEAR(t.evidence.pidf_source ? t.evidence.pidf.location.shape.centre.lon : 0,
                    cases[i].lon, 0);
        trial_free(&t);
    }
}

static void identities_are_uris_whatever_surrounds_them(void)
{
    struct trial t;
    route(&t,
          "identity=\"<tel:1>, %ff\" <sip:a@b;x=1,2>;tag=1, tel:%2B2&identity=<a b>,<tel:%2B2>");
    REQUIRE(t.report.identities.count == 2);
    ASSERT_TEXT(t.report.identities.items[0], "sip:a@b;x=1,2");
    ASSERT_TEXT(t.report.identities.items[1], "tel:+2");
    trial_free(&t);
}

static void only_the_configured_origin_may_be_fetched(void)
{
    static const char *const others[] = {
        "http://lis.example/a",          "https://lis.example:444/a",
        "https://lis.example.b.example", "https://lis.example@b.example/",
        "https://b.example/lis.example", "sip:lis.example",
    };
    struct arena arena = {0};
    CU_ASSERT(locate_may_fetch(&policy, "https://LIS.example:443/a?b", &arena));
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        CU_ASSERT_FALSE(locate_may_fetch(&policy, others[i], &arena));
    }
    arena_free(&arena);
}

#define REQUEST(content) "<locationRequest xmlns='" HELD_NS "'>" content "</locationRequest>"
#define TYPES(exact, words) REQUEST("<locationType exact='" exact "'>" words "</locationType>")

/* The ids of the answer's tuples, or the error's code. */
static const char *dereference(struct trial *t, const char *request, struct buffer *out)
{
    const struct lrf_call call = {
        "secret", .latest = evidence_fix(&t->evidence, t->rdf.source, 0, 0, &t->arena)};
    struct held_query query;
    struct held_fault fault = held_query_read(&t->arena, request, strlen(request), &query);
    const struct held_location location = lrf_held_location(&call, &query, "lrf.example");
    fault = fault.code ? fault : held_query_fault(&query, &location);
    if (fault.code) {
        return fault.code;
    }
    held_append_response(out, &query, &location);
    const char *ids = "";
    const struct xml_node *root = xml_parse(&t->arena, out->data, out->size, NULL);
    XML_EACH_CHILD (tuple, xml_child(root, PIDF_NS, "presence"), PIDF_NS, "tuple") {
        ids = arena_printf(&t->arena, "%s%s;", ids, xml_attribute(tuple, "", "id"));
    }
    return ids;
}

static void held_gives_the_types_that_are_asked_for(void)
{
    static const char both[] = "body=" PIDF(POINT("0.5 0.5") CIVIC);
    static const char *const cases[][3] = {
        {both, REQUEST("<x xmlns='urn:x'/>"), "geodetic;civic;"},
        {both, TYPES("false", " civic\ngeodetic "), "civic;geodetic;"},
        {both, TYPES("true", "civic"), "civic;"},
        {both, TYPES("1", "geodetic"), "geodetic;"},
        {both, TYPES("true", "any"), "geodetic;civic;"},
        {both, TYPES("false", "locationURI"), "geodetic;civic;"},
        {both, TYPES("true", "locationURI"), "cannotProvideLiType"},
        {WEST_LINE, TYPES("false", "civic"), "geodetic;"},
        {WEST_LINE, TYPES("true", "civic geodetic"), "cannotProvideLiType"},
        {"call=1", REQUEST(""), "locationUnknown"},
        {both, TYPES("true", "postal"), "xmlError"},
        {both, REQUEST("<device xmlns='" HELD_NS ":id'/>"), "requestError"},
        {both, "<findService/>", "unsupportedMessage"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct trial t;
        struct buffer out = {0};
        route(&t, cases[i][0]);
        ASSERT_TEXT(dereference(&t, cases[i][1], &out), cases[i][2]);
        buffer_free(&out);
        trial_free(&t);
    }
}

static void the_psap_gets_height_and_confidence_but_no_name(void)
{
    struct trial t;
    struct buffer out = {0};
    route(&t,
          "body=" PIDF(POINT_IN("4979", "0.5 0.5 31") "<confidence xmlns='urn:c'>68</confidence>"));
    dereference(&t, REQUEST(""), &out);
    ASSERT_CONTAINS(out.data, "0.5 0.5 31");
    ASSERT_CONTAINS(out.data, ">68</confidence>");
    CU_ASSERT(!strstr(out.data, "anna") && !strstr(out.data, "secret"));
    struct pidf pidf;
    CU_ASSERT(held_read_response(&t.arena, out.data, out.size, &pidf, NULL));
    buffer_free(&out);
    trial_free(&t);
}

UNIT_MAIN(TEST(the_better_location_routes_the_call), TEST(the_location_is_found_among_the_parts),
          TEST(identities_are_uris_whatever_surrounds_them),
          TEST(only_the_configured_origin_may_be_fetched),
          TEST(held_gives_the_types_that_are_asked_for),
          TEST(the_psap_gets_height_and_confidence_but_no_name))
