/* One area's rings, flat in memory, with a tree over their edges. */
#pragma once

#include "box_tree.h"
#include "earth.h"

struct multipolygon_ring {
    uint32_t point_count;
    bool is_hole; /* Of the last ring before it that is not one. */
};

#define GRID_SIDE 16

/* The multipolygon's box as a grid, a bit for each cell. Most points need no more than this. */
struct grid {
    uint16_t near_edge[GRID_SIDE];
    uint16_t inside[GRID_SIDE]; /* Of the cells that are near no edge. */
};

struct multipolygon {
    struct box box;
    struct grid grid;
    /* The closed rings, each followed by a point of NaNs, so that no edge joins two of them. */
    const struct point *points;
    size_t point_count;
    struct box_tree tree;
    const struct multipolygon_ring *rings;
    size_t ring_count;
};

/* Copies a Polygon or MultiPolygon into the arena. */
bool multipolygon_from_geometry(struct multipolygon *polygons, const GEOSGeometry *geometry,
                                struct arena *arena, struct error *err);
/* A MultiPolygon for the caller to destroy. */
GEOSGeometry *multipolygon_to_geometry(const struct multipolygon *polygons, struct error *err);

/* Visits the edges whose own boxes meet the box. False when a visit returned false. */
typedef bool edge_visitor(struct point from, struct point to, void *context);
bool multipolygon_each_edge(const struct multipolygon *polygons, struct box box,
                            edge_visitor *visit, void *context);

/* Exact, and true on an edge. */
bool multipolygon_covers(const struct multipolygon *polygons, struct point point);
/* False only if no edge meets the box. */
bool multipolygon_may_have_edge(const struct multipolygon *polygons, struct box box);

/* Fills in the grid from the rest. */
void multipolygon_fill_grid(struct multipolygon *polygons);
