/* One area's rings, flat in memory, with a tree over their edges. */
#pragma once

#include "box_tree.h"
#include "earth.h"

struct figure_ring {
    uint32_t point_count;
    bool is_hole; /* Of the last ring before it that is not one. */
};

#define SKETCH_SIDE 16

/* The figure's box as a grid, a bit for each cell. Most points need no more than this. */
struct sketch {
    uint16_t near_edge[SKETCH_SIDE];
    uint16_t inside[SKETCH_SIDE]; /* Of the cells that are near no edge. */
};

struct figure {
    struct box box;
    struct sketch sketch;
    /* The closed rings, each followed by a point of NaNs, so that no edge joins two of them. */
    const struct point *points;
    size_t point_count;
    struct box_tree tree;
    const struct figure_ring *rings;
    size_t ring_count;
};

/* Copies a Polygon or MultiPolygon into the arena. */
bool figure_from_geometry(struct figure *figure, const GEOSGeometry *geometry, struct arena *arena,
                          struct error *err);
/* A MultiPolygon for the caller to destroy. */
GEOSGeometry *figure_to_geometry(const struct figure *figure, struct error *err);

/* Visits the edges whose own boxes meet the box. False when a visit returned false. */
typedef bool edge_visitor(struct point from, struct point to, void *context);
bool figure_each_edge(const struct figure *figure, struct box box, edge_visitor *visit,
                      void *context);

/* Exact, and true on an edge. */
bool figure_covers(const struct figure *figure, struct point point);
/* False only if no edge meets the box. */
bool figure_may_have_edge(const struct figure *figure, struct box box);

/* Fills in the sketch from the rest. */
void figure_sketch(struct figure *figure);
