/* Small stores for the tests. Every function ends the test when it fails. */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/store/draft.h"
#include "ecrf/store/revisions.h"
#include "support/unit.h"

struct store *sample_open(const char *path, enum store_mode mode);
void sample_commit(struct store *store);

/* A layer with a unit square for each letter of `keys`; the letter also sets where it lies. */
void sample_layer(struct store *store, const char *name, const char *keys);
/* The routes table, with one row that sends every area of the layer "towns" to `uris`. */
void sample_routes(struct store *store, const char *uris);
void sample_entity(struct store *store, const char *uri);

/* Publishes a source, and closes it. Returns the new revision's number. */
int64_t sample_publish_source(struct store *store, struct source *source);
int64_t sample_publish(struct store *store);

/* "towns/a towns/b sip:x https://y": areas, route URIs and entities; good until the next call. */
const char *sample_describe(struct store *store, int64_t revision);

/* The first column of a query's rows, joined by spaces, as any SQLite program would see them. */
const char *sample_sql(const char *path, const char *sql);
