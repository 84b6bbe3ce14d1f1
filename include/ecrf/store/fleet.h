/*
 * Exchanging revisions with a fleet's PostgreSQL database. An address is a postgresql:// URL or
 * libpq's key=value form. No message ever holds its password.
 */
#pragma once

#include "ecrf/store/store.h"

/* How many revisions keep their content in the database, and in a follower's store. */
#define FLEET_KEEP 20

struct transfer {
    char database[256]; /* Its hosts and name, for messages. */
    int64_t before;     /* The receiving side's newest revision, before and after. */
    int64_t after;
    int64_t fleet; /* The database's newest revision, afterwards. */
    size_t geometries;
    size_t bytes;
    /* After a pull: revisions that were never pushed and made way, and the copy that has them. */
    int64_t withdrawn;
    char backup[1024];
    bool withdrew_diversions; /* They changed diversions, which the draft does not keep. */
};

/* Told once, after a second, what a push is waiting for. */
typedef void fleet_waiting(const char *why);

/*
 * Sends the newest revision in one transaction, and of its content only what the database lacks. It
 * refuses unless the database's newest revision is in the store's log.
 */
bool fleet_push(const char *address, struct store *store, size_t keep, fleet_waiting *waiting,
                struct transfer *transfer, struct error *err);

/* What a pull does about a layer or table that was changed both here and in the fleet. */
enum on_conflict {
    CONFLICT_REFUSE,
    CONFLICT_KEEP_MINE,
    CONFLICT_KEEP_FLEET,
};

/*
 * Makes the fleet's revisions those of a store that is open for writing; the caller commits. What
 * was changed here since the last common revision stays in the draft. A store that is ahead of the
 * fleet is left alone.
 */
bool fleet_pull(const char *address, struct store *store, enum on_conflict on_conflict,
                struct transfer *transfer, struct error *err);
