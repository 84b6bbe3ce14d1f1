/* Distances to areas, against PROJ's geodesics and GEOS on finely divided edges. */
#include <geodesic.h>
#include <math.h>

#include "ecrf/geo/area_index.h"
#include "support/unit.h"

enum {
    AREA_COUNT = 12,
};

static const double TOLERANCE = 0.05;

static GEOSContextHandle_t geos;
static struct geod_geodesic earth;

static struct position random_position(struct box box)
{
    return (struct position){unit_random(box.south, box.north),
                             remainder(unit_random(box.west, box.east), 360)};
}

/* A triangle in the box, on one side of the antimeridian. Every second one has a hole. */
static GEOSGeometry *random_area(struct box box, uint32_t number)
{
    if (box.east > 180) {
        box = number % 4 < 2 ? (struct box){box.west, box.south, 180, box.north}
                             : (struct box){-180, box.south, box.east - 360, box.north};
    }
    struct position corners[] = {random_position(box), random_position(box), random_position(box)};
    double lat = (corners[0].lat + corners[1].lat + corners[2].lat) / 3;
    double lon = (corners[0].lon + corners[1].lon + corners[2].lon) / 3;
    GEOSGeometry *rings[2];
    unsigned holes = number % 2;
    for (unsigned ring = 0; ring <= holes; ring++) {
        GEOSCoordSequence *points = GEOSCoordSeq_create_r(geos, 4, 2);
        for (unsigned i = 0; i < 4; i++) {
            GEOSCoordSeq_setXY_r(geos, points, i, lon + (corners[i % 3].lon - lon) / (1 + ring),
                                 lat + (corners[i % 3].lat - lat) / (1 + ring));
        }
        rings[ring] = GEOSGeom_createLinearRing_r(geos, points);
    }
    return GEOSGeom_createPolygon_r(geos, rings[0], rings + 1, holes);
}

static int project(double *x, double *y, void *context)
{
    const struct position *origin = context;
    double metres, bearing;
    geod_inverse(&earth, origin->lat, origin->lon, *y, *x, &metres, &bearing, NULL);
    *x = metres * sin(bearing * M_PI / 180);
    *y = metres * cos(bearing * M_PI / 180);
    return 1;
}

static double expected_metres(const GEOSGeometry *area, struct position position, double step)
{
    GEOSGeometry *point = GEOSGeom_createPointFromXY_r(geos, position.lon, position.lat);
    GEOSGeometry *origin = GEOSGeom_createPointFromXY_r(geos, 0, 0);
    GEOSGeometry *edges = GEOSBoundary_r(geos, area);
    GEOSGeometry *divided = GEOSDensify_r(geos, edges, step);
    GEOSGeometry *projected = GEOSGeom_transformXY_r(geos, divided, project, &position);
    double metres = 0;
    REQUIRE(GEOSCovers_r(geos, area, point) || GEOSDistance_r(geos, origin, projected, &metres));
    GEOSGeometry *made[] = {point, origin, edges, divided, projected};
    for (size_t i = 0; i < COUNT_OF(made); i++) {
        GEOSGeom_destroy_r(geos, made[i]);
    }
    return metres;
}

static struct area_index *index_of(GEOSGeometry *const *areas)
{
    struct area_index *index = area_index_new();
    uint32_t order[AREA_COUNT];
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        size_t size;
        unsigned char *wkb = GEOSGeomToWKB_buf_r(geos, areas[i], &size);
        REQUIRE(index && area_index_add(index, wkb, size, NULL));
        GEOSFree_r(geos, wkb);
        order[i] = i;
    }
    REQUIRE(area_index_seal(index, order, NULL));
    return index;
}

/* `step` is the length in degrees of the pieces into which the reference divides edges. */
static void check_region(struct box box, double reach, double step)
{
    geos = geos_context();
    geod_init(&earth, 6378137, 1 / 298.257223563);
    GEOSGeometry *areas[AREA_COUNT];
    for (uint32_t i = 0; i < AREA_COUNT; i++) {
        areas[i] = random_area(box, i);
    }
    struct area_index *index = index_of(areas);
    struct arena arena = {0};
    size_t covering = 0, near = 0, far = 0;
    for (int round = 0; round < 16; round++) {
        struct position position = random_position(box);
        struct area_distances found;
        REQUIRE(area_index_within(index, position, reach, &arena, &found));
        double metres[AREA_COUNT];
        for (size_t i = 0; i < AREA_COUNT; i++) {
            metres[i] = reach;
        }
        for (size_t i = 0; i < found.count; i++) {
            metres[found.items[i].area] = found.items[i].metres;
            CU_ASSERT(i == 0 || found.items[i - 1].metres <= found.items[i].metres);
            covering += found.items[i].metres == 0;
            near += found.items[i].metres > 0;
        }
        far += AREA_COUNT - found.count;
        for (size_t i = 0; i < AREA_COUNT; i++) {
            ASSERT_NEAR(metres[i], fmin(expected_metres(areas[i], position, step), reach),
                        TOLERANCE);
        }
    }
    CU_ASSERT(covering > 0 && near > 0 && far > 0);
    for (size_t i = 0; i < AREA_COUNT; i++) {
        GEOSGeom_destroy_r(geos, areas[i]);
    }
    arena_free(&arena);
    area_index_free(index);
}

static void distances_are_right_at_any_latitude(void)
{
    check_region((struct box){-78.6, -0.05, -78.5, 0.05}, 3000, 0.002);
    check_region((struct box){16, 48, 16.01, 48.01}, 200, 0.002);
    check_region((struct box){15, 78, 16, 78.2}, 5000, 0.005);
}

static void distances_are_right_across_the_antimeridian(void)
{
    check_region((struct box){179.95, -16.9, 180.05, -16.8}, 4000, 0.002);
}

static void distances_are_right_across_a_pole(void)
{
    check_region((struct box){-180, 89.99, 180, 90}, 500, 0.15);
    check_region((struct box){-180, -90, 180, -89.99}, 500, 0.15);
}

static void distances_are_right_to_long_edges_far_away(void)
{
    check_region((struct box){8, 54, 12, 57}, 100000, 0.004);
}

UNIT_MAIN(TEST(distances_are_right_at_any_latitude),
          TEST(distances_are_right_across_the_antimeridian),
          TEST(distances_are_right_across_a_pole), TEST(distances_are_right_to_long_edges_far_away))
