/* The inside of a store's handle. */
#pragma once

#include <string.h>
#include <sys/stat.h>

#include "db/connection.h"
#include "ecrf/store/revisions.h"

struct store {
    char *path;
    char *journal_path;
    int wait_ms;
    struct db *db;    /* NULL between a failed reopening and the next. */
    void *spatialite; /* The extension's state, which only writers load. */
    struct stat file; /* As it was when `db` was opened. */
    bool recovered;   /* `db` is a private copy: see recovery.c. */
    bool writing;
    bool created; /* There was no file before this handle. */
    size_t readings;
    struct draft_writer *writer;
    int64_t last_geometry; /* The id of the one that was read last. */
};

extern const struct db_format store_format;

/* Between these two, which nest, every statement sees the same state of the store. */
bool store_begin_reading(struct store *store, struct error *err);
void store_end_reading(struct store *store);

bool store_require_writing(const struct store *store, struct error *err);

/* A connection to a private copy of the store, with an interrupted commit undone. */
struct db *store_recover_copy(struct store *store, struct error *err);

void draft_writer_free(struct draft_writer *writer);

/* Reads a column that holds a digest; anything else gives all zeros. */
struct digest column_digest(struct db_rows *rows, int column);

static inline struct db_value digest_value(const struct digest *digest)
{
    return db_blob(digest->bytes, DIGEST_SIZE);
}
