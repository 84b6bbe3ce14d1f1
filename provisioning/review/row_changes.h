/* How the tables and layer options of the draft differ from the newest revision's. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/buffer.h"
#include "ecrf/routing/snapshot.h"

#define ROW_CHANGES_LISTED 1000

/* One side of a comparison. Both are NULL before the first revision. */
struct diff_side {
    const struct source *source;
    const struct snapshot *snapshot;
};

/* A zeroed one is empty. */
struct row_changes {
    size_t added;
    size_t removed;
    size_t changed;
    size_t rerouted;                 /* Of those addresses, the ones whose calls go elsewhere. */
    ARRAY_OF(const char *) messages; /* The first ROW_CHANGES_LISTED. */
    struct buffer columns;           /* How the row being compared differs. */
    struct arena arena;
};

bool entities_compare(struct diff_side old, struct diff_side new, struct row_changes *changes,
                      struct error *err);
/* Whether comparing them needs the addresses in the snapshots. `old` may be NULL. */
bool addresses_differ(const struct source *old, const struct source *new);
bool psaps_compare(struct diff_side old, struct diff_side new, struct row_changes *changes,
                   struct error *err);
bool layer_options_compare(struct diff_side old, struct diff_side new, struct row_changes *changes,
                           struct error *err);
/* `kind` is RECORD_ADDRESS or RECORD_CELL. */
bool places_compare(struct diff_side old, struct diff_side new, enum record_kind kind, int64_t now,
                    struct row_changes *changes, struct error *err);

/* Keeps a copy of the message while there is room in the list. False without memory. */
bool row_changes_list(struct row_changes *changes, const struct buffer *message);
void row_changes_free(struct row_changes *changes);
