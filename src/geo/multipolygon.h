/* One area's rings, flat in memory, with a tree over their edges. */
#pragma once

#include "box_tree.h"
#include "earth.h"

struct multipolygon_ring {
    uint32_t point_count;
    bool is_hole; /* Of the last ring before it that is not one. */
};

struct multipolygon {
    struct box box;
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
