/* The checks that `check` reports and `publish` enforces. */
#pragma once

#include "ecrf/routing/snapshot.h"
#include "ecrf/store/store.h"
#include "review/findings.h"

/* The part of a service's covered area that may be lost before it is an error. */
#define REVIEW_MAX_LOSS 0.05

struct review {
    struct store *store;
    const struct source *source;     /* What would be published, */
    const struct snapshot *snapshot; /* and its snapshot. */
    const struct snapshot *previous; /* The newest revision, or NULL. */
    const struct source *whole; /* With the addresses, where `source` leaves them out; or NULL. */
    int64_t now;
    bool all_layers; /* Look for gaps and overlaps in unchanged layers too. */
};

/* Finding faults is success: see `findings->errors`. It shows its own progress. */
bool review_run(const struct review *review, struct findings *findings, struct error *err);
/* One of its parts. */
bool review_checkpoints(const struct review *review, struct findings *findings, struct error *err);
/* The one check that a rollback also runs: entities that were revoked and are listed again. */
bool review_revocations(const struct review *review, struct findings *findings, struct error *err);
