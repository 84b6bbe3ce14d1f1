/* The index against GEOS, on seeded random areas with holes, overlaps and shared edges. */
#include <math.h>
#include <string.h>

#include "ecrf/base/thread.h"
#include "ecrf/geo/boundary.h"
#include "geo/area_index_private.h"
#include "support/unit.h"

enum {
    AREA_COUNT = 40,
};

static GEOSContextHandle_t geos;
static GEOSGeometry *areas[AREA_COUNT];
static uint32_t numbers[AREA_COUNT];
static struct area_index *indexed;
static struct arena arena;

/* Replaces a geometry by one made from it. */
static void become(GEOSGeometry **geometry, GEOSGeometry *successor)
{
    REQUIRE(successor);
    GEOSGeom_destroy_r(geos, *geometry);
    *geometry = successor;
}

static GEOSGeometry *polygon_of(const struct position *points, size_t count)
{
    GEOSCoordSequence *sequence = GEOSCoordSeq_create_r(geos, (unsigned)count + 1, 2);
    for (unsigned i = 0; i <= count; i++) {
        GEOSCoordSeq_setXY_r(geos, sequence, i, points[i % count].lon, points[i % count].lat);
    }
    return GEOSGeom_createPolygon_r(geos, GEOSGeom_createLinearRing_r(geos, sequence), NULL, 0);
}

static GEOSGeometry *star(struct position centre, double radius, size_t count)
{
    struct position *points = arena_array(&arena, count, sizeof *points);
    for (size_t i = 0; i < count; i++) {
        double angle = 2 * M_PI * (double)i / (double)count;
        double reach = radius * unit_random(0.5, 1);
        points[i] =
            (struct position){centre.lat + reach * sin(angle), centre.lon + reach * cos(angle)};
    }
    return polygon_of(points, count);
}

static struct position random_position(void)
{
    return (struct position){unit_random(48, 48.5), unit_random(16, 16.5)};
}

/* Every second area has a hole, and every third is cut to fit the one before it. */
static GEOSGeometry *random_area(size_t number, size_t max_points)
{
    struct position centre = random_position();
    double radius = unit_random(0.02, 0.15);
    GEOSGeometry *area = star(centre, radius, (size_t)unit_random(8, (double)max_points));
    if (number % 2) {
        GEOSGeometry *hole = star(centre, radius / 3, 9);
        become(&area, GEOSDifference_r(geos, area, hole));
        GEOSGeom_destroy_r(geos, hole);
    }
    if (number % 3 == 2 && !GEOSCovers_r(geos, areas[number - 1], area)) {
        become(&area, GEOSDifference_r(geos, area, areas[number - 1]));
    }
    return area;
}

static struct area_index *index_of(GEOSGeometry *const *geometries, size_t count)
{
    struct area_index *index = area_index_new();
    for (size_t i = 0; i < count; i++) {
        size_t size;
        unsigned char *wkb = GEOSGeomToWKB_buf_r(geos, geometries[i], &size);
        REQUIRE(index && area_index_add(index, wkb, size, NULL));
        GEOSFree_r(geos, wkb);
    }
    REQUIRE(area_index_seal(index, numbers, NULL));
    return index;
}

static void set_up(size_t max_points)
{
    geos = geos_context();
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        areas[i] = random_area(i, max_points);
        numbers[i] = i;
    }
    indexed = index_of(areas, AREA_COUNT);
}

static void tear_down(void)
{
    for (size_t i = 0; i < AREA_COUNT; i++) {
        GEOSGeom_destroy_r(geos, areas[i]);
    }
    area_index_free(indexed);
    arena_free(&arena);
}

static uint64_t as_bits(struct area_list list)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < list.count; i++) {
        bits |= UINT64_C(1) << list.numbers[i];
    }
    return bits;
}

static void check_position(struct position position, const GEOSPreparedGeometry **prepared)
{
    GEOSGeometry *point = GEOSGeom_createPointFromXY_r(geos, position.lon, position.lat);
    uint64_t expected = 0;
    for (size_t i = 0; i < AREA_COUNT; i++) {
        expected |= (uint64_t)GEOSPreparedCovers_r(geos, prepared[i], point) << i;
    }
    struct area_list found;
    REQUIRE(area_index_at(indexed, position, &arena, &found));
    ASSERT_INT(as_bits(found), expected);
    GEOSGeom_destroy_r(geos, point);
}

/* A corner of a cell in an area's grid. */
static struct position random_grid_corner(uint32_t area)
{
    struct tree_box stored = box_round_outward(area_index_box(indexed, area));
    struct box box = {stored.west, stored.south, stored.east, stored.north};
    return (struct position){
        box.south + (box.north - box.south) * floor(unit_random(0, GRID_SIDE + 1)) / GRID_SIDE,
        box.west + (box.east - box.west) * floor(unit_random(0, GRID_SIDE + 1)) / GRID_SIDE};
}

static void check_points(void)
{
    const GEOSPreparedGeometry *prepared[AREA_COUNT];
    for (size_t i = 0; i < AREA_COUNT; i++) {
        prepared[i] = GEOSPrepare_r(geos, areas[i]);
    }
    for (size_t i = 0; i < AREA_COUNT; i++) {
        struct boundary drawn;
        REQUIRE(boundary_from_geometry(areas[i], &arena, &drawn, NULL));
        const struct position *p = drawn.rings->points;
        for (size_t j = 1; j < drawn.rings->count; j += 2) {
            check_position(random_position(), prepared);
            check_position(random_grid_corner((uint32_t)i), prepared);
            check_position(p[j], prepared);
            check_position((struct position){unit_random(48, 48.5), p[j].lon}, prepared);
            check_position(
                (struct position){(p[j - 1].lat + p[j].lat) / 2, (p[j - 1].lon + p[j].lon) / 2},
                prepared);
        }
    }
    for (size_t i = 0; i < AREA_COUNT; i++) {
        GEOSPreparedGeom_destroy_r(geos, prepared[i]);
    }
}

static void warm_all(void)
{
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        area_index_warm(indexed, i);
    }
}

static size_t count_prepared(void)
{
    size_t count = 0;
    for (size_t i = 0; i < AREA_COUNT; i++) {
        count += indexed->covers[i].prepared != NULL;
    }
    return count;
}

static void points_agree_with_geos_on_vertices_and_edges_too(void)
{
    set_up(200);
    check_points();
    warm_all();
    check_points();
    tear_down();
}

static void a_point_far_from_an_edge_needs_no_prepared_area(void)
{
    set_up(20);
    struct area_index *index = index_of(areas, 1);
    struct position inside;
    struct area_list found;
    area_index_warm(index, 0);
    REQUIRE(area_index_inner_position(index, 0, &inside, NULL) &&
            area_index_at(index, inside, &arena, &found));
    ASSERT_INT(found.count, 1);
    CU_ASSERT(index->covers[0].prepared == NULL);
    area_index_free(index);
    tear_down();
}

static void points_are_still_right_when_no_more_areas_may_be_prepared(void)
{
    set_up(60);
    ASSERT_INT(count_prepared(), 0);
    *indexed->spare_bytes = 30000;
    check_points();
    CU_ASSERT(count_prepared() > 0 && count_prepared() < AREA_COUNT / 2);
    CU_ASSERT(*indexed->spare_bytes >= 0);
    tear_down();
}

static void a_huge_area_is_prepared_before_any_request(void)
{
    set_up(20);
    GEOSGeometry *huge = star(random_position(), 1, 20000);
    struct area_index *index = index_of(&huge, 1);
    CU_ASSERT(index->covers[0].prepared != NULL);
    area_index_free(index);
    GEOSGeom_destroy_r(geos, huge);
    tear_down();
}

static void a_reload_keeps_what_was_prepared_for_unchanged_areas(void)
{
    set_up(60);
    check_points();
    warm_all();
    uint32_t old_numbers[AREA_COUNT];
    GEOSGeometry *first = areas[0];
    for (uint32_t i = 0; i + 1 < AREA_COUNT; i++) {
        old_numbers[i] = i + 1;
        areas[i] = areas[i + 1];
    }
    GEOSGeom_destroy_r(geos, first);
    areas[AREA_COUNT - 1] = star(random_position(), 0.1, 30);
    old_numbers[AREA_COUNT - 1] = AREA_NONE;
    struct area_index *old = indexed;
    indexed = index_of(areas, AREA_COUNT);
    REQUIRE(area_index_inherit(indexed, old, old_numbers));
    area_index_free(old);
    ASSERT_INT(count_prepared(), AREA_COUNT - 1);
    CU_ASSERT(indexed->covers[0].has_grid && !indexed->covers[AREA_COUNT - 1].has_grid);
    check_points();
    tear_down();
}

struct lookups {
    struct position positions[400];
    uint64_t found[400];
};

static void *look_up(void *context)
{
    struct lookups *lookups = context;
    struct arena own = {0};
    for (size_t i = 0; i < COUNT_OF(lookups->positions); i++) {
        struct area_list list;
        bool ok = area_index_at(indexed, lookups->positions[i], &own, &list);
        lookups->found[i] = ok ? as_bits(list) : UINT64_MAX;
    }
    arena_free(&own);
    return NULL;
}

static void check_threads(const struct lookups *expected)
{
    struct lookups each[4] = {0};
    pthread_t threads[COUNT_OF(each)];
    for (size_t i = 0; i < COUNT_OF(each); i++) {
        memcpy(each[i].positions, expected->positions, sizeof expected->positions);
        REQUIRE(thread_start(&threads[i], "look-up", look_up, &each[i], NULL));
    }
    for (size_t i = 0; i < COUNT_OF(each); i++) {
        pthread_join(threads[i], NULL);
        CU_ASSERT(memcmp(each[i].found, expected->found, sizeof expected->found) == 0);
    }
}

static void look_up_random_positions(struct lookups *lookups)
{
    for (size_t i = 0; i < COUNT_OF(lookups->positions); i++) {
        lookups->positions[i] = random_position();
    }
    look_up(lookups);
}

/*
 * After an upgrade of GEOS, run this test under helgrind. With 3.11 it reports only the flag that
 * GEOS_init_r clears and the reference count of GEOS's default factory, which is never freed.
 */
static void threads_share_prepared_areas(void)
{
    set_up(60);
    struct lookups expected;
    look_up_random_positions(&expected);
    area_index_free(indexed);
    indexed = index_of(areas, AREA_COUNT);
    /* A single test of each area must leave nothing for GEOS to build later. */
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        struct point vertex = indexed->areas.items[indexed->leaf_areas[i]].points[0];
        ASSERT_INT(area_cover_test(indexed, i, vertex), COVER_INSIDE);
    }
    check_threads(&expected);
    tear_down();
}

static void threads_may_prepare_the_same_areas_at_once(void)
{
    set_up(60);
    struct lookups expected;
    look_up_random_positions(&expected);
    int64_t spare_bytes = *indexed->spare_bytes;
    area_index_free(indexed);
    indexed = index_of(areas, AREA_COUNT);
    check_threads(&expected);
    ASSERT_INT(*indexed->spare_bytes, spare_bytes);
    tear_down();
}

static double shared_square_metres(const GEOSGeometry *a, const GEOSGeometry *b)
{
    GEOSGeometry *shared = GEOSIntersection_r(geos, a, b);
    double size = geos_square_metres(shared);
    GEOSGeom_destroy_r(geos, shared);
    return size;
}

static void overlapping_areas_are_those_that_share_ground(void)
{
    set_up(60);
    size_t touching = 0;
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        uint64_t expected = 0;
        for (size_t j = 0; j < AREA_COUNT; j++) {
            bool overlaps = j != i && shared_square_metres(areas[i], areas[j]) > 0.01;
            expected |= (uint64_t)overlaps << j;
            touching += j != i && !overlaps && GEOSIntersects_r(geos, areas[i], areas[j]);
        }
        struct area_list found;
        REQUIRE(area_index_overlapping(indexed, i, &found));
        ASSERT_INT(as_bits(found), expected);
    }
    CU_ASSERT(touching > 0);
    tear_down();
}

static void check_division(const struct division *division, GEOSGeometry *left, double tolerance)
{
    double whole = geos_square_metres(left);
    ASSERT_NEAR(division->whole, whole, tolerance * whole);
    for (size_t i = 0; i < division->count; i++) {
        const GEOSGeometry *area = areas[division->areas[i]];
        ASSERT_NEAR(division->square_metres[i], shared_square_metres(left, area),
                    tolerance * whole);
        if (GEOSIntersects_r(geos, left, area)) {
            become(&left, GEOSDifference_r(geos, left, area));
        }
    }
    GEOSGeom_destroy_r(geos, left);
}

static void check_shape(struct shape shape, size_t area_count, double tolerance)
{
    double sizes[AREA_COUNT] = {0};
    struct division division = {numbers, area_count, sizes, 0};
    struct outline outline;
    REQUIRE(shape_outline(&shape, &arena, &outline) && outline.count > 0);
    REQUIRE(area_index_divide(indexed, &outline, &division));
    check_division(&division, polygon_of(outline.points, outline.count - 1), tolerance);
}

static void shapes_are_shared_out_as_geos_would(void)
{
    set_up(60);
    for (int i = 0; i < 40; i++) {
        double size = pow(10, unit_random(1, 4.3));
        check_shape((struct shape){SHAPE_CIRCLE, random_position(), .circle = {size}}, AREA_COUNT,
                    1e-6);
        check_shape((struct shape){SHAPE_ELLIPSE, random_position(),
                                   .ellipse = {size, size / 4, unit_random(0, 360)}},
                    AREA_COUNT, 1e-6);
        check_shape(
            (struct shape){SHAPE_ARC_BAND, random_position(),
                           .arc_band = {size / 2, size, unit_random(0, 360), unit_random(1, 359)}},
            AREA_COUNT, 1e-6);
    }
    for (uint32_t i = 0; i < AREA_COUNT; i += 3) {
        double sizes[AREA_COUNT] = {0};
        struct division division = {numbers, AREA_COUNT, sizes, 0};
        REQUIRE(area_index_divide_area(indexed, i, &division));
        check_division(&division, GEOSGeom_clone_r(geos, areas[i]), 1e-6);
    }
    tear_down();
}

/* Its thousands of crossings are past the exact sweep's budget, but it holds each area whole. */
static void a_shape_too_intricate_to_sweep_is_sampled(void)
{
    enum {
        TEETH = 3000
    };
    set_up(60);
    struct position points[TEETH + 5] = {{47, 15}, {47, 18}, {49, 18}};
    for (size_t i = 3; i < TEETH + 3; i++) {
        points[i] = (struct position){unit_random(50, 51), unit_random(15, 18)};
    }
    points[TEETH + 3] = (struct position){50, 15};
    points[TEETH + 4] = (struct position){49, 15};
    struct shape shape = {SHAPE_POLYGON, points[0], .polygon = {points, COUNT_OF(points)}};
    struct outline outline;
    double size = 0;
    struct division division = {numbers + 1, 1, &size, 0};
    REQUIRE(shape_outline(&shape, &arena, &outline) &&
            area_index_divide(indexed, &outline, &division));
    ASSERT_NEAR(size, geos_square_metres(areas[1]), 1e-3 * size);
    tear_down();
}

static void an_area_comes_back_as_it_went_in(void)
{
    set_up(40);
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        GEOSGeometry *copy = area_index_geometry(indexed, i, NULL);
        CU_ASSERT(copy && GEOSEquals_r(geos, copy, areas[i]) == 1);
        ASSERT_INT(area_index_point_count(indexed, i), GEOSGetNumCoordinates_r(geos, areas[i]));
        GEOSGeom_destroy_r(geos, copy);
    }
    struct error err;
    CU_ASSERT_FALSE(area_index_add(indexed, "\x01\x06", 2, &err));
    ASSERT_CONTAINS(err.message, "reading an area");
    tear_down();
}

UNIT_MAIN(TEST(points_agree_with_geos_on_vertices_and_edges_too),
          TEST(a_point_far_from_an_edge_needs_no_prepared_area),
          TEST(points_are_still_right_when_no_more_areas_may_be_prepared),
          TEST(a_huge_area_is_prepared_before_any_request),
          TEST(a_reload_keeps_what_was_prepared_for_unchanged_areas),
          TEST(threads_share_prepared_areas), TEST(threads_may_prepare_the_same_areas_at_once),
          TEST(overlapping_areas_are_those_that_share_ground),
          TEST(shapes_are_shared_out_as_geos_would),
          TEST(a_shape_too_intricate_to_sweep_is_sampled), TEST(an_area_comes_back_as_it_went_in))
