#pragma once

#include "ecrf/base/array.h"
#include "multipolygon.h"

/* A finished answer of area_index_overlapping. */
struct overlaps {
    size_t count;
    uint32_t numbers[];
};

struct area_index {
    struct arena arena;
    ARRAY_OF(struct multipolygon) areas;
    struct box_tree tree;
    uint32_t *leaf_areas;
    /* By area, each set once, by whichever thread needs it first. */
    struct overlaps *_Atomic *overlaps;
    struct overlaps *no_overlaps; /* Shared by most areas, and so always in the cache. */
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
