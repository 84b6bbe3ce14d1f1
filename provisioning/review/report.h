/* The GeoJSON that `check` and `diff` leave in the store for the console's map. */
#pragma once

#include "cli/cli.h"
#include "ecrf/geo/geos.h"

/*
 * A FeatureCollection in the making. A zeroed one is empty. Add the features that matter most
 * first: past a size that a browser can draw, the rest are only counted, in the member "omitted".
 */
struct map_report {
    struct buffer features;
    size_t points;
    size_t count;
    size_t omitted;
};

/* Whether another feature is wanted. If not, it is counted as omitted. */
bool map_report_wants(struct map_report *report, const GEOSGeometry *geometry);
/* Takes over `properties`. `geometry` may be NULL. */
void map_report_add(struct map_report *report, json_t *properties, const GEOSGeometry *geometry);

/* Stores it with `summary` (which it takes over) as a further member, and frees it. */
void map_report_leave(struct map_report *report, json_t *summary, struct report about,
                      struct cli *cli);
