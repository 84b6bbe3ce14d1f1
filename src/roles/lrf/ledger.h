/* The calls' records for every loop at once: in memory, on the disk, and gone when too old. */
#pragma once

#include "ecrf/lrf/registry.h"
#include "ecrf/roles/lrf_role.h"

struct ledger;

/* Reads back the calls of the last run. Before the loops start; it borrows the settings. */
struct ledger *ledger_start(const struct lrf_settings *settings, struct error *err);
/* After the loops have stopped. Accepts NULL. */
void ledger_free(struct ledger *ledger);

/*
 * These two return a copy for the caller to free, or NULL. The first is like lrf_registry_open, and
 * sets the time. While the disk withholds the last run's calls, which may hold any key, it gives
 * none.
 */
struct lrf_call *ledger_open(struct ledger *ledger, const struct lrf_call *draft,
                             const struct text_list *addresses, enum pool_outcome *key_outcome);
struct lrf_call *ledger_find(struct ledger *ledger, enum lrf_index index, const char *text);

/*
 * Applies evidence_update to the record of `*call`, and replaces that copy with a new one; with
 * NULL if the call has ended meanwhile. Returns whether the location changed.
 */
bool ledger_update(struct ledger *ledger, struct lrf_call **call, const struct evidence *evidence,
                   const struct choice *choice, struct arena *arena);

/* Erases the record and frees its key. False when there is none of that name. */
bool ledger_end(struct ledger *ledger, const char *name);

/* See lrf_file_flush. */
void ledger_flush(struct ledger *ledger, struct change *change);

/* A new object with the number of calls and the state of the pools. */
json_t *ledger_json(struct ledger *ledger);
