/* Points and rings as plain arrays, for work on every vertex of a layer. */
#pragma once

#include "ecrf/geo/geos.h"

#define METRES_PER_DEGREE 111320.0 /* At the equator. */

/* A zeroed list is empty; its owner frees `items`. */
struct points {
    struct point *items;
    size_t count;
    size_t capacity;
};

/* A closed ring among the points of a struct rings. A polygon is a shell and the holes after it. */
struct ring_span {
    size_t first;
    size_t count;
    bool hole;
};

struct rings {
    struct points points;
    ARRAY_OF(struct ring_span) spans;
};

static inline bool point_equal(struct point a, struct point b)
{
    return a.x == b.x && a.y == b.y;
}

/* Puts the ends of an edge in one order, whichever way a ring runs along it. */
static inline bool point_before(struct point a, struct point b)
{
    return a.x < b.x || (a.x == b.x && a.y < b.y);
}

/* Whether `p` is within `tolerance` of the edge, and strictly between its ends. */
static inline bool point_on_edge(struct point p, struct point a, struct point b, double tolerance)
{
    struct point edge = {b.x - a.x, b.y - a.y};
    double length_squared = edge.x * edge.x + edge.y * edge.y;
    double along = (p.x - a.x) * edge.x + (p.y - a.y) * edge.y;
    double across = (p.x - a.x) * edge.y - (p.y - a.y) * edge.x;
    return along > 0 && along < length_squared &&
           across * across <= tolerance * tolerance * length_squared;
}

static inline void points_reverse(struct point *points, size_t count)
{
    for (size_t i = 0; i < count / 2; i++) {
        struct point first = points[i];
        points[i] = points[count - 1 - i];
        points[count - 1 - i] = first;
    }
}
