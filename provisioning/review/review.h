/* The checks that `check` reports and `publish` enforces. */
#pragma once

#include "history/publishing.h"
#include "review/findings.h"

/* The part of a service's covered area that may be lost before it is an error. */
#define REVIEW_MAX_LOSS 0.05
/* Smaller places are effects of rounding. */
#define MIN_SQUARE_METRES 0.01

struct review {
    struct store *store;
    const struct source *source;     /* What would be published. */
    const struct snapshot *snapshot; /* Of `source`. */
    const struct snapshot *previous; /* The newest revision, or NULL. */
    const struct source *whole; /* With the addresses, where `source` leaves them out; or NULL. */
    int64_t now;
    bool all_layers; /* Look for gaps and overlaps in unchanged layers too. */
    bool no_layers;  /* Or in none, as they are only warnings. */
};

/* Finding faults is success: see `findings->errors`. It shows its own progress. */
bool review_run(const struct review *review, struct findings *findings, struct error *err);
/* For a revision that is published without the checks: warns of revoked entities that return. */
bool warn_of_revocations(const struct publishing *publishing, size_t limit, struct error *err);

/* The parts of review_run. */
bool review_tables(const struct review *review, struct findings *findings, struct error *err);
bool review_checkpoints(const struct review *review, struct findings *findings, struct error *err);
bool review_diversions(const struct review *review, struct findings *findings, struct error *err);
bool review_revocations(const struct review *review, struct findings *findings, struct error *err);
/* Each gap and overlap within a layer, the largest first. */
bool review_gaps(const struct review *review, const struct layer *layer, struct findings *findings,
                 struct error *err);
bool review_overlaps(const struct review *review, const struct layer *layer,
                     struct findings *findings, struct error *err);

/* "Graz (601)", or the key alone. It is in the arena; "" without memory. */
const char *area_label(const struct area *area, struct arena *arena);
