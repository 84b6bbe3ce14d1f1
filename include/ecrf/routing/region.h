/* A mapping's region: all the places where a query for the same service and time chooses it. */
#pragma once

#include "ecrf/geo/boundary.h"
#include "ecrf/routing/find.h"

struct region {
    const struct area *area;
    const uint32_t *winners; /* The numbers of the overlapping areas that beat it, and so cut it. */
    size_t winner_count;
    char key[49];       /* The same on every node, until the region changes. */
    size_t point_count; /* Of all those areas: a measure of the work in drawing it. */
};

/* The region of an area's mapping. It is quick: nothing is drawn. The location is not used. */
bool region_of(const struct snapshot *snapshot, const struct area *area, const struct query *query,
               struct arena *arena, struct region *region, struct error *err);

/*
 * Narrows a period around the query's time to that in which no dated route of an overlapping area
 * changes the region. False without memory.
 */
bool region_period(const struct snapshot *snapshot, const struct area *area,
                   const struct query *query, struct arena *arena, int64_t *from, int64_t *until);

/* The region that has this key at `time`, or ERROR_NOT_FOUND. */
bool region_with_key(const struct snapshot *snapshot, const char *key, int64_t time,
                     struct arena *arena, struct region *region, struct error *err);

/* These draw with GEOS, so a large region belongs off an event loop. */
bool region_boundary(const struct snapshot *snapshot, const struct region *region,
                     struct arena *arena, struct boundary *boundary, struct error *err);
/* The union of the regions of several areas. */
bool regions_boundary(const struct snapshot *snapshot, const struct area *const *areas,
                      size_t count, const struct query *query, struct arena *arena,
                      struct boundary *boundary, struct error *err);
/* The caller destroys the geometry, which is empty when the winners cover the area. */
GEOSGeometry *region_geometry(const struct snapshot *snapshot, const struct region *region,
                              struct error *err);
