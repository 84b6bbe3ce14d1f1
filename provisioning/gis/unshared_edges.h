/*
 * The edges of a coverage that no neighbour shares: its outline, and the sides of its gaps and
 * overlaps. Crossing any other edge leaves one area and enters another, so only these few need
 * geometry's heavy tools.
 */
#pragma once

#include "gis/geometry.h"

/* Edges that follow each other along a ring. */
struct edge_run {
    const struct point *points;
    size_t count;
    size_t area;
};

/* A zeroed one is empty. */
struct unshared_edges {
    ARRAY_OF(struct edge_run) runs;
    struct points points;
};

/* The areas are valid MultiPolygons. False when memory runs out. */
bool unshared_edges_find(GEOSGeometry *const *areas, size_t count, struct unshared_edges *edges);
void unshared_edges_free(struct unshared_edges *edges);

/* Appends a ring's points. */
bool points_append_ring(struct points *points, const GEOSGeometry *ring);
