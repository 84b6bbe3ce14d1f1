/* What `publish` and `rollback` share: making a source the next revision. */
#pragma once

#include "history/describe.h"

/* clang-format off */
#define OPTION_MESSAGE {"message", "TEXT", "Why, for the log", 'm'}
#define OPTION_AUTHOR {"author", "NAME", "Who, for the log; default: $ECRF_AUTHOR, then user@host", 0}
/* clang-format on */

struct release {
    struct store *store;
    struct source *source; /* What is to be published. The caller sets it; the release closes it. */
    struct source *newest; /* NULL before the first revision, as is `previous`. */
    const struct snapshot *snapshot;
    const struct snapshot *previous;
    struct revision revision;
};

/* Reads the two options above, and opens the store for writing. */
bool release_begin(struct cli *cli, struct release *release, struct error *err);
/* Whether the source holds just what the newest revision does. */
bool release_is_idle(const struct release *release);
/* Loads the snapshots, which also proves that a node can. */
bool release_load(struct cli *cli, struct release *release, struct error *err);
bool release_commit(struct cli *cli, struct release *release, struct error *err);
/* Prints the new revision, or for an idle release the one that stays. */
bool release_report(struct cli *cli, const struct release *release, struct error *err);
void release_end(struct release *release);
