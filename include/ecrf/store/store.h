/*
 * The revision store: one SpatiaLite file with a draft and the published revisions. One thread at a
 * time may use a handle. See draft.h for loading, and revisions.h for publishing and history.
 */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/store/source.h"

struct store;

enum store_mode {
    STORE_READ,   /* Needs no write access to the file or its folder. */
    STORE_WRITE,  /* The store must exist. */
    STORE_CREATE, /* As STORE_WRITE, but a missing store comes into being at store_commit. */
};

/*
 * A handle for writing is one transaction: it holds the write lock from here on, sees its own
 * changes, and nobody else does until store_commit. A missing store is ERROR_NOT_FOUND. Any call
 * waits up to `wait_ms` for other programs, and then fails with ERROR_BUSY.
 */
struct store *store_open(const char *path, enum store_mode mode, int wait_ms, struct error *err);
void store_set_wait(struct store *store, int wait_ms);
/* As store_commit does first. Past the time it fails with ERROR_BUSY, naming a reader. */
bool store_wait_for_readers(struct store *store, int wait_ms, struct error *err);
/* Whether it succeeds or not, the handle can only read afterwards. */
bool store_commit(struct store *store, struct error *err);
/* Forgets whatever was not committed. Close the sources first. Accepts NULL. */
void store_close(struct store *store);

struct revision_id {
    int64_t number;     /* 0 when nothing has been published. */
    struct digest hash; /* Of the content, the lastUpdated times and the log entry. */
};

/*
 * Cheap enough to poll, and it follows a file that was replaced or restored. After that, or a pull,
 * the same number can be another revision: compare the hashes.
 */
bool store_newest(struct store *store, struct revision_id *newest, struct error *err);

#define REVISION_NEWEST (-1)

/*
 * The content of a revision, REVISION_NEWEST or REVISION_DRAFT; ERROR_NOT_FOUND when there is none.
 * Every row is checked against its hash as it is read, so a damaged file fails the reading. Other
 * programs cannot commit while a source is open: close it as soon as it has been read.
 */
struct source *store_source(struct store *store, int64_t revision, struct error *err);
/* Accepts NULL. */
void store_source_close(struct source *source);

/* Visits the areas of one layer, or of all when it is NULL. Without geometry, `wkb` is NULL. */
bool store_source_areas(const struct source *source, const char *layer, bool with_geometry,
                        record_visitor *visit, void *context, struct error *err);

/* Visits the addresses, but may skip some that `other` (which may be NULL) has too. */
bool store_source_own_addresses(const struct source *source, const struct source *other,
                                record_visitor *visit, void *context, struct error *err);

/* A finding of ecrfctl's, left for the console: JSON or GeoJSON text. */
struct report {
    const char *name;
    const char *text;
    struct digest content; /* The `content` of the source that it describes. */
    struct digest against; /* That of the source it was compared with; else all zero. */
    int64_t made;
    /* Set on reading: `content` is still the draft's, and `against` the newest revision's. */
    bool current;
};

/* Replaces the report of that name. */
bool store_put_report(struct store *store, const struct report *report, struct error *err);
/* The strings are the arena's. ERROR_NOT_FOUND when there is none. */
bool store_get_report(struct store *store, const char *name, struct arena *arena,
                      struct report *report, struct error *err);

/* Copies a store that is open for reading, as of one moment. `path` is replaced whole or not. */
bool store_backup(struct store *store, const char *path, struct error *err);
