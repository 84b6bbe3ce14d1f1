/* What clients cache: boundaries, their keys, and when a mapping last changed. */
#include <math.h>
#include <stdlib.h>

#include "ecrf/base/buffer.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/last_updated.h"
#include "ecrf/routing/region.h"
#include "routing/fixture.h"
#include "support/unit.h"

static struct arena arena;

static void append_star(struct buffer *wkt, struct position centre, double radius)
{
    enum {
        POINTS = 12
    };
    double first = radius * unit_random(0.6, 1);
    for (int i = 0; i <= POINTS; i++) {
        double reach = i % POINTS ? radius * unit_random(0.6, 1) : first;
        double angle = 2 * M_PI * (i % POINTS) / POINTS;
        buffer_printf(wkt, "%s%.9f %.9f", i ? "," : "(", centre.lon + reach * cos(angle),
                      centre.lat + reach * sin(angle));
    }
    buffer_append_text(wkt, ")");
}

static const char *random_ring_with_hole(double radius)
{
    struct position centre = {unit_random(48, 49), unit_random(16, 17)};
    struct buffer wkt = {0};
    buffer_append_text(&wkt, "POLYGON(");
    append_star(&wkt, centre, radius);
    buffer_append_text(&wkt, ",");
    append_star(&wkt, centre, radius / 4);
    const char *text = arena_printf(&arena, "%s)", wkt.data);
    buffer_free(&wkt);
    return text;
}

/* Three layers of overlapping areas; all serve sos, and every third police too. */
static struct snapshot *random_world(void)
{
    enum {
        COUNT = 30
    };
    static const char *const layers[] = {"country", "towns", "sites"};
    struct fixture_area areas[COUNT];
    struct route_record routes[COUNT + COUNT / 3];
    for (int i = 0; i < COUNT; i++) {
        int rank = i < 3 ? 0 : i < 14 ? 1 : 2;
        areas[i] = (struct fixture_area){layers[rank], arena_printf(&arena, "%d", i),
                                         random_ring_with_hole(0.7 / pow(3, rank)), NULL, rank};
        routes[i] =
            (struct route_record){areas[i].layer, areas[i].key, .uris = "sip:{key}@example"};
        if (i % 3 == 0) {
            routes[COUNT + i / 3] = routes[i];
            routes[COUNT + i / 3].service = "urn:service:sos.police";
        }
    }
    return fixture_snapshot(&(struct fixture){.areas = ROWS(areas), .routes = ROWS(routes)});
}

static struct answer ask(const struct snapshot *snapshot, struct query query, struct position at)
{
    struct location location = fixture_point(at.lat, at.lon);
    struct answer answer;
    query.location = &location;
    REQUIRE(routing_find(snapshot, &query, &arena, &answer, NULL));
    return answer;
}

/* By the winding number, which also shows that the rings run counter-clockwise. */
static int times_enclosed(const struct boundary *boundary, struct position at)
{
    int winding = 0;
    for (const struct ring *ring = boundary->rings; ring < boundary->rings + boundary->ring_count;
         ring++) {
        for (size_t i = 1; i < ring->count; i++) {
            struct position a = ring->points[i - 1], b = ring->points[i];
            if ((a.lat > at.lat) != (b.lat > at.lat) &&
                at.lon < a.lon + (at.lat - a.lat) * (b.lon - a.lon) / (b.lat - a.lat)) {
                winding += b.lat > a.lat ? 1 : -1;
            }
        }
    }
    return winding;
}

static size_t check_boundary(const struct snapshot *snapshot, const struct area *area,
                             struct query query)
{
    struct region region, found;
    struct boundary boundary;
    REQUIRE(region_of(snapshot, area, &query, &arena, &region, NULL));
    REQUIRE(region_with_key(snapshot, region.key, query.time, &arena, &found, NULL));
    REQUIRE(region_boundary(snapshot, &found, &arena, &boundary, NULL));
    struct box box = area_index_box(snapshot_index(snapshot), area->number);
    size_t inside = 0;
    for (int i = 0; i < 150; i++) {
        struct position at = {unit_random(box.south, box.north), unit_random(box.west, box.east)};
        struct answer answer = ask(snapshot, query, at);
        bool is_chosen = answer.mapping_count > 0 && answer.mappings->area == area;
        ASSERT_INT(times_enclosed(&boundary, at), is_chosen);
        inside += is_chosen;
    }
    return inside;
}

static void a_boundary_holds_exactly_the_places_with_its_mapping(void)
{
    static const struct query queries[] = {{.service = {URN_SOS}},
                                           {.service = {"urn:service:sos.police"}},
                                           {.service = {"urn:service:test.sos.fire"}}};
    for (int round = 0; round < 3; round++) {
        struct snapshot *snapshot = random_world();
        size_t inside = 0;
        for (size_t i = 0; i < snapshot_area_count(snapshot) * COUNT_OF(queries); i++) {
            inside += check_boundary(snapshot, snapshot_area(snapshot, i / COUNT_OF(queries)),
                                     queries[i % COUNT_OF(queries)]);
        }
        CU_ASSERT(inside > 2000);
        snapshot_release(snapshot);
        arena_reset(&arena);
    }
}

static void a_reload_finds_the_overlaps_that_a_fresh_load_does(void)
{
    enum {
        COUNT = 60
    };
    struct fixture_area before[COUNT], after[COUNT - 3];
    for (size_t i = 0; i < COUNT; i++) {
        before[i] = (struct fixture_area){"l", arena_printf(&arena, "%zu", i),
                                          random_ring_with_hole(0.06), NULL, 0};
    }
    memcpy(after, before, sizeof after);
    after[0].wkt = random_ring_with_hole(0.15);
    after[1].key = "renamed";
    struct fixture changed = {.areas = ROWS(after)};
    struct source source = fixture_source(&changed);
    struct snapshot *old = fixture_snapshot(&(struct fixture){.areas = ROWS(before)});
    struct snapshot *fresh = fixture_snapshot(&changed);
    REQUIRE(snapshot_warm(old, INT32_MAX));
    struct snapshot *reloaded = snapshot_load(&source, old, NULL);
    REQUIRE(reloaded);
    snapshot_release(old);
    size_t overlaps = 0;
    for (uint32_t i = 0; i < COUNT_OF(after); i++) {
        struct area_list got, expected;
        REQUIRE(area_index_overlapping(snapshot_index(reloaded), i, &got));
        REQUIRE(area_index_overlapping(snapshot_index(fresh), i, &expected) &&
                got.count == expected.count);
        CU_ASSERT(memcmp(got.numbers, expected.numbers, got.count * sizeof *got.numbers) == 0);
        overlaps += got.count;
    }
    CU_ASSERT(overlaps > COUNT / 2);
    snapshot_release(reloaded);
    snapshot_release(fresh);
}

/* A history of revisions of three areas: "in" lies within "left", which touches "right". */
struct history {
    struct fixture_area areas[3];
    struct route_record routes[2];
    struct snapshot *live;
    ARRAY_OF(struct last_updated_record) updates;
};

static bool keep_update(const void *record, void *context, struct error *err)
{
    struct history *history = context;
    return ARRAY_PUSH(&history->updates, *(const struct last_updated_record *)record) ||
           error_memory(err);
}

static void publish(struct history *history, int64_t now)
{
    struct fixture fixture = {ROWS(history->areas), ROWS(history->routes), .published = now};
    struct snapshot *draft = fixture_snapshot(&fixture);
    history->updates.count = 0;
    REQUIRE(last_updated_compute(draft, history->live, now, keep_update, history, NULL));
    fixture.updates = (struct fixture_rows){history->updates.items, history->updates.count};
    snapshot_release(draft);
    snapshot_release(history->live);
    history->live = fixture_snapshot(&fixture);
}

struct cached {
    struct mapping mapping;
    struct region region;
};

static struct cached left_as_cached(const struct history *history)
{
    struct query query = {.service = {URN_SOS}, .time = 9000};
    struct cached cached = {.mapping =
                                *ask(history->live, query, (struct position){0.1, 0.1}).mappings};
    REQUIRE(region_of(history->live, cached.mapping.area, &query, &arena, &cached.region, NULL));
    return cached;
}

static void ids_keys_and_times_move_only_with_their_mapping(void)
{
    struct history history = {
        .areas = {{"l", "left", "POLYGON((0 0,1 0,1 1,0 1,0 0))", NULL, 0},
                  {"l", "right", "POLYGON((1 0,2 0,2 1,1 1,1 0))", NULL, 0},
                  {"l", "in", "POLYGON((.4 .4,.6 .4,.5 .6,.4 .4))", NULL, 0}},
        .routes = {{"l", "*", .uris = "sip:{key}@example"},
                   {"l", "right", .uris = "sip:r@example"}},
    };
    publish(&history, 100);
    struct cached first = left_as_cached(&history);

    history.areas[1].wkt = "POLYGON((1 0,1.5 0,1.5 1,1 1,1 0))";
    history.routes[1].uris = "sip:other@example";
    publish(&history, 200);
    ASSERT_INT(left_as_cached(&history).mapping.last_updated, 100);

    history.routes[1].area = "left";
    publish(&history, 300);
    struct cached rerouted = left_as_cached(&history);
    ASSERT_INT(rerouted.mapping.last_updated, 300);
    ASSERT_TEXT(rerouted.region.key, first.region.key);

    history.areas[2].wkt = "POLYGON((.4 .4,.7 .4,.5 .6,.4 .4))";
    publish(&history, 300);
    struct cached redrawn = left_as_cached(&history);
    ASSERT_INT(redrawn.mapping.last_updated, 301);
    ASSERT_TEXT(redrawn.mapping.source_id, first.mapping.source_id);
    struct error err;
    CU_ASSERT_FALSE(
        region_with_key(history.live, first.region.key, 9000, &arena, &redrawn.region, &err));
    ASSERT_INT(err.kind, ERROR_NOT_FOUND);

    snapshot_release(history.live);
    free(history.updates.items);
}

UNIT_MAIN(TEST(a_boundary_holds_exactly_the_places_with_its_mapping),
          TEST(a_reload_finds_the_overlaps_that_a_fresh_load_does),
          TEST(ids_keys_and_times_move_only_with_their_mapping))
