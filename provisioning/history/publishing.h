/* What `publish` and `rollback` share: making a source the next revision. */
#pragma once

#include "history/describe.h"

/* clang-format off */
#define OPTION_MESSAGE {"message", "TEXT", "Why, for the log", 'm'}
#define OPTION_AUTHOR {"author", "NAME", "Who, for the log; default: $ECRF_AUTHOR, then user@host", 0}
/* clang-format on */

struct publishing {
    struct store *store;
    struct source
        *source; /* What is to be published. The caller sets it; publishing_end closes it. */
    struct source *newest; /* NULL before the first revision, as is `previous`. */
    const struct snapshot *snapshot;
    const struct snapshot *previous;
    struct revision revision;
};

/*
 * A source without its cells and, unless asked, its addresses. There can be millions of both, no
 * mapping depends on either, and a fix to a route must not wait for them.
 */
struct abridged {
    struct source source;
    const struct source *whole;
};

struct abridged source_abridged(const struct source *whole, bool with_addresses);
/* As cli_snapshot_of, without addresses and cells. */
const struct snapshot *mappings_snapshot(struct cli *cli, const struct source *source,
                                         struct error *err);

/* The same with the PSAPs and diversions alone, which takes no time. */
const struct snapshot *psaps_snapshot(struct cli *cli, const struct source *source,
                                      struct error *err);

/* Reads the two options above, and opens the store for writing. */
bool publishing_begin(struct cli *cli, struct publishing *publishing, struct error *err);
/* Whether the source holds just what the newest revision does. */
bool publishing_is_unchanged(const struct publishing *publishing);
/* Loads the snapshots, without addresses and cells. */
bool publishing_load(struct cli *cli, struct publishing *publishing, struct error *err);
bool publishing_commit(struct cli *cli, struct publishing *publishing, struct error *err);
/* Prints the new revision, or for an unchanged source the one that stays. */
bool publishing_report(struct cli *cli, const struct publishing *publishing, struct error *err);
void publishing_end(struct publishing *publishing);
