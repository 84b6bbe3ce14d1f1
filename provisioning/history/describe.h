/* Revisions, layers and tables, as the commands show them. JSON is NULL without memory. */
#pragma once

#include "cli/cli.h"
#include "ecrf/routing/psap.h"
#include "ecrf/store/revisions.h"

json_t *revision_json(const struct revision *revision);
/* One line for the revision, and its message indented below. */
void revision_print(const struct revision *revision);

json_t *item_json(const struct item *item);
const char *change_name(enum change change);

/* The draft's layers and tables against the newest revision's. */
bool draft_items(struct store *store, struct arena *arena, struct item_list *items,
                 struct error *err);
/* "states, routes": the names of those that differ, or "". NULL without memory. */
const char *changed_names(const struct item_list *items, struct arena *arena);

/* The newest revision's source, or NULL when there is none. */
bool newest_source(struct store *store, struct source **source, struct error *err);

/* "Wien to Graz, until 2030-01-31T12:00:00Z"; NULL without memory. */
const char *diversion_describe(struct arena *arena, const struct diversion *diversion);
/* Prints those in force, and returns how many there are. The snapshot may be NULL. */
size_t diversions_print(const struct snapshot *snapshot, int64_t time, struct arena *arena);
