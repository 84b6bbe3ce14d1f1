#include "ecrf/base/json.h"
#include "map_tile.h"
#include "routing/fixture.h"
#include "support/unit.h"

#define POLICE URN_SOS ".police"
#define BOX(west, south, east, north)                                                           \
    "POLYGON((" #west " " #south "," #east " " #south "," #east " " #north "," #west " " #north \
    "," #west " " #south "))"

static const struct map_tile world = {0, 0, 0};

static json_t *draw(struct fixture fixture, const char *service, struct map_tile tile)
{
    struct snapshot *snapshot = fixture_snapshot(&fixture);
    struct query query = {0};
    struct arena arena = {0};
    struct buffer out = {0};
    REQUIRE(urn_parse(service, &query.service));
    REQUIRE(map_tile_append(&out, snapshot, &query, tile, &arena, NULL));
    json_t *drawn = json_loads(buffer_text(&out), 0, NULL);
    buffer_free(&out);
    arena_free(&arena);
    snapshot_release(snapshot);
    REQUIRE(drawn);
    return drawn;
}

/* Compares one member of every area or destination, as a JSON array with null for a missing one. */
static void expect(const json_t *drawn, const char *list, size_t member, const char *expected)
{
    const json_t *items = json_object_get(drawn, list);
    json_t *members = json_array();
    for (size_t i = 0; i < json_array_size(items); i++) {
        json_t *value = json_array_get(json_array_get(items, i), member);
        json_array_append(members, value ? value : json_null());
    }
    struct buffer text = {0};
    buffer_append_json(&text, members);
    ASSERT_TEXT(buffer_text(&text), expected);
    buffer_free(&text);
}

/* In Web Mercator, latitude 66.5133 is half way from the equator to the top of the map. */
static void rings_are_steps_in_web_mercator(void)
{
    static const struct fixture_area areas[] = {{"l", "a", .wkt = BOX(0, 0, 90, 66.5133)}};
    struct fixture fixture = {.areas = ROWS(areas)};
    json_t *drawn = draw(fixture, URN_SOS, world);
    expect(drawn, "areas", 1, "[[[512,512,256,0,0,-256,-256,0]]]");
    json_decref(drawn);
    drawn = draw(fixture, URN_SOS, (struct map_tile){1, 1, 0});
    expect(drawn, "areas", 1, "[[[0,1024,512,0,0,-512,-512,0]]]");
    json_decref(drawn);
}

static void only_what_can_be_seen_is_drawn(void)
{
    static const struct fixture_area areas[] = {
        {"l", "labelled", BOX(0, -10, 90, 10), .name = "A \"wide\" one"},
        {"l", "narrow", .wkt = BOX(100, -10, 110, 10)},
        {"l", "under a pixel", .wkt = BOX(135, 0, 135.01, 0.01)},
        {"l", "on another tile", .wkt = BOX(-100, 10, -90, 20)},
    };
    json_t *drawn =
        draw((struct fixture){.areas = ROWS(areas)}, URN_SOS, (struct map_tile){1, 1, 0});
    expect(drawn, "areas", 2, "[[\"A \\\"wide\\\" one\",256,1024],null]");
    json_decref(drawn);
}

/* The ring runs far to the north of the tile, where its three corners become two. */
static void a_run_outside_the_tile_becomes_one_line(void)
{
    static const struct fixture_area areas[] = {
        {"l", "a",
         .wkt = "POLYGON((0 -66.5133,90 -66.5133,90 66.5133,45 80,0 66.5133,0 -66.5133))"}};
    json_t *drawn =
        draw((struct fixture){.areas = ROWS(areas)}, URN_SOS, (struct map_tile){1, 1, 1});
    expect(drawn, "areas", 1, "[[[0,512,512,0,0,-1024,-512,0]]]");
    json_decref(drawn);
}

static void the_area_that_answers_is_painted_last(void)
{
    static const struct fixture_area areas[] = {
        {"low", "police", .wkt = BOX(0, 0, 40, 40)},
        {"low", "large", .wkt = BOX(0, 0, 30, 30)},
        {"low", "small", .wkt = BOX(0, 0, 20, 20)},
        {"high", "first", BOX(0, 0, 35, 35), .priority = 1},
        {"high", "unrouted", BOX(0, 0, 10, 10), .priority = 1},
    };
    static const struct route_record routes[] = {
        {"low", "police", POLICE, "sip:police@psap.example", .name = "police"},
        {"low", "large", URN_SOS, "sip:large@psap.example", .name = "large"},
        {"low", "small", URN_SOS, "sip:small@psap.example", .name = "small"},
        {"high", "first", URN_SOS, "sip:first@psap.example", .name = "first"},
    };
    json_t *drawn = draw((struct fixture){ROWS(areas), .routes = ROWS(routes)}, POLICE, world);
    expect(drawn, "areas", 0, "[-1,0,1,2,3]");
    expect(drawn, "destinations", 1, "[\"large\",\"small\",\"first\",\"police\"]");
    expect(drawn, "destinations", 2, "[true,true,true,false]");
    json_decref(drawn);
}

/* The areas shrink, so that they are painted in this order. */
static void areas_are_grouped_by_destination(void)
{
    static const struct fixture_area areas[] = {
        {"l", "a", .wkt = BOX(0, 0, 40, 10)},
        {"l", "b", .wkt = BOX(40, 0, 70, 10)},
        {"l", "c", .wkt = BOX(70, 0, 90, 10)},
        {"l", "d", .wkt = BOX(90, 0, 100, 10)},
    };
    static const struct route_record routes[] = {
        {"l", "a", URN_SOS, "sip:one@psap.example tel:112", .name = "One"},
        {"l", "b", URN_SOS, "sip:two@psap.example", .name = "One"},
        {"l", "c", URN_SOS, "tel:112 sip:one@PSAP.example:5060", .name = "Another name"},
        {"l", "d", URN_SOS, .uris = "urn:emergency:servicenotimplemented"},
    };
    json_t *drawn = draw((struct fixture){ROWS(areas), .routes = ROWS(routes)}, URN_SOS, world);
    expect(drawn, "areas", 0, "[0,1,0,-1]");
    expect(drawn, "destinations", 0, "[\"sip:one@psap.example tel:112\",\"sip:two@psap.example\"]");
    expect(drawn, "destinations", 3, "[\"open\",\"open\"]");
    json_decref(drawn);
}

UNIT_MAIN(TEST(rings_are_steps_in_web_mercator), TEST(only_what_can_be_seen_is_drawn),
          TEST(a_run_outside_the_tile_becomes_one_line),
          TEST(the_area_that_answers_is_painted_last), TEST(areas_are_grouped_by_destination))
