/* A snapshot's layers and areas. Revisions with the same ones share them. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/map.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/find.h"

struct geography {
    atomic_size_t references;
    struct digest layer_rows;
    struct digest area_rows;
    struct arena arena;
    ARRAY_OF(struct layer) layers;
    struct map *keys; /* By layer: from a key to its area. */
    ARRAY_OF(struct area) areas;
    const struct area **by_geometry; /* Sorted by digest. */
    struct area_index *index;
    double max_reach; /* Of its layers. */
};

/* The caller gets a reference: to `previous`, when that is not NULL and has the same rows. */
struct geography *geography_load(const struct source *source, struct geography *previous,
                                 struct error *err);
void geography_release(struct geography *geography);

const struct layer *geography_find_layer(const struct geography *geography, const char *name);
const struct area *geography_find_area(const struct geography *geography, const char *layer,
                                       const char *key);

/* Sets `order` below 0 when `a` beats `b`, and returns the rule that says so. */
enum rule area_precedence(const struct area *a, const struct area *b, int *order);

static inline size_t geography_layer_number(const struct geography *geography,
                                            const struct layer *layer)
{
    return (size_t)(layer - geography->layers.items);
}
