/* Where and when two snapshots answer a call differently. */
#pragma once

#include "review/area_answers.h"

struct comparison;

/* A place whose calls for a service go elsewhere, for a time. */
struct reroute {
    const char *service;
    int64_t from; /* TIME_BEGINNING when it is so at once. */
    int64_t until;
    const struct answer_summary *before;
    const struct answer_summary *after;
    const struct area *old_area; /* NULL where no area answers. */
    const struct area *new_area;
    const struct map_shape *place; /* NULL for everywhere outside the areas. */
};

/* Its owner frees `items`; what they point to is the comparison's or the snapshots'. */
struct reroutes {
    struct reroute *items;
    size_t count;
    size_t capacity;
};

/* `old` may be NULL. */
struct comparison *comparison_new(const struct snapshot *old, const struct snapshot *new,
                                  int64_t now, struct error *err);
void comparison_free(struct comparison *comparison);

/* Appends a service's reroutes, from now on. `service` outlives them. */
bool comparison_reroutes(struct comparison *comparison, const char *service,
                         struct reroutes *reroutes, struct error *err);

/* In square metres. */
struct loss {
    double lost;    /* Where an area answers in the old snapshot, and none in the new. */
    double covered; /* In the old snapshot, counted only up to `lost` / `max_fraction`. */
};

bool comparison_loss(struct comparison *comparison, const char *service, double max_fraction,
                     struct loss *loss, struct error *err);
