#pragma once

#include "ecrf/base/array.h"
#include "multipolygon.h"

/* A finished answer of area_index_overlapping. */
struct overlaps {
    size_t count;
    uint32_t numbers[];
};

#define GRID_SIDE 32

/* A bit for each cell in one row of a grid over an area's box. A cell in neither is undecided. */
struct grid_row {
    uint32_t inside;
    uint32_t outside;
};

/* What GEOS has worked out about one area. It starts zeroed, and any thread may fill it in. */
struct area_cover {
    struct prepared_area *_Atomic prepared;
    _Atomic bool has_grid;
    _Atomic struct grid_row grid[GRID_SIDE];
};

struct area_index {
    struct arena arena;
    ARRAY_OF(struct multipolygon) areas;
    struct box_tree tree;
    uint32_t *leaf_areas;
    /* By area, each set once, by whichever thread needs it first. */
    struct overlaps *_Atomic *overlaps;
    struct overlaps *no_overlaps; /* Shared by most areas, and so always in the cache. */
    struct area_cover *covers;    /* By area. */
    _Atomic int64_t *spare_bytes; /* How much more memory prepared areas may take. */
};

/* A box that runs past +-180 degrees meets the map again after one of these shifts. */
static const double WORLD_SHIFTS[] = {0, -360, 360};

static inline struct box box_shifted(struct box box, double shift)
{
    return (struct box){box.west + shift, box.south, box.east + shift, box.north};
}

/* Visits the areas whose boxes meet a box, without shifts. False when a visit returned false. */
typedef bool area_visitor(uint32_t area, const struct multipolygon *polygons, void *context);
bool area_index_each(const struct area_index *index, struct box box, area_visitor *visit,
                     void *context);

void area_numbers_sort(uint32_t *numbers, size_t count);
bool area_list_has(struct area_list list, uint32_t area);

/* The values are those of GEOS's predicates. */
enum cover {
    COVER_OUTSIDE,
    COVER_INSIDE, /* Or on an edge. */
    COVER_FAILED,
};

/* Tests the area at a leaf of the index's tree. */
enum cover area_cover_test(const struct area_index *index, size_t leaf, struct point point);
/* False only if no edge of the area meets the box. */
bool area_cover_may_have_edge(const struct area_index *index, uint32_t area, struct box box);
/* Prepares an area if it is too large for a request to wait for that. False without memory. */
bool area_cover_prepare_large(const struct area_index *index, uint32_t area);
void area_cover_fill_grid(const struct area_index *index, uint32_t area);
/* `old` belongs to the same geometry in another index. */
void area_cover_inherit(const struct area_index *index, uint32_t area,
                        const struct area_cover *old);
void prepared_area_release(struct prepared_area *prepared);
