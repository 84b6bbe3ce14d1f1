#include "ecrf/geo/held.h"
#include "support/unit.h"

#define PRESENCE                                                                           \
    "<presence xmlns='" PIDF_NS "'><tuple id='a'><status><geopriv xmlns='" GEOPRIV_NS "'>" \
    "<location-info><Point xmlns='http://www.opengis.net/gml' "                            \
    "srsName='urn:ogc:def:crs:EPSG::4326'><pos>49.6 6.1</pos></Point></location-info>"     \
    "</geopriv></status></tuple></presence>"
#define RESPONSE(content) "<locationResponse xmlns='" HELD_NS "'>" content "</locationResponse>"

static void a_request_states_its_purpose(void)
{
    static const char *const times[] = {
        [HELD_ROUTING] = "emergencyRouting", [HELD_DISPATCH] = "emergencyDispatch"};
    struct arena arena = {0};
    for (size_t purpose = 0; purpose < COUNT_OF(times); purpose++) {
        const char *text = held_request(purpose);
        const struct xml_node *root = xml_parse(&arena, text, strlen(text), NULL);
        REQUIRE(xml_is(root, HELD_NS, "locationRequest"));
        ASSERT_TEXT(xml_attribute(root, "", "responseTime"), times[purpose]);
        ASSERT_TEXT(xml_text(&arena, xml_child(root, HELD_NS, "locationType")), "geodetic civic");
    }
    arena_free(&arena);
}

static void a_location_comes_wrapped_or_bare(void)
{
    static const char *const answers[] = {RESPONSE("<locationUriSet/>" PRESENCE), PRESENCE};
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        struct pidf pidf;
        REQUIRE(held_read_response(&arena, answers[i], strlen(answers[i]), &pidf, NULL));
        ASSERT_NEAR(pidf.location.shape.centre.lat, 49.6, 0);
    }
    arena_free(&arena);
}

static void other_answers_say_whether_to_ask_again(void)
{
    static const struct {
        const char *answer;
        enum error_kind kind;
        const char *message;
    } cases[] = {
        {"<error xmlns='" HELD_NS "' code='notLocatable'/>", ERROR_NOT_FOUND, "notLocatable"},
        {"<error xmlns='" HELD_NS "' code='timeout'/>", ERROR_BUSY, "timeout"},
        {"<error xmlns='" HELD_NS "'/>", ERROR_BUSY, "(none)"},
        {RESPONSE("<locationUriSet/>"), ERROR_INVALID, "no location by value"},
        {"<html/>", ERROR_INVALID, "<html>"},
    };
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pidf pidf;
        struct error err = {0};
        CU_ASSERT(
            !held_read_response(&arena, cases[i].answer, strlen(cases[i].answer), &pidf, &err));
        ASSERT_INT(err.kind, cases[i].kind);
        ASSERT_CONTAINS(err.message, cases[i].message);
    }
    arena_free(&arena);
}

UNIT_MAIN(TEST(a_request_states_its_purpose), TEST(a_location_comes_wrapped_or_bare),
          TEST(other_answers_say_whether_to_ask_again))
