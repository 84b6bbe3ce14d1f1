/* The records of the calls, shared by all loops. They are saved, and erased at max_age. */
#pragma once

#include "ecrf/lrf/registry.h"
#include "ecrf/roles/lrf_role.h"

struct call_table;

/* Reads back the calls of the last run. Before the loops start; it borrows the settings. */
struct call_table *call_table_start(const struct lrf_settings *settings, struct error *err);
/* After the loops have stopped. Accepts NULL. */
void call_table_free(struct call_table *table);

/*
 * These two return a copy for the caller to free, or NULL. The first is like lrf_registry_open, and
 * sets the time. It hands out no key until the last run's calls have been read, since one of them
 * may hold that key.
 */
struct lrf_call *call_table_open(struct call_table *table, const struct lrf_call *draft,
                                 const struct text_list *addresses, enum pool_outcome *key_outcome);
struct lrf_call *call_table_find(struct call_table *table, enum lrf_index index, const char *text);

/*
 * Applies evidence_update to the record of `*call`, and replaces that copy with a new one; with
 * NULL if the call has ended meanwhile. Returns whether the location changed.
 */
bool call_table_update(struct call_table *table, struct lrf_call **call,
                       const struct evidence *evidence, const struct choice *choice,
                       struct arena *arena);

/* Erases the record and frees its key. False when there is none of that name. */
bool call_table_end(struct call_table *table, const char *name);

/* See reply_when_saved. */
void call_table_when_saved(struct call_table *table, struct loop *loop,
                           void (*reply)(void *context), void *context);

/* A new object with the number of calls and the state of the pools. */
json_t *call_table_json(struct call_table *table);
