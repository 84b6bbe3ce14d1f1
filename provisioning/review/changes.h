/* What publishing the draft would do to calls: the result of `diff`. */
#pragma once

#include <jansson.h>

#include "review/comparison.h"

/* Reroutes that differ only in their place. */
struct change_group {
    const struct reroute *reroutes;
    size_t count;
    double square_metres;
};

/* Its owner zeroes it. It borrows from the snapshots. */
struct changes {
    ARRAY_OF(struct change_group) groups; /* By service and time, then the largest first. */
    struct reroutes reroutes;
    struct comparison *comparison;
};

/* For every service that either snapshot has a route for. `old` may be NULL. */
bool changes_find(struct changes *changes, const struct snapshot *old, const struct snapshot *new,
                  int64_t now, struct error *err);
void changes_free(struct changes *changes);

/* Appends "412 km² move from Graz to Leoben for urn:service:sos". */
void change_describe(const struct change_group *group, struct buffer *out);
/* These return NULL without memory. A reroute's properties are flat, for a GIS layer. */
json_t *change_json(const struct change_group *group);
json_t *reroute_properties(const struct reroute *reroute);
