/*
 * The places that a comparison needs, each drawn once. A region's key stands for its shape, so what
 * was drawn for one service or time serves for all the others.
 */
#pragma once

#include "ecrf/base/map.h"
#include "ecrf/routing/region.h"
#include "gis/shared_area.h"

struct map_shape {
    const GEOSGeometry *surface; /* NULL when it is empty. */
    double square_metres;
    double square_degrees;
    struct contour contour; /* Of a region that has been measured against another. */
};

/* A region, and the snapshot that can draw it. */
struct snapshot_region {
    const struct snapshot *snapshot;
    struct region region;
};

/* A zeroed one is empty. */
struct change_map {
    struct map by_key;
    struct geometries surfaces;
    struct arena arena;
};

/* The results live as long as `change_map`. */
const struct map_shape *draw_region(struct change_map *change_map,
                                    const struct snapshot_region *snapshot_region,
                                    struct error *err);
const struct map_shape *draw_shared(struct change_map *change_map, const struct snapshot_region *a,
                                    const struct snapshot_region *b, struct error *err);
/* The square degrees that draw_shared would give, as a rule without drawing them. */
bool measure_shared(struct change_map *change_map, const struct snapshot_region *a,
                    const struct snapshot_region *b, double *square_degrees, struct error *err);
/* What is left of `whole` outside the others. */
const struct map_shape *draw_rest(struct change_map *change_map,
                                  const struct snapshot_region *whole,
                                  const struct snapshot_region *const *others, size_t count,
                                  struct error *err);
void change_map_free(struct change_map *change_map);
