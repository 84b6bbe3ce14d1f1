/* The routing rules, step by step. */
#include "ecrf/base/clock.h"
#include "routing/fixture.h"
#include "support/unit.h"

#define BOX(w, s, e, n) \
    "POLYGON((" #w " " #s "," #e " " #s "," #e " " #n "," #w " " #n "," #w " " #s "))"
#define POLICE "urn:service:sos.police"

static const struct fixture_area AREAS[] = {
    {"states", "West", BOX(0, 0, 2, 2), "The West", 0},
    {"states", "East Side", BOX(2, 0, 4, 2), NULL, 0},
    {"states", "Town", BOX(3, 1, 3.5, 1.5), NULL, 0},
    {"airports", "Hub", BOX(0.5, 0.5, 1, 1), NULL, 5},
    {"strips", "a", BOX(10, 0, 10.01, 1), NULL, 0},
    {"strips", "b", BOX(10.01, 0, 10.025, 1), NULL, 0},
    {"strips", "c", BOX(10.025, 0, 10.036, 1), NULL, 0},
    {"islands", "Near", BOX(179, -17, 180, -16), NULL, 0},
    {"islands", "Far", BOX(-180, -17, -179, -16), NULL, 0},
};

static const struct route_record ROUTES[] = {
    {"states", "*", .uris = "https://pim.example/pemea sip:{key}@states.example"},
    {"states", "West", .uris = "sip:west@example https://revoked.example/"},
    {"states", "West", .uris = "sip:night@example", .from = 2000, .until = 3000},
    {"states", "West", POLICE, .uris = "sip:police@example"},
    {"states", "East Side", "urn:service:test.sos", .uris = "sip:robot@example"},
    {"states", "Town", .uris = "sip:fair@example", .from = 5000, .until = 6000},
    {"states", "Town", .uris = "sip:overridden@example", .from_layer = true},
    {"states", "Town", "urn:service:counseling.children", .uris = "https://help.example/"},
    {"states", "Gone", .uris = "sip:gone@example"},
    {"airports", "Hub", .uris = "sip:hub@example"},
    {"strips", "a", .uris = "sip:outer@example tel:112"},
    {"strips", "b", .uris = "sip:inner@example"},
    {"strips", "c", .uris = "tel:112 sip:outer@example"},
    {"islands", "*", .uris = "sip:{key}@islands.example"},
    {NULL, "default", .uris = "sip:default@example https://ASP.example:443/"},
};

static const struct entity_record ENTITIES[] = {
    {.uri = "https://pim.example/pemea", ENTITY_PIM},
    {.uri = "https://asp.example", ENTITY_ASP},
};

static struct arena arena;
static struct snapshot *snapshot;

static const struct snapshot *world(void)
{
    if (!snapshot) {
        snapshot = fixture_snapshot(
            &(struct fixture){ROWS(AREAS), ROWS(ROUTES), ROWS(ENTITIES), .published = 500});
    }
    return snapshot;
}

static struct answer ask_fully(struct location location, const char *service, int64_t time,
                               bool explain)
{
    struct query query = {.location = &location, .time = time, .explain = explain};
    struct answer answer;
    REQUIRE(urn_parse(service, &query.service));
    REQUIRE(routing_find(world(), &query, &arena, &answer, NULL));
    return answer;
}

static struct answer ask(struct location location, const char *service)
{
    return ask_fully(location, service, 1000, false);
}

static const char *first_uri(struct answer answer)
{
    return answer.mapping_count ? answer.mappings->uris.items[0] : NULL;
}

static void step_1_priority_then_size_then_name(void)
{
    struct answer answer = ask(fixture_point(0.7, 0.7), URN_SOS);
    ASSERT_TEXT(first_uri(answer), "sip:hub@example");
    CU_ASSERT(answer.rule == RULE_PRIORITY && answer.mapping_count == 1);

    answer = ask(fixture_point(1.2, 3.2), URN_SOS);
    ASSERT_TEXT(first_uri(answer), "sip:Town@states.example");
    CU_ASSERT(answer.rule == RULE_SMALLER_AREA && answer.mapping_count == 2);

    answer = ask(fixture_point(2, 2), URN_SOS);
    ASSERT_TEXT(first_uri(answer), "sip:East%20Side@states.example");
    ASSERT_INT(answer.rule, RULE_NAME);
}

static void step_2_a_service_anywhere_beats_its_parent(void)
{
    struct answer answer = ask(fixture_point(0.7, 0.7), POLICE);
    ASSERT_TEXT(first_uri(answer), "sip:police@example");
    CU_ASSERT(!answer.substituted && answer.rule == RULE_SPECIFIC_SERVICE);

    answer = ask(fixture_point(0.5, 2.5), POLICE ".traffic");
    REQUIRE(answer.outcome == OUTCOME_FOUND && answer.substituted);
    ASSERT_TEXT(answer.mappings->service, URN_SOS);
}

static void step_3_the_regions_of_one_destination_add_up(void)
{
    struct position points[] = {{0.4, 10}, {0.4, 10.036}, {0.5, 10.036}, {0.5, 10}};
    struct location across = {LOCATION_GEODETIC,
                              .shape = {SHAPE_POLYGON, points[0], .polygon = {points, 4}}};
    struct answer answer = ask_fully(across, URN_SOS, 1000, true);
    REQUIRE(answer.share_count == 3 && answer.rule == RULE_GREATEST_OVERLAP);
    ASSERT_TEXT(answer.mappings->area->key, "c");
    ASSERT_TEXT(answer.shares[0].mapping.area->key, "b");
    ASSERT_NEAR(answer.shares[0].fraction, 15.0 / 36, 1e-6);
}

static void step_3_counts_regions_not_areas(void)
{
    /* West holds all of both circles, but the airport takes most of the first from it. */
    ASSERT_TEXT(first_uri(ask(fixture_circle(0.75, 0.95, 10000), URN_SOS)), "sip:hub@example");
    ASSERT_TEXT(first_uri(ask(fixture_circle(0.75, 1.01, 10000), URN_SOS)), "sip:west@example");
    ASSERT_TEXT(first_uri(ask(fixture_circle(0.75, 0.95, 10000), POLICE)), "sip:police@example");
    ASSERT_TEXT(first_uri(ask(fixture_circle(-0.05, 1.5, 6000), URN_SOS)), "sip:west@example");
    ASSERT_INT(ask(fixture_circle(-0.05, -0.05, 7000), URN_SOS).outcome, OUTCOME_DEFAULT);
    ASSERT_TEXT(first_uri(ask(fixture_circle(0.5, 2, 1000), URN_SOS)),
                "sip:East%20Side@states.example");
    ASSERT_TEXT(first_uri(ask(fixture_circle(0, 0, 4e7), URN_SOS)),
                "sip:East%20Side@states.example");
}

static void the_antimeridian_is_no_border(void)
{
    struct answer answer = ask_fully(fixture_circle(-16.5, -179.99, 5000), URN_SOS, 1000, true);
    REQUIRE(answer.share_count == 2);
    ASSERT_TEXT(first_uri(answer), "sip:Far@islands.example");
    ASSERT_NEAR(answer.shares[0].fraction + answer.shares[1].fraction, 1, 1e-9);
    struct location band = {
        LOCATION_GEODETIC,
        .shape = {SHAPE_ARC_BAND, {-16.5, 179.99}, .arc_band = {3000, 5000, 45, 90}}};
    ASSERT_TEXT(first_uri(ask(band, URN_SOS)), "sip:Far@islands.example");
    ASSERT_INT(ask(fixture_point(-16.5, 180), URN_SOS).mapping_count, 2);
}

static void steps_4_and_5_default_then_errors(void)
{
    struct answer answer = ask(fixture_point(50, 50), POLICE);
    REQUIRE(answer.outcome == OUTCOME_DEFAULT && answer.substituted && !answer.mappings->area);
    CU_ASSERT(answer.mappings->entity && answer.mappings->entity->type == ENTITY_ASP);
    ASSERT_INT(ask((struct location){LOCATION_NONE}, URN_SOS).outcome, OUTCOME_DEFAULT);
    ASSERT_INT(ask(fixture_point(1, 1), "urn:service:counseling.children").outcome,
               OUTCOME_NOT_FOUND);
    ASSERT_INT(ask(fixture_point(1, 1), "urn:service:pizza").outcome,
               OUTCOME_SERVICE_NOT_IMPLEMENTED);
}

static void only_emergency_services_lose_an_unlisted_https_uri(void)
{
    const struct mapping *west = ask(fixture_point(1.5, 1.5), URN_SOS).mappings;
    CU_ASSERT(west->uris.count == 1 && !west->entity);
    ASSERT_TEXT(west->name, "The West");
    ASSERT_TEXT(first_uri(ask(fixture_point(1.2, 3.2), "urn:service:counseling.children")),
                "https://help.example/");
}

static void tests_follow_the_real_routes_unless_they_have_their_own(void)
{
    struct answer test = ask(fixture_point(1.5, 1.5), "urn:service:test.sos.police");
    ASSERT_TEXT(first_uri(test), "sip:police@example");
    ASSERT_TEXT(test.mappings->service, "urn:service:test.sos.police");
    CU_ASSERT(!test.substituted &&
              !text_equal(test.mappings->source_id,
                          ask(fixture_point(1.5, 1.5), POLICE).mappings->source_id));
    test = ask(fixture_point(0.5, 2.5), POLICE ".test");
    ASSERT_TEXT(first_uri(test), "sip:robot@example");
    ASSERT_TEXT(test.mappings->service, "urn:service:sos.test");
    CU_ASSERT(test.substituted);
}

static void dated_rows_switch_on_the_second(void)
{
    static const struct {
        int64_t time;
        const char *uri;
        int64_t last_updated;
        int64_t valid_until;
    } cases[] = {{1999, "sip:west@example", 500, 2000},
                 {2000, "sip:night@example", 2000, 3000},
                 {2999, "sip:night@example", 2000, 3000},
                 {3000, "sip:west@example", 3000, TIME_NEVER}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct answer answer = ask_fully(fixture_point(1.5, 1.5), URN_SOS, cases[i].time, false);
        ASSERT_TEXT(first_uri(answer), cases[i].uri);
        ASSERT_INT(answer.mappings->last_updated, cases[i].last_updated);
        ASSERT_INT(answer.valid_until, cases[i].valid_until);
    }
    ASSERT_INT(ask(fixture_point(0.5, 2.5), URN_SOS).valid_until, 5000);
    ASSERT_INT(ask(fixture_point(0.5, 10.02), URN_SOS).valid_until, TIME_NEVER);
}

static const char *listed(const char *parent, const struct location *location)
{
    struct urn urn;
    struct text_list services;
    REQUIRE(routing_list_services(world(), urn_parse(parent, &urn) ? &urn : NULL,
                                  &(struct query){location, .time = 1000}, &arena, &services,
                                  NULL));
    const char *text = "";
    for (size_t i = 0; i < services.count; i++) {
        text = arena_printf(&arena, "%s%s ", text, services.items[i] + sizeof "urn:service");
    }
    return text;
}

static void services_are_listed_a_level_at_a_time(void)
{
    struct location west = fixture_point(1.5, 1.5), town = fixture_point(1.2, 3.2);
    ASSERT_TEXT(listed(NULL, NULL), "counseling sos test ");
    ASSERT_TEXT(listed(URN_SOS, NULL), "sos.police ");
    ASSERT_TEXT(listed(URN_SOS, &west), "sos.police ");
    ASSERT_TEXT(listed(URN_SOS, &town), "");
    ASSERT_TEXT(listed("urn:service:counseling", &town), "counseling.children ");
}

UNIT_MAIN(TEST(step_1_priority_then_size_then_name),
          TEST(step_2_a_service_anywhere_beats_its_parent),
          TEST(step_3_the_regions_of_one_destination_add_up), TEST(step_3_counts_regions_not_areas),
          TEST(the_antimeridian_is_no_border), TEST(steps_4_and_5_default_then_errors),
          TEST(only_emergency_services_lose_an_unlisted_https_uri),
          TEST(tests_follow_the_real_routes_unless_they_have_their_own),
          TEST(dated_rows_switch_on_the_second), TEST(services_are_listed_a_level_at_a_time))
