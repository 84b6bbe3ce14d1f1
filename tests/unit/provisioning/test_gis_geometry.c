/* The quick ways to gaps, overlaps and junctions, held against the slow ones. */
#include <math.h>
#include <stdlib.h>

#include "gis/gaps.h"
#include "gis/shared_area.h"
#include "gis/vertex_tree.h"
#include "support/unit.h"

/* On a coarse grid, so that edges often touch, coincide and cross at a vertex. */
static struct point random_point(struct point corner)
{
    return (struct point){corner.x + floor(unit_random(0, 5)) / 16,
                          corner.y + floor(unit_random(0, 5)) / 16};
}

static GEOSGeometry *random_surface(struct point corner)
{
    struct point points[7];
    for (size_t i = 0; i < 6; i++) {
        points[i] = random_point(corner);
    }
    points[6] = points[0];
    GEOSGeometry *ring = geometry_ring(points, COUNT_OF(points));
    GEOSGeometry *surface =
        geometry_repair(GEOSGeom_createPolygon_r(geos_context(), ring, NULL, 0));
    REQUIRE(surface);
    if (geometry_is_empty(surface)) {
        geometry_free(surface);
        return random_surface(corner);
    }
    return surface;
}

static void shared_area_is_that_of_the_intersection(void)
{
    for (int round = 0; round < 300; round++) {
        struct arena arena = {0};
        GEOSGeometry *a = random_surface((struct point){170, -60});
        GEOSGeometry *b = random_surface((struct point){170, -60});
        GEOSGeometry *shared = GEOSIntersection_r(geos_context(), a, b);
        struct contour first, second;
        double expected, actual;
        REQUIRE(shared && GEOSArea_r(geos_context(), shared, &expected));
        REQUIRE(contour_of(a, &arena, &first) && contour_of(b, &arena, &second));
        REQUIRE(contours_shared_area(&first, &second, &actual));
        ASSERT_NEAR(actual, expected, 1e-12);
        geometry_free(a);
        geometry_free(b);
        geometry_free(shared);
        arena_free(&arena);
    }
}

/* The parts of a frame that the areas leave, but for the part outside them. */
static double enclosed_square_metres(const struct geometries *areas)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *rest = GEOSGeom_createRectangle_r(geos, -1, -1, 2, 2);
    for (size_t i = 0; i < areas->list.count; i++) {
        rest = geometry_subtract(rest, areas->list.items[i]);
    }
    REQUIRE(rest);
    double sum = 0;
    for (int i = 0; i < GEOSGetNumGeometries_r(geos, rest); i++) {
        const GEOSGeometry *part = GEOSGetGeometryN_r(geos, rest, i);
        sum += geometry_box(part).west > -1 ? geos_square_metres(part) : 0;
    }
    geometry_free(rest);
    return sum;
}

/* A grid of cells, some missing and some too wide, whose sides are shared or meet in a T. */
static void add_cells(struct geometries *areas)
{
    for (int row = 0; row < 8; row++) {
        for (int column = 0; column < 8; column++) {
            double width = unit_random(0, 1) < 0.2 ? 1.5 : 1;
            if (unit_random(0, 1) < 0.8) {
                geometries_add(areas, geometry_surface(GEOSGeom_createRectangle_r(
                                          geos_context(), column / 8.0, row / 8.0,
                                          (column + width) / 8, (row + 1) / 8.0)));
            }
        }
    }
    REQUIRE(!areas->failed);
}

static void gaps_are_what_the_areas_enclose(void)
{
    size_t found = 0;
    for (int round = 0; round < 15; round++) {
        struct geometries areas = {0};
        struct gaps gaps = {0};
        add_cells(&areas);
        REQUIRE(gaps_find(areas.list.items, areas.list.count, 0, INFINITY, &gaps, NULL));
        double sum = 0;
        for (size_t i = 0; i < gaps.list.count; i++) {
            sum += gaps.list.items[i].square_metres;
            CU_ASSERT(gaps.list.items[i].border_count >= 4);
        }
        ASSERT_NEAR(sum, enclosed_square_metres(&areas), 1);
        found += gaps.list.count;
        gaps_free(&gaps);
        geometries_free(&areas);
    }
    CU_ASSERT(found > 30);
}

static void tree_finds_every_vertex_on_an_edge_in_order(void)
{
    struct points points = {0};
    struct points found = {0};
    struct vertex_tree tree = {0};
    for (int i = 0; i < 500; i++) {
        REQUIRE(ARRAY_PUSH(&points, random_point((struct point){i % 3 / 4.0, 0})));
    }
    REQUIRE(vertex_tree_build(&tree, &points));
    for (size_t i = 0; i + 1 < points.count; i++) {
        struct point a = points.items[i];
        struct point b = points.items[i + 1];
        size_t expected = 0;
        for (size_t j = 0; j < points.count; j++) {
            expected += point_on_edge(points.items[j], a, b, 1e-9);
        }
        found.count = 0;
        REQUIRE(vertex_tree_on_edge(&tree, a, b, 1e-9, &found));
        ASSERT_INT(found.count, expected);
        for (size_t j = 1; j < found.count; j++) {
            CU_ASSERT(point_equal(found.items[j - 1], found.items[j]) ||
                      point_on_edge(found.items[j - 1], a, found.items[j], 1e-9));
        }
    }
    vertex_tree_free(&tree);
    free(points.items);
    free(found.items);
}

UNIT_MAIN(TEST(shared_area_is_that_of_the_intersection), TEST(gaps_are_what_the_areas_enclose),
          TEST(tree_finds_every_vertex_on_an_edge_in_order))
