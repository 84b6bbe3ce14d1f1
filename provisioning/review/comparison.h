/* Where and when two snapshots answer a call differently. */
#pragma once

#include "review/holdings.h"

struct comparison;

/* A place whose calls for a service go elsewhere, for a time. */
struct shift {
    const char *service;
    int64_t from; /* TIME_BEGINNING when it is so at once. */
    int64_t until;
    const struct destination *before;
    const struct destination *after;
    const struct area *old_area; /* NULL where no area answers. */
    const struct area *new_area;
    const struct drawing *place; /* NULL for everywhere outside the areas. */
};

/* Its owner frees `items`; what they point to is the comparison's or the snapshots'. */
struct shifts {
    struct shift *items;
    size_t count;
    size_t capacity;
};

/* `old` may be NULL. */
struct comparison *comparison_new(const struct snapshot *old, const struct snapshot *new,
                                  int64_t now, struct error *err);
void comparison_free(struct comparison *comparison);

/* Appends a service's shifts, from now on. `service` outlives them. */
bool comparison_shifts(struct comparison *comparison, const char *service, struct shifts *shifts,
                       struct error *err);

/* In square metres. */
struct loss {
    double lost;    /* An area answered there, and now none does. */
    double covered; /* Before. It is counted only until `lost` is less than `tolerated` of it. */
};

bool comparison_loss(struct comparison *comparison, const char *service, double tolerated,
                     struct loss *loss, struct error *err);
