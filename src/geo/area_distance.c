/*
 * How far areas are from a position. Their nearby edges are drawn in an azimuthal equidistant
 * projection about the position, where GEOS measures the distance from the origin in metres.
 */
#include <stdlib.h>

#include "area_index_private.h"

/* Edges are curved in the projection, and are halved until a chord is this near, in metres. */
static const double MAX_CHORD_ERROR = 0.02;

struct measurement {
    struct position origin;
    double sine; /* Of the origin's latitude. */
    double cosine;
    double normal;               /* The radius of curvature across the origin's meridian. */
    struct box box;              /* Holds every place within reach. */
    ARRAY_OF(struct point) line; /* Consecutive edges, projected, that are still to be measured. */
    struct point line_end;       /* In degrees. */
    double metres;               /* To the nearest line so far. */
};

static double normal_radius(double sine)
{
    return EARTH_RADIUS / sqrt(1 - EARTH_E2 * sine * sine);
}

/* Bends the straight line through the Earth into an arc, which is much quicker than a geodesic. */
static struct point project(const struct measurement *from, struct point point)
{
    double sine = sin(point.y * RADIANS), normal = normal_radius(sine);
    double parallel = normal * cos(point.y * RADIANS);
    double turn = (point.x - from->origin.lon) * RADIANS;
    double outward = parallel * cos(turn) - from->normal * from->cosine;
    double axial = (1 - EARTH_E2) * (normal * sine - from->normal * from->sine);
    double east = parallel * sin(turn);
    double north = axial * from->cosine - outward * from->sine;
    double chord = sqrt(east * east + outward * outward + axial * axial);
    double arc = 2 * from->normal * asin(fmin(chord / (2 * from->normal), 1));
    double level = sqrt(east * east + north * north);
    return level > 0 ? (struct point){east * arc / level, north * arc / level}
                     : (struct point){0, arc};
}

static bool measure_line(struct measurement *measurement)
{
    size_t count = measurement->line.count;
    measurement->line.count = 0;
    if (count == 0) {
        return true;
    }
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *line = geometry_line(measurement->line.items, count);
    GEOSGeometry *origin = GEOSGeom_createPointFromXY_r(geos, 0, 0);
    double metres = INFINITY;
    bool ok = line && origin && GEOSDistance_r(geos, origin, line, &metres);
    measurement->metres = fmin(measurement->metres, metres);
    GEOSGeom_destroy_r(geos, origin);
    GEOSGeom_destroy_r(geos, line);
    return ok;
}

static bool add_edge(struct point from, struct point to, void *context)
{
    struct measurement *measurement = context;
    struct box box = {fmin(from.x, to.x), fmin(from.y, to.y), fmax(from.x, to.x),
                      fmax(from.y, to.y)};
    if (!box_meets(box, measurement->box)) {
        return true;
    }
    struct point middle = {(from.x + to.x) / 2, (from.y + to.y) / 2};
    double width = (box.east - box.west) * RADIANS, height = (box.north - box.south) * RADIANS;
    double length = EARTH_RADIUS * (width * cos(middle.y * RADIANS) + height);
    if (length * fmax(width, height) / 4 > MAX_CHORD_ERROR) {
        return add_edge(from, middle, context) && add_edge(middle, to, context);
    }
    bool continues = measurement->line.count > 0 && from.x == measurement->line_end.x &&
                     from.y == measurement->line_end.y;
    measurement->line_end = to;
    return (continues || (measure_line(measurement) &&
                          ARRAY_PUSH(&measurement->line, project(measurement, from)))) &&
           ARRAY_PUSH(&measurement->line, project(measurement, to));
}

static bool measure_edges(struct measurement *measurement, const struct multipolygon *polygons,
                          struct box box)
{
    bool ok = true;
    for (size_t i = 0; ok && i < COUNT_OF(WORLD_SHIFTS); i++) {
        measurement->box = box_shifted(box, WORLD_SHIFTS[i]);
        ok = multipolygon_each_edge(polygons, measurement->box, add_edge, measurement);
    }
    return ok && measure_line(measurement);
}

static int compare_distances(const void *a, const void *b)
{
    const struct area_distance *first = a, *second = b;
    return first->metres != second->metres ? COMPARE(first->metres, second->metres)
                                           : COMPARE(first->area, second->area);
}

bool area_index_within(const struct area_index *index, struct position position, double metres,
                       struct arena *arena, struct area_distances *found)
{
    struct box box = shape_box(&(struct shape){SHAPE_CIRCLE, position, .circle = {metres}});
    struct area_list near, covering;
    if (!geos_context() || !area_index_near(index, box, arena, &near) ||
        !area_index_at(index, position, arena, &covering)) {
        return false;
    }
    *found = (struct area_distances){arena_array(arena, near.count + 1, sizeof *found->items), 0};
    double sine = sin(position.lat * RADIANS);
    struct measurement measurement = {.origin = position,
                                      .sine = sine,
                                      .cosine = cos(position.lat * RADIANS),
                                      .normal = normal_radius(sine)};
    bool ok = found->items != NULL;
    for (size_t i = 0; ok && i < near.count; i++) {
        uint32_t area = near.numbers[i];
        bool covers = area_list_has(covering, area);
        measurement.metres = covers ? 0 : INFINITY;
        ok = covers || measure_edges(&measurement, &index->areas.items[area], box);
        if (measurement.metres <= metres) {
            found->items[found->count++] = (struct area_distance){area, measurement.metres};
        }
    }
    free(measurement.line.items);
    array_sort(found->items, found->count, sizeof *found->items, compare_distances);
    return ok;
}
