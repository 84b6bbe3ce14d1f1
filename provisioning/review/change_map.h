/*
 * The shapes that a comparison needs. Regions with the same key have the same shape, so each is
 * drawn once and then serves for every service and time.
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

/* The results live as long as `map`. */
const struct map_shape *draw_region(struct change_map *map, const struct snapshot_region *where,
                                    struct error *err);
const struct map_shape *draw_shared(struct change_map *map, const struct snapshot_region *a,
                                    const struct snapshot_region *b, struct error *err);
/* The size of what draw_shared would give. It draws the shape only where that is quicker. */
bool measure_shared(struct change_map *map, const struct snapshot_region *a,
                    const struct snapshot_region *b, double *square_degrees, struct error *err);
/* What is left of `whole` outside the others. */
const struct map_shape *draw_rest(struct change_map *map, const struct snapshot_region *whole,
                                  const struct snapshot_region *const *others, size_t count,
                                  struct error *err);
void change_map_free(struct change_map *map);
