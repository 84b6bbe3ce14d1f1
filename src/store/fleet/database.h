/* What the fleet's database holds, for pushing, pulling and following. */
#pragma once

#include "ecrf/store/fleet.h"
#include "fleet/pg.h"
#include "revisions/history.h"

/* The channel on which a push is announced. */
#define FLEET_CHANNEL "ecrf_revision"

/* Makes the schema, in the caller's transaction, and shuts out other pushes. */
bool database_prepare(struct pg *pg, fleet_waiting *waiting, struct error *err);

/* Raises the format only as far as a revision needs, so that older nodes follow while they can. */
bool database_require_format(struct pg *pg, size_t format, struct error *err);

/* The newest revision; number 0 before the first push. A newer schema is refused. */
bool database_newest(struct pg *pg, struct revision_id *newest, struct error *err);

/* The log, oldest first, in the arena. Call it only when there is a revision. */
bool database_log(struct pg *pg, struct arena *arena, struct revision_list *log, struct error *err);

struct pull_options {
    enum on_conflict on_conflict;
    bool newest_only; /* Of the other revisions, take only the log entries. */
};

/* fleet_pull, on a connection that is open. */
bool pull_revisions(struct pg *pg, struct store *store, const struct pull_options *options,
                    struct transfer *transfer, struct error *err);

/* Fetches and checks a revision's manifest; then whatever of its content the store lacks. */
bool fetch_manifest(struct pg *pg, const struct revision *revision, struct manifest *manifest,
                    struct error *err);
bool fetch_content(struct pg *pg, struct store *store, const struct manifest *manifest,
                   struct transfer *transfer, struct error *err);
