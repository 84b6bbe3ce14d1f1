#include "gis/antimeridian.h"

#include <math.h>
#include <stdlib.h>

#define MAP_EDGE 179.99
#define POLE 89.99

static bool is_on_map_edge(struct point point)
{
    return fabs(point.x) > MAP_EDGE;
}

/* Such an edge runs along a pole, or comes from a side of the map and goes on along the other. */
static bool spans_map(const struct point *points, size_t count, size_t edge)
{
    struct point from = points[edge];
    struct point to = points[edge + 1];
    struct point before = points[edge ? edge - 1 : count - 2];
    struct point after = points[edge + 2 < count ? edge + 2 : 1];
    return (fabs(from.y) > POLE && fabs(to.y) > POLE) ||
           (is_on_map_edge(from) && is_on_map_edge(to) && is_on_map_edge(before) &&
            is_on_map_edge(after));
}

/* 1 for an edge that crosses the antimeridian eastward, -1 westward, else 0. */
static int crossing(const struct point *points, size_t count, size_t edge)
{
    double step = points[edge + 1].x - points[edge].x;
    return fabs(step) <= 180 || spans_map(points, count, edge) ? 0 : step < 0 ? 1 : -1;
}

struct winding {
    int min; /* Turns round the world, counted from the first point. */
    int max;
    int last;
    double longest_crossing; /* In degrees. */
};

static struct winding winding_of(const struct point *points, size_t count)
{
    struct winding winding = {0};
    for (size_t i = 0; i + 1 < count; i++) {
        int turn = crossing(points, count, i);
        if (turn) {
            winding.last += turn;
            winding.min = winding.last < winding.min ? winding.last : winding.min;
            winding.max = winding.last > winding.max ? winding.last : winding.max;
            double span = 360 - fabs(points[i + 1].x - points[i].x);
            winding.longest_crossing =
                fmax(winding.longest_crossing, fabs(points[i].y) > POLE ? 0 : span);
        }
    }
    return winding;
}

bool ring_wraps(const struct point *points, size_t count)
{
    struct winding winding = winding_of(points, count);
    /* An edge this long is more likely the side of a wide area than part of a ring round a pole. */
    bool wide = winding.last != 0 && winding.longest_crossing > 90;
    return winding.min != winding.max && !wide;
}

static GEOSGeometry *fill(const struct point *points, size_t count)
{
    GEOSGeometry *ring = geometry_ring(points, count);
    return geometry_repair(ring ? GEOSGeom_createPolygon_r(geos_context(), ring, NULL, 0) : NULL);
}

static double nearer_pole(const struct point *points, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i + 1 < count; i++) {
        sum += points[i].y * fabs(remainder(points[i + 1].x - points[i].x, 360));
    }
    return copysign(90, sum);
}

/*
 * What the ring covers on one of its turns. The points of that turn keep their longitudes to the
 * last bit, so they stay the neighbours' points. A ring round a pole is laid out three times over,
 * so that the seam where it is closed falls outside the map.
 */
static GEOSGeometry *turn_surface(const struct point *points, size_t count, int net_turns, int turn)
{
    int laps = net_turns ? 3 : 1;
    struct point *laid = calloc(laps * count + 3, sizeof *laid);
    if (!laid) {
        return NULL;
    }
    size_t size = 0;
    int offset = -turn - net_turns;
    for (int lap = 0; lap < laps; lap++) {
        for (size_t i = 0; i < count; i++) {
            laid[size++] = (struct point){points[i].x + 360.0 * offset, points[i].y};
            offset += i + 1 < count ? crossing(points, count, i) : 0;
        }
    }
    if (net_turns) {
        laid[size] = (struct point){laid[size - 1].x, nearer_pole(points, count)};
        laid[size + 1] = (struct point){laid[0].x, laid[size].y};
        laid[size + 2] = laid[0];
        size += 3;
    }
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *whole = fill(laid, size);
    GEOSGeometry *map = GEOSGeom_createRectangle_r(geos, -180, -90, 180, 90);
    GEOSGeometry *part = whole && map ? GEOSIntersection_r(geos, whole, map) : NULL;
    geometry_free(whole);
    geometry_free(map);
    free(laid);
    return geometry_surface(part);
}

GEOSGeometry *ring_surface(const struct point *points, size_t count)
{
    if (!ring_wraps(points, count)) {
        return fill(points, count);
    }
    struct winding winding = winding_of(points, count);
    if (winding.last) {
        return turn_surface(points, count, winding.last, 0);
    }
    struct geometries parts = {0};
    for (int turn = winding.min; turn <= winding.max; turn++) {
        geometries_add(&parts, turn_surface(points, count, 0, turn));
    }
    return geometries_union(&parts);
}
