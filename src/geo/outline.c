/*
 * Curved shapes are drawn in metres east and north of their centre, where distances and bearings
 * from the centre are true, and then laid on the ellipsoid.
 */
#include "ecrf/geo/outline.h"

#include <geodesic.h>

#include "box_tree.h"
#include "earth.h"

/* A shape is held to this, so that it never takes in both poles. */
static const double LONGEST_REACH = 9.9e6;
/* A shape that reaches less far is a point, and none is drawn thinner. */
static const double SHORTEST_REACH = 0.1;

struct pen {
    struct position centre;
    size_t steps;  /* In a full turn. */
    bool is_local; /* The shape is small enough for a series, which is good to a few centimetres. */
    double north_scale; /* Radians a metre. */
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
        return fmin(shape->circle.radius, LONGEST_REACH);
    case SHAPE_ELLIPSE:
        return fmin(fmax(shape->ellipse.semi_major, shape->ellipse.semi_minor), LONGEST_REACH);
    case SHAPE_ARC_BAND:
        return fmin(fmax(shape->arc_band.inner_radius, shape->arc_band.outer_radius),
                    LONGEST_REACH);
    default:
        return 0;
    }
}

bool shape_is_point(const struct shape *shape)
{
    return shape->kind == SHAPE_POLYGON ? shape->polygon.count < 3
                                        : reach_of(shape) < SHORTEST_REACH;
}

static struct pen pen_for(struct position centre, double reach)
{
    double sine = sin(centre.lat * RADIANS);
    double w = 1 - EARTH_E2 * sine * sine;
    double parallel_radius = EARTH_RADIUS / sqrt(w) * cos(centre.lat * RADIANS);
    struct pen pen = {.centre = centre, .is_local = reach < 0.002 * parallel_radius};
    pen.steps = reach > 0.05 * parallel_radius ? 720 : reach > 2000 ? 128 : 64;
    if (pen.is_local) {
        pen.north_scale = w * sqrt(w) / (EARTH_RADIUS * (1 - EARTH_E2));
        pen.east_scale = 1 / parallel_radius;
        pen.convergence = sine / parallel_radius;
    } else {
        geod_init(&pen.earth, EARTH_RADIUS, EARTH_FLATTENING);
    }
    return pen;
}

static void draw_at(struct pen *pen, double east, double north)
{
    struct position *point = &pen->points[pen->count++];
    if (pen->is_local) {
        point->lat = pen->centre.lat +
                     (north - east * east * pen->convergence / 2) * pen->north_scale / RADIANS;
        point->lon =
            pen->centre.lon + east * (1 + north * pen->convergence) * pen->east_scale / RADIANS;
    } else {
        geod_direct(&pen->earth, pen->centre.lat, pen->centre.lon, atan2(east, north) / RADIANS,
                    hypot(east, north), &point->lat, &point->lon, NULL);
    }
}

/* Chords cut corners; points this much further out give a polygon the area of its curve. */
static double chord_allowance(double step)
{
    return sqrt(step / sin(step));
}

static void draw_ellipse(struct pen *pen, double along, double across, double orientation)
{
    double step = 2 * M_PI / (double)pen->steps;
    along = fmin(fmax(along, SHORTEST_REACH), LONGEST_REACH) * chord_allowance(step);
    across = fmin(fmax(across, SHORTEST_REACH), LONGEST_REACH) * chord_allowance(step);
    double axis_east = sin(orientation * RADIANS), axis_north = cos(orientation * RADIANS);
    double step_sine = sin(step), step_cosine = cos(step);
    double sine = 0, cosine = 1;
    for (size_t i = 0; i < pen->steps; i++) {
        draw_at(pen, along * cosine * axis_east + across * sine * axis_north,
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

/* Leaves out the last point, which starts the next stroke. */
static void draw_stroke(struct pen *pen, struct polar from, struct polar to, size_t steps)
{
    for (size_t i = 0; i < steps; i++) {
        double part = (double)i / (double)steps;
        double radius = from.radius + part * (to.radius - from.radius);
        double bearing = from.bearing + part * (to.bearing - from.bearing);
        draw_at(pen, radius * sin(bearing), radius * cos(bearing));
    }
}

static void draw_arc_band(struct pen *pen, const struct shape *shape)
{
    double outer = reach_of(shape);
    double inner = fmin(fmin(shape->arc_band.inner_radius, shape->arc_band.outer_radius),
                        outer - SHORTEST_REACH);
    double start = shape->arc_band.start_angle * RADIANS;
    double opening = fmin(shape->arc_band.opening_angle, 360) * RADIANS;
    opening = fmax(opening, SHORTEST_REACH / outer);
    size_t steps = (size_t)ceil((double)pen->steps * opening / (2 * M_PI));
    double allowance = chord_allowance(opening / (double)steps);
    struct polar corners[] = {{outer * allowance, start},
                              {outer * allowance, start + opening},
                              {inner * allowance, start + opening},
                              {inner * allowance, start}};
    for (size_t i = 0; i < 4; i++) {
        draw_stroke(pen, corners[i], corners[(i + 1) % 4], i % 2 ? pen->steps / 16 : steps);
    }
}

/* The longitude that names the same meridian within half a turn of `near`. */
static double unwrapped(double lon, double near)
{
    return fabs(lon - near) > 180 ? lon - 360 * round((lon - near) / 360) : lon;
}

/* The points need room for four more. */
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
    struct pen pen = pen_for(shape->centre, reach_of(shape));
    size_t most_points = (shape->kind == SHAPE_ARC_BAND ? 3 : 1) * pen.steps;
    if (!(pen.points = arena_array(arena, most_points + 4, sizeof *pen.points))) {
        return false;
    }
    if (shape->kind == SHAPE_ARC_BAND) {
        draw_arc_band(&pen, shape);
    } else if (shape->kind == SHAPE_ELLIPSE) {
        draw_ellipse(&pen, shape->ellipse.semi_major, shape->ellipse.semi_minor,
                     shape->ellipse.orientation);
    } else {
        draw_ellipse(&pen, shape->circle.radius, shape->circle.radius, 0);
    }
    close_ring(pen.points, pen.count, copysign(90, shape->centre.lat), outline);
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
        /* Only then is it certain that the ring does not go round. */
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
