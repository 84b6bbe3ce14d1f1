/*
 * Curved shapes are drawn in metres east and north of their centre, where distances and bearings
 * from the centre are true, and then laid on the ellipsoid.
 */
#include "ecrf/geo/outline.h"

#include <geodesic.h>

#include "box_tree.h"
#include "earth.h"
#include "ecrf/base/array.h"

/* A shape's reach is limited to this many metres, so that it never contains both poles. */
static const double MAX_REACH = 9.9e6;
/* A shape with a smaller reach counts as a point, and no outline is thinner than this. */
static const double MIN_REACH = 0.1;

struct ring_builder {
    struct position centre;
    size_t steps;  /* In a full turn. */
    bool is_local; /* The shape is small enough for a series, which is good to a few centimetres. */
    double north_scale; /* In radians per metre. */
    double east_scale;
    double convergence; /* How fast meridians close in, per metre. */
    struct geod_geodesic earth;
    struct position *points;
    size_t count;
};

/* How far a curved shape extends from its centre. */
static double reach_of(const struct shape *shape)
{
    switch (shape->kind) {
    case SHAPE_CIRCLE:
        return fmin(shape->circle.radius, MAX_REACH);
    case SHAPE_ELLIPSE:
        return fmin(fmax(shape->ellipse.semi_major, shape->ellipse.semi_minor), MAX_REACH);
    case SHAPE_ARC_BAND:
        return fmin(fmax(shape->arc_band.inner_radius, shape->arc_band.outer_radius), MAX_REACH);
    default:
        return 0;
    }
}

bool shape_is_point(const struct shape *shape)
{
    return shape->kind == SHAPE_POLYGON ? shape->polygon.count < 3 : reach_of(shape) < MIN_REACH;
}

static struct ring_builder start_ring(struct position centre, double reach)
{
    double sine = sin(centre.lat * RADIANS);
    double w = 1 - EARTH_E2 * sine * sine;
    double parallel_radius = EARTH_RADIUS / sqrt(w) * cos(centre.lat * RADIANS);
    struct ring_builder builder = {.centre = centre, .is_local = reach < 0.002 * parallel_radius};
    builder.steps = reach > 0.05 * parallel_radius ? 720 : reach > 2000 ? 128 : 64;
    if (builder.is_local) {
        builder.north_scale = w * sqrt(w) / (EARTH_RADIUS * (1 - EARTH_E2));
        builder.east_scale = 1 / parallel_radius;
        builder.convergence = sine / parallel_radius;
    } else {
        geod_init(&builder.earth, EARTH_RADIUS, EARTH_FLATTENING);
    }
    return builder;
}

static void add_point(struct ring_builder *builder, double east, double north)
{
    struct position *point = &builder->points[builder->count++];
    if (builder->is_local) {
        point->lat = builder->centre.lat + (north - east * east * builder->convergence / 2) *
                                               builder->north_scale / RADIANS;
        point->lon = builder->centre.lon +
                     east * (1 + north * builder->convergence) * builder->east_scale / RADIANS;
    } else {
        geod_direct(&builder->earth, builder->centre.lat, builder->centre.lon,
                    atan2(east, north) / RADIANS, hypot(east, north), &point->lat, &point->lon,
                    NULL);
    }
}

/* Chords lie inside their curve. Scaling by this factor gives the polygon the curve's area. */
static double chord_allowance(double step)
{
    return sqrt(step / sin(step));
}

static void add_ellipse(struct ring_builder *builder, double along, double across,
                        double orientation)
{
    double step = 2 * M_PI / (double)builder->steps;
    along = fmin(fmax(along, MIN_REACH), MAX_REACH) * chord_allowance(step);
    across = fmin(fmax(across, MIN_REACH), MAX_REACH) * chord_allowance(step);
    double axis_east = sin(orientation * RADIANS), axis_north = cos(orientation * RADIANS);
    double step_sine = sin(step), step_cosine = cos(step);
    double sine = 0, cosine = 1;
    for (size_t i = 0; i < builder->steps; i++) {
        add_point(builder, along * cosine * axis_east + across * sine * axis_north,
                  along * cosine * axis_north - across * sine * axis_east);
        double turned = sine * step_cosine + cosine * step_sine;
        cosine = cosine * step_cosine - sine * step_sine;
        sine = turned;
    }
}

/* A radius and a bearing in radians. */
struct polar {
    double radius;
    double bearing;
};

/* Adds one side of an arc band, without its last point, which starts the next side. */
static void add_side(struct ring_builder *builder, struct polar from, struct polar to, size_t steps)
{
    for (size_t i = 0; i < steps; i++) {
        double part = (double)i / (double)steps;
        double radius = from.radius + part * (to.radius - from.radius);
        double bearing = from.bearing + part * (to.bearing - from.bearing);
        add_point(builder, radius * sin(bearing), radius * cos(bearing));
    }
}

static void add_arc_band(struct ring_builder *builder, const struct shape *shape)
{
    double outer = reach_of(shape);
    double inner =
        fmin(fmin(shape->arc_band.inner_radius, shape->arc_band.outer_radius), outer - MIN_REACH);
    double start = shape->arc_band.start_angle * RADIANS;
    double opening = fmin(shape->arc_band.opening_angle, 360) * RADIANS;
    opening = fmax(opening, MIN_REACH / outer);
    size_t steps = (size_t)ceil((double)builder->steps * opening / (2 * M_PI));
    double allowance = chord_allowance(opening / (double)steps);
    struct polar corners[] = {{outer * allowance, start},
                              {outer * allowance, start + opening},
                              {inner * allowance, start + opening},
                              {inner * allowance, start}};
    for (size_t i = 0; i < 4; i++) {
        add_side(builder, corners[i], corners[(i + 1) % 4], i % 2 ? builder->steps / 16 : steps);
    }
}

/* The longitude that names the same meridian within half a turn of `near`. */
static double unwrapped(double lon, double near)
{
    return fabs(lon - near) > 180 ? lon - 360 * round((lon - near) / 360) : lon;
}

/* The array must have room for four more points. */
static void close_ring(struct position *points, size_t count, double pole, struct outline *outline)
{
    points[count++] = points[0];
    for (size_t i = 1; i < count; i++) {
        points[i].lon = unwrapped(points[i].lon, points[i - 1].lon);
    }
    if (points[count - 1].lon != points[0].lon) {
        points[count] = (struct position){pole, points[count - 1].lon};
        points[count + 1] = (struct position){pole, points[0].lon};
        points[count + 2] = points[0];
        count += 3;
    }
    *outline = (struct outline){points, count, BOX_EMPTY};
    for (size_t i = 0; i < count; i++) {
        box_include(&outline->box, points[i].lon, points[i].lat);
    }
}

static bool outline_polygon(const struct shape *shape, struct arena *arena, struct outline *outline)
{
    size_t count = shape->polygon.count;
    struct position *points = arena_array(arena, count + 4, sizeof *points);
    if (!points) {
        return false;
    }
    double lat_sum = 0;
    for (size_t i = 0; i < count; i++) {
        points[i] = shape->polygon.points[i];
        lat_sum += points[i].lat;
    }
    close_ring(points, count, copysign(90, lat_sum), outline);
    if (outline->box.west == outline->box.east) {
        /* A band from -180 to 180 was meant to go the long way round. */
        for (size_t i = 0; i < count; i++) {
            points[i] = shape->polygon.points[i];
            box_include(&outline->box, points[i].lon, points[i].lat);
        }
    }
    return true;
}

bool shape_outline(const struct shape *shape, struct arena *arena, struct outline *outline)
{
    *outline = (struct outline){.box = shape_box(shape)};
    if (shape_is_point(shape)) {
        return true;
    }
    if (shape->kind == SHAPE_POLYGON) {
        return outline_polygon(shape, arena, outline);
    }
    struct ring_builder builder = start_ring(shape->centre, reach_of(shape));
    size_t max_points = (shape->kind == SHAPE_ARC_BAND ? 3 : 1) * builder.steps;
    if (!(builder.points = arena_array(arena, max_points + 4, sizeof *builder.points))) {
        return false;
    }
    if (shape->kind == SHAPE_ARC_BAND) {
        add_arc_band(&builder, shape);
    } else if (shape->kind == SHAPE_ELLIPSE) {
        add_ellipse(&builder, shape->ellipse.semi_major, shape->ellipse.semi_minor,
                    shape->ellipse.orientation);
    } else {
        add_ellipse(&builder, shape->circle.radius, shape->circle.radius, 0);
    }
    close_ring(builder.points, builder.count, copysign(90, shape->centre.lat), outline);
    return true;
}

static const struct box WORLD = {-180, -90, 180, 90};

struct box shape_box(const struct shape *shape)
{
    struct position centre = shape->centre;
    struct box box = {centre.lon, centre.lat, centre.lon, centre.lat};
    if (shape->kind == SHAPE_POLYGON) {
        for (size_t i = 0; i < shape->polygon.count; i++) {
            struct position point = shape->polygon.points[i];
            box_include(&box, unwrapped(point.lon, centre.lon), point.lat);
        }
        /* A wider ring might go round a pole, and one without width round the world. */
        bool is_narrow =
            box.east - box.west < 180 && (box.east > box.west || box.north == box.south);
        return is_narrow ? box : WORLD;
    }
    /* No degree of latitude is shorter than 110,574 m; the rest covers the chords' allowance. */
    double height = reach_of(shape) / 110400;
    double highest = fabs(centre.lat) + height;
    if (height > 0 && highest > 89.9) {
        return (struct box){-180, fmax(centre.lat - height, -90), 180,
                            fmin(centre.lat + height, 90)};
    }
    double width = height > 0 ? fmin(height / cos(highest * RADIANS), 180) : 0;
    return (struct box){box.west - width, box.south - height, box.east + width, box.north + height};
}

/* An outline is sampled along a few parallels. */
enum {
    PARALLELS = 10,
    SAMPLES_ON_PARALLEL = 10,
};

/* Where the ring crosses a parallel. */
struct crossing {
    double lon;
    int winding;
    double inside; /* The degrees from here to the next crossing, if they are inside; else 0. */
};

static int compare_crossings(const void *a, const void *b)
{
    return COMPARE(((const struct crossing *)a)->lon, ((const struct crossing *)b)->lon);
}

static size_t find_crossings(const struct outline *outline, double lat, struct crossing *crossings)
{
    size_t count = 0;
    for (size_t i = 1; i < outline->count; i++) {
        struct position from = outline->points[i - 1];
        struct position to = outline->points[i];
        if ((from.lat > lat) != (to.lat > lat)) {
            double lon = from.lon + (to.lon - from.lon) * (lat - from.lat) / (to.lat - from.lat);
            crossings[count++] = (struct crossing){lon, to.lat > lat ? 1 : -1, 0};
        }
    }
    array_sort(crossings, count, sizeof *crossings, compare_crossings);
    return count;
}

/* Fills in each crossing's `inside`, and returns their sum. */
static double measure_inside(struct crossing *crossings, size_t count)
{
    double sum = 0;
    int winding = 0;
    for (size_t i = 0; i + 1 < count; i++) {
        winding += crossings[i].winding;
        crossings[i].inside = winding ? crossings[i + 1].lon - crossings[i].lon : 0;
        sum += crossings[i].inside;
    }
    return sum;
}

static void sample_band(const struct outline *outline, double south, double north,
                        struct crossing *crossings, struct samples *samples)
{
    double lat = (south + north) / 2;
    size_t count = find_crossings(outline, lat, crossings);
    double step = measure_inside(crossings, count) / SAMPLES_ON_PARALLEL;
    double ahead = step / 2;
    size_t end = samples->count + SAMPLES_ON_PARALLEL;
    for (size_t i = 0; i < count; i++) {
        while (ahead < crossings[i].inside && samples->count < end) {
            samples->items[samples->count++] =
                (struct sample){{lat, remainder(crossings[i].lon + ahead, 360)},
                                step * (earth_zone_area(north) - earth_zone_area(south))};
            ahead += step;
        }
        ahead -= crossings[i].inside;
    }
}

bool outline_sample(const struct outline *outline, struct arena *arena, struct samples *samples)
{
    struct crossing *crossings = arena_array(arena, outline->count, sizeof *crossings);
    *samples = (struct samples){.items = arena_array(arena, (size_t)PARALLELS * SAMPLES_ON_PARALLEL,
                                                     sizeof(struct sample))};
    if (!crossings || !samples->items) {
        return false;
    }
    double height = (outline->box.north - outline->box.south) / PARALLELS;
    for (int i = 0; i < PARALLELS; i++) {
        double south = outline->box.south + i * height;
        sample_band(outline, south, south + height, crossings, samples);
    }
    return true;
}
