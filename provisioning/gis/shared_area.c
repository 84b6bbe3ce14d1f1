/*
 * On each meridian a surface is a set of stretches between its edges. Give an edge the sign of its
 * direction; then two surfaces share minus half the sum, over every pair of an edge from each, of
 * the product of their signs and the distance between them. Edges that touch or coincide need no
 * care.
 */
#include "gis/shared_area.h"

#include <math.h>
#include <stdlib.h>

#include "gis/unshared_edges.h"

enum {
    MAX_PAIRS = 1000000,
};

struct edge {
    struct point west;
    struct point east;
    double sign;
};

static bool append_ring(const GEOSGeometry *ring, bool is_hole, void *context)
{
    (void)is_hole;
    struct points *points = context;
    return points_append_ring(points, ring) && ARRAY_PUSH(points, (struct point){NAN, 0});
}

bool contour_of(const GEOSGeometry *surface, struct arena *arena, struct contour *contour)
{
    struct points points = {0};
    bool ok = geometry_each_ring(surface, append_ring, &points);
    *contour = (struct contour){
        .points = ok && points.count
                      ? arena_copy(arena, points.items, points.count * sizeof *points.items)
                      : NULL,
        .count = points.count,
        .box = geometry_box(surface),
    };
    free(points.items);
    return contour->points;
}

/* The edges that reach into a box's longitudes, measured from its corner to keep rounding small. */
static size_t gather(const struct contour *contour, struct box box, struct edge *edges)
{
    size_t count = 0;
    for (size_t i = 0; i + 1 < contour->count; i++) {
        struct point from = {contour->points[i].x - box.west, contour->points[i].y - box.south};
        struct point to = {contour->points[i + 1].x - box.west,
                           contour->points[i + 1].y - box.south};
        struct edge edge = from.x < to.x ? (struct edge){from, to, 1} : (struct edge){to, from, -1};
        if (edge.west.x < edge.east.x && edge.east.x > 0 && edge.west.x < box.east - box.west) {
            edges[count++] = edge;
        }
    }
    return count;
}

static double height_at(const struct edge *edge, double x)
{
    return edge->west.y +
           (edge->east.y - edge->west.y) * ((x - edge->west.x) / (edge->east.x - edge->west.x));
}

static double area_between(const struct edge *a, const struct edge *b)
{
    double west = a->west.x > b->west.x ? a->west.x : b->west.x;
    double east = a->east.x < b->east.x ? a->east.x : b->east.x;
    if (west >= east) {
        return 0;
    }
    double first = height_at(a, west) - height_at(b, west);
    double last = height_at(a, east) - height_at(b, east);
    double sum = fabs(first) + fabs(last);
    return (east - west) / 2 * (first * last < 0 ? (first * first + last * last) / sum : sum);
}

bool contours_shared_area(const struct contour *a, const struct contour *b, double *square_degrees)
{
    struct box box = {fmax(a->box.west, b->box.west), fmax(a->box.south, b->box.south),
                      fmin(a->box.east, b->box.east), fmin(a->box.north, b->box.north)};
    *square_degrees = 0;
    if (box.west >= box.east || box.south >= box.north) {
        return true;
    }
    struct edge *edges = malloc((a->count + b->count) * sizeof *edges);
    size_t a_count = edges ? gather(a, box, edges) : 0;
    size_t b_count = edges ? gather(b, box, edges + a_count) : 0;
    bool quick = edges && a_count * b_count <= MAX_PAIRS;
    for (size_t i = 0; quick && i < a_count; i++) {
        double sum = 0;
        for (size_t j = a_count; j < a_count + b_count; j++) {
            sum += edges[j].sign * area_between(&edges[i], &edges[j]);
        }
        *square_degrees -= edges[i].sign * sum / 2;
    }
    free(edges);
    return quick;
}
