/*
 * A packed tree of boxes over a sequence whose neighbours lie near each other: runs of a ring's
 * edges, or areas along a space-filling curve. It has no pointers, and searching writes nothing.
 */
#pragma once

#include <math.h>

#include "ecrf/geo/area_index.h"

/* Single precision, rounded outward. */
struct tree_box {
    float west;
    float south;
    float east;
    float north;
};

struct box_tree {
    struct tree_box *nodes; /* The leaves, then each level above them. Borrowed. */
    size_t leaf_count;
};

#define BOX_EMPTY ((struct box){INFINITY, INFINITY, -INFINITY, -INFINITY})

static inline bool box_meets(struct box a, struct box b)
{
    return a.west <= b.east && b.west <= a.east && a.south <= b.north && b.south <= a.north;
}

/* A coordinate that is NaN changes nothing. */
static inline void box_include(struct box *box, double x, double y)
{
    box->west = x < box->west ? x : box->west;
    box->east = x > box->east ? x : box->east;
    box->south = y < box->south ? y : box->south;
    box->north = y > box->north ? y : box->north;
}

/* The box as a tree stores it. */
struct tree_box box_round_outward(struct box box);

size_t box_tree_node_count(size_t leaf_count);
/* Set every leaf, then build. */
void box_tree_set_leaf(struct box_tree *tree, size_t leaf, struct box box);
void box_tree_build(struct box_tree *tree);

/* Visits, in order, the leaves that may meet the box. False when a visit returned false. */
typedef bool leaf_visitor(size_t leaf, void *context);
bool box_tree_search(const struct box_tree *tree, struct box box, leaf_visitor *visit,
                     void *context);
