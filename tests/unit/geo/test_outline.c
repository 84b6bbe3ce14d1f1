/* Outlines against PROJ's geodesics. */
#include <geodesic.h>
#include <math.h>

#include "ecrf/geo/area_index.h"
#include "support/unit.h"

static struct arena arena;

struct leg {
    double metres;
    double bearing;
};

static struct leg leg_between(struct position from, struct position to)
{
    struct geod_geodesic earth;
    struct leg leg;
    geod_init(&earth, 6378137, 1 / 298.257223563);
    geod_inverse(&earth, from.lat, from.lon, to.lat, to.lon, &leg.metres, &leg.bearing, NULL);
    return leg;
}

static struct outline outline_of(struct shape shape)
{
    struct outline outline;
    REQUIRE(shape_outline(&shape, &arena, &outline));
    return outline;
}

static double size_of(struct shape shape)
{
    struct area_index *index = area_index_new();
    struct outline outline = outline_of(shape);
    struct division division = {0};
    REQUIRE(index && area_index_seal(index, NULL, NULL));
    REQUIRE(area_index_divide(index, &outline, &division));
    area_index_free(index);
    return division.whole;
}

static void a_circle_is_true_in_metres_at_any_latitude(void)
{
    for (int i = 0; i < 200; i++) {
        double radius = pow(10, unit_random(0, 5));
        struct shape circle = {
            SHAPE_CIRCLE, {unit_random(-88, 88), unit_random(-180, 180)}, .circle = {radius}};
        struct outline outline = outline_of(circle);
        struct box box = shape_box(&circle);
        CU_ASSERT(box.west < outline.box.west && box.east > outline.box.east &&
                  box.south < outline.box.south && box.north > outline.box.north);
        for (size_t j = 0; j < outline.count; j += 5) {
            ASSERT_NEAR(leg_between(circle.centre, outline.points[j]).metres, radius,
                        1e-3 * radius);
        }
        ASSERT_NEAR(size_of(circle) / (M_PI * radius * radius), 1, 1e-4);
    }
}

static void angles_run_clockwise_from_north(void)
{
    struct position svalbard = {78.2, 15.6};
    struct outline ellipse =
        outline_of((struct shape){SHAPE_ELLIPSE, svalbard, .ellipse = {900, 100, 60}});
    ASSERT_NEAR(leg_between(svalbard, ellipse.points[0]).bearing, 60, 0.01);
    ASSERT_NEAR(leg_between(svalbard, ellipse.points[0]).metres, 900, 1);

    struct shape band = {SHAPE_ARC_BAND, svalbard, .arc_band = {3000, 5000, 20, 90}};
    struct outline outline = outline_of(band);
    for (size_t i = 0; i < outline.count; i++) {
        ASSERT_NEAR(leg_between(svalbard, outline.points[i]).bearing, 65, 45.01);
        ASSERT_NEAR(leg_between(svalbard, outline.points[i]).metres, 4000, 1002);
    }
    ASSERT_NEAR(size_of(band), M_PI * 16e6 / 4, 2000);
    band.arc_band.opening_angle = 360;
    ASSERT_NEAR(size_of(band), M_PI * 16e6, 8000);
}

static void shapes_may_hold_a_pole(void)
{
    double disc = M_PI * 5e4 * 5e4;
    ASSERT_NEAR(size_of((struct shape){SHAPE_CIRCLE, {90, 0}, .circle = {5e4}}) / disc, 1, 1e-3);
    ASSERT_NEAR(size_of((struct shape){SHAPE_CIRCLE, {-89.8, 170}, .circle = {5e4}}) / disc, 1,
                1e-3);
    ASSERT_NEAR(
        size_of((struct shape){SHAPE_ARC_BAND, {89.9, 10}, .arc_band = {25e3, 5e4, 0, 360}}) / disc,
        0.75, 1e-3);
}

static double size_of_ring(const struct position *points, size_t count)
{
    return size_of((struct shape){SHAPE_POLYGON, points[0], .polygon = {points, count}});
}

static void a_polygon_may_cross_itself_and_the_antimeridian(void)
{
    double square = size_of_ring((struct position[]){{0, 0}, {0, 0.1}, {0.1, 0.1}, {0.1, 0}}, 4);
    ASSERT_NEAR(square, 11131.9 * 11057.4, 2000);
    ASSERT_NEAR(size_of_ring((struct position[]){{0, 0}, {0.1, 0.1}, {0, 0.1}, {0.1, 0}}, 4),
                square / 2, 100);
    ASSERT_NEAR(
        size_of_ring((struct position[]){{0, 179.95}, {0, -179.95}, {0.1, -179.95}, {0.1, 179.95}},
                     4),
        square, 1);
    ASSERT_NEAR(
        size_of_ring((struct position[]){{-90, -180}, {-90, 180}, {90, 180}, {90, -180}}, 4),
        510065622e6, 1e6);
}

static void a_shape_without_extent_is_a_point_but_a_thin_one_is_not(void)
{
    CU_ASSERT(shape_is_point(&(struct shape){SHAPE_CIRCLE, {48, 16}, .circle = {0}}));
    CU_ASSERT(size_of((struct shape){SHAPE_ELLIPSE, {48, 16}, .ellipse = {500, 0, 0}}) > 1);
    CU_ASSERT(size_of((struct shape){SHAPE_ARC_BAND, {48, 16}, .arc_band = {500, 500, 0, 90}}) > 1);
    CU_ASSERT(size_of((struct shape){SHAPE_ARC_BAND, {48, 16}, .arc_band = {100, 500, 0, 0}}) > 1);
}

static void samples_stand_for_the_ground_of_the_shape(void)
{
    static const struct position across[] = {{-17, 179}, {-17, -179}, {-16, -179}, {-16, 179}};
    const struct shape shapes[] = {
        {SHAPE_CIRCLE, {78, 16}, .circle = {500000}},
        {SHAPE_CIRCLE, {90, 0}, .circle = {500000}},
        {SHAPE_ARC_BAND, {48, 16}, .arc_band = {9000, 9001, 45, 90}},
        {SHAPE_POLYGON, across[0], .polygon = {across, 4}},
    };
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        struct outline outline = outline_of(shapes[i]);
        struct samples samples;
        REQUIRE(outline_sample(&outline, &arena, &samples));
        double sum = 0;
        for (size_t j = 0; j < samples.count; j++) {
            sum += samples.items[j].square_metres;
            CU_ASSERT(fabs(samples.items[j].position.lon) <= 180);
        }
        ASSERT_NEAR(sum / size_of(shapes[i]), 1, 0.03);
    }
}

UNIT_MAIN(TEST(samples_stand_for_the_ground_of_the_shape),
          TEST(a_circle_is_true_in_metres_at_any_latitude), TEST(angles_run_clockwise_from_north),
          TEST(shapes_may_hold_a_pole), TEST(a_polygon_may_cross_itself_and_the_antimeridian),
          TEST(a_shape_without_extent_is_a_point_but_a_thin_one_is_not))
