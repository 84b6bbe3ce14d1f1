#include "ecrf/geo/civic_xml.h"
#include "ecrf/lost/exchange.h"
#include "routing/fixture.h"
#include "support/unit.h"

#define NAME "ecrf.example"
#define POINT(pos) "<Point><pos>" pos "</pos></Point>"
#define CIRCLE(pos, radius) "<Circle><pos>" pos "</pos><radius>" radius "</radius></Circle>"
#define TOWN(name) "<civicAddress><country>AT</country><A3>" name "</A3></civicAddress>"
#define AT(place) "<location id='a'>" place "</location>"
#define REQUEST(attributes, content) \
    "<findService xmlns='" LOST_NS "' " attributes ">" content "</findService>"
#define FIND(attributes, locations) REQUEST(attributes, locations "<service>" URN_SOS "</service>")
#define REPLY(boundary)                                                                   \
    "<findServiceResponse xmlns='" LOST_NS "'><mapping expires='NO-EXPIRATION'>" boundary \
    "<uri>sip:a@child.example</uri></mapping></findServiceResponse>"
#define CIVIC_BOUNDARY(elements)                                    \
    "<serviceBoundary><civicAddress xmlns='" CIVIC_NS "'>" elements \
    "</civicAddress></serviceBoundary>"

static struct arena arena;
static struct buffer out;
static struct snapshot *snapshot;
static struct lost_exchange exchange;

/* A box whose southern edge has thousands of teeth, so that shapes and boundaries there are heavy.
 */
static const char *saw(void)
{
    struct buffer wkt = {0};
    buffer_append_text(&wkt, "POLYGON((");
    for (int i = 0; i <= 50000; i++) {
        buffer_printf(&wkt, "%.5f %s,", 10 + i / 50000.0, i % 2 ? "0.001" : "0");
    }
    buffer_append_text(&wkt, "11 1,10 1,10 0))");
    const char *text = arena_text(&arena, buffer_text(&wkt));
    buffer_free(&wkt);
    return text;
}

static struct snapshot *load(void)
{
    const struct fixture_area areas[] = {
        {"land", "home", .wkt = "POLYGON((0 0,1 0,1 1,0 1,0 0))"},
        {"land", "child", .wkt = "POLYGON((1 0,2 0,2 1,1 1,1 0))"},
        {"land", "cut", .wkt = "POLYGON((2 0,3 0,3 1,2 1,2 0))"},
        {"land", "saw", .wkt = saw()},
        {"sites", "port", "POLYGON((2.1 0.1,2.2 0.1,2.2 0.2,2.1 0.1))", .priority = 1},
    };
    static const struct route_record routes[] = {
        {"land", AREA_EVERY, .uris = "sip:{key}@psap.example"},
        {"sites", AREA_EVERY, .uris = "sip:{key}@psap.example"},
        {"land", "child", .server = "child.example", .until = 2000},
        {"land", "cut", .server = "child.example"},
        {NULL, AREA_DEFAULT, URN_SOS ".fire", .server = "parent.example"},
    };
    static const struct address_record addresses[] = {
        {{.values = {[CIVIC_A3] = "Home"}}, .layer = "land", .area = "home"},
        {{.values = {[CIVIC_A3] = "Child"}}, .layer = "land", .area = "child"},
    };
    return fixture_snapshot(&(struct fixture){
        .areas = ROWS(areas), .routes = ROWS(routes), .addresses = ROWS(addresses)});
}

static enum lost_step start(const char *body, enum lost_pace pace)
{
    snapshot = snapshot ? snapshot : load();
    buffer_clear(&out);
    exchange = (struct lost_exchange){NAME,   3600, 1000,         snapshot,
                                      &arena, &out, .body = body, .body_size = strlen(body)};
    return lost_answer(&exchange, pace);
}

static void take_reply(const char *text)
{
    struct lost_response reply;
    REQUIRE(lost_response_read(&arena, text, strlen(text), "child.example", &exchange.request,
                               &reply, NULL));
    lost_take_reply(&exchange, &reply);
}

static void requests_are_read_leniently_but_not_guessed(void)
{
    static const char *const cases[][2] = {
        {FIND("recursive=' 1 ' serviceBoundary='Value'", AT(POINT("0.5 0.5"))), "<gml:Polygon"},
        {FIND("", AT("<confidence/>" POINT("0.5 0.5"))), "sip:home@"},
        {FIND("", AT(TOWN("Home") POINT("0.5 10.5"))), "sip:saw@"},
        {FIND("", "<location profile='civic'>" POINT("0.5 10.5") TOWN("Home") "</location>"),
         "sip:home@"},
        {FIND("", AT(POINT("99 0")) "<location id='b'>" POINT("0.5 0.5") "</location>"),
         "<locationUsed id=\"b\"/>"},
        {FIND("", "<location profile='new'/>" AT(POINT("99 0"))), "<locationInvalid"},
        {FIND("", AT(POINT("99 0")) "<location profile='new'/>"), "<locationInvalid"},
        {FIND("serviceBoundary='value'",
              "<location profile='geodetic-3d'>" POINT("0.5 0.5 9") "</location>"),
         "<serviceBoundary profile=\"geodetic-3d\">"},
        {FIND("", AT("<What/>")), "<locationProfileUnrecognized"},
        {FIND("", "<location profile='civic'/>"), "<locationInvalid"},
        {FIND("", ""), "needs a location"},
        {FIND("recursive='maybe'", AT(POINT("0 0"))), "not true or false"},
        {FIND("serviceBoundary='both'", AT(POINT("0 0"))), "not value or reference"},
        {FIND("", AT(POINT("0 0")) "<service>urn:service:a</service>"), "more than one service"},
        {"<findService/>", "not in the namespace"},
        {"<getServiceBoundary xmlns='" LOST_NS "'/>", "needs a key"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_INT(start(cases[i][0], LOST_PATIENT), LOST_DONE);
        ASSERT_CONTAINS(buffer_text(&out), cases[i][1]);
    }
}

static void a_heavy_shape_waits_for_time(void)
{
    ASSERT_INT(start(FIND("", AT(CIRCLE("0.5 0.5", "3000000"))), LOST_QUICK), LOST_NEEDS_TIME);
    ASSERT_INT(out.size, 0);
    ASSERT_INT(lost_answer(&exchange, LOST_PATIENT), LOST_DONE);
    CU_ASSERT(exchange.response.kind != LOST_ERRORS && !exchange.was_simplified);
}

static void an_estimate_weighs_the_whole_shape_and_says_what_it_is(void)
{
    static const char *const bodies[] = {
        FIND("", AT("<Polygon><exterior><LinearRing><posList>0.5 0.9 -0.1 11 1 11</posList>"
                    "</LinearRing></exterior></Polygon>")),
        FIND("", AT("<ArcBand><pos>0.5 0.5</pos><innerRadius>1100000</innerRadius>"
                    "<outerRadius>1200000</outerRadius><startAngle>88</startAngle>"
                    "<openingAngle>4</openingAngle></ArcBand>")),
        FIND("", AT(CIRCLE("-0.1 10.5", "50000"))),
    };
    for (size_t i = 0; i < COUNT_OF(bodies); i++) {
        ASSERT_INT(start(bodies[i], LOST_HURRIED), LOST_DONE);
        REQUIRE(exchange.response.mapping_count == 1);
        CU_ASSERT(lost_response_notice(&exchange.response, LOST_INTERNAL_ERROR) != NULL);
        ASSERT_INT(exchange.response.mappings[0].expires, 1030);
        const char *estimate = exchange.response.mappings[0].uris.items[0];
        ASSERT_INT(start(bodies[i], LOST_PATIENT), LOST_DONE);
        ASSERT_TEXT(estimate, exchange.response.mappings[0].uris.items[0]);
        ASSERT_INT(exchange.response.notice_count, 0);
    }
    ASSERT_INT(start(FIND("", AT(TOWN("Home"))), LOST_HURRIED), LOST_DONE);
    ASSERT_TEXT(lost_response_outcome(&exchange.response), "internalError");
}

static void a_large_boundary_is_never_drawn_in_haste(void)
{
    ASSERT_INT(start(FIND("serviceBoundary='value'", AT(POINT("0.5 10.5"))), LOST_QUICK),
               LOST_DONE);
    const char *key = exchange.response.mappings[0].boundary.key;
    REQUIRE(key);
    const char *body =
        arena_printf(&arena, "<getServiceBoundary xmlns='" LOST_NS "' key='%s'/>", key);
    ASSERT_INT(start(body, LOST_QUICK), LOST_NEEDS_TIME);
    ASSERT_INT(lost_answer(&exchange, LOST_HURRIED), LOST_DONE);
    ASSERT_CONTAINS(buffer_text(&out), "<internalError");
}

static void another_servers_mapping_is_held_to_what_this_one_knows(void)
{
    const char *reply = REPLY("<serviceBoundaryReference key='k'/>");
    REQUIRE(start(FIND("recursive='true'", AT(POINT("0.5 1.5"))), LOST_QUICK) == LOST_NEEDS_SERVER);
    take_reply(reply);
    ASSERT_INT(exchange.response.mappings[0].expires, 2000);
    ASSERT_TEXT(exchange.response.mappings[0].boundary.key, "k");

    REQUIRE(start(FIND("recursive='true'", AT(POINT("0.5 2.5"))), LOST_QUICK) == LOST_NEEDS_SERVER);
    take_reply(reply);
    ASSERT_TEXT(exchange.response.mappings[0].boundary.key, NULL);
}

static void a_parents_boundary_may_hold_this_servers_areas_and_is_dropped(void)
{
    const char *body =
        REQUEST("recursive='true'", AT(POINT("5 5")) "<service>" URN_SOS ".fire</service>");
    REQUIRE(start(body, LOST_QUICK) == LOST_NEEDS_SERVER);
    take_reply(REPLY("<serviceBoundaryReference key='k'/>"));
    ASSERT_CONTAINS(buffer_text(&out), "</service><uri>sip:a@");
}

static void a_childs_civic_boundary_is_narrowed_to_what_is_handed_over(void)
{
    REQUIRE(start(FIND("recursive='true'", AT(TOWN("Child"))), LOST_PATIENT) == LOST_NEEDS_SERVER);
    take_reply(REPLY(CIVIC_BOUNDARY("<A3>Home</A3>") CIVIC_BOUNDARY("<country>AT</country>")));
    ASSERT_INT(exchange.response.mappings[0].boundary.address_count, 1);
    ASSERT_CONTAINS(buffer_text(&out), "<country>AT</country><A3>Child</A3></civicAddress>");
}

static void extensions_cannot_swell_an_onward_request_without_bound(void)
{
    struct buffer text = {0};
    buffer_printf(&text, "<findService xmlns='" LOST_NS "' xmlns:x='urn:%0*d' recursive='true'>",
                  2000, 0);
    buffer_append_text(&text, AT(POINT("0.5 1.5")) "<service>urn:service:sos</service>");
    for (int i = 0; i < 10000; i++) {
        buffer_append_text(&text, "<x:a/>");
    }
    buffer_append_text(&text, "</findService>");
    ASSERT_INT(start(buffer_text(&text), LOST_QUICK), LOST_NEEDS_TIME);
    ASSERT_INT(lost_answer(&exchange, LOST_PATIENT), LOST_NEEDS_SERVER);
    lost_request_append(&out, &exchange.request);
    CU_ASSERT(out.size > 100000 && out.size < 1 << 20);
    buffer_free(&text);
}

static void a_query_is_rendered_as_a_client_would_get_it(void)
{
    start(FIND("", "<location>" POINT("0.5 0.5") "</location>"), LOST_QUICK);
    struct location place = fixture_point(0.5, 0.5);
    struct buffer rendered = {0};
    CU_ASSERT(lost_append_answer(&rendered, snapshot, NAME, 3600,
                                 &(struct query){&place, {URN_SOS}, .time = 1000}, NULL));
    ASSERT_TEXT(buffer_text(&rendered), buffer_text(&out));
    buffer_free(&rendered);
}

UNIT_MAIN(TEST(requests_are_read_leniently_but_not_guessed), TEST(a_heavy_shape_waits_for_time),
          TEST(an_estimate_weighs_the_whole_shape_and_says_what_it_is),
          TEST(a_large_boundary_is_never_drawn_in_haste),
          TEST(another_servers_mapping_is_held_to_what_this_one_knows),
          TEST(a_parents_boundary_may_hold_this_servers_areas_and_is_dropped),
          TEST(a_childs_civic_boundary_is_narrowed_to_what_is_handed_over),
          TEST(extensions_cannot_swell_an_onward_request_without_bound),
          TEST(a_query_is_rendered_as_a_client_would_get_it))
