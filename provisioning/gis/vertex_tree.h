/* Finds the vertices that lie on an edge: where one area's corner meets another's straight side. */
#pragma once

#include "gis/point.h"

/* A k-d tree, kept as the order of an array. A zeroed one is empty. */
struct vertex_tree {
    struct point *points;
    size_t count;
};

/* These return false when memory runs out. */
bool vertex_tree_build(struct vertex_tree *tree, const struct points *points);
/* Appends those strictly between the ends, in order from `a` to `b`. Equal ones are repeated. */
bool vertex_tree_on_edge(const struct vertex_tree *tree, struct point a, struct point b,
                         double tolerance, struct points *found);
void vertex_tree_free(struct vertex_tree *tree);
