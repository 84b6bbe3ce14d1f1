/* The inside of a connection, for the revision store, which opens its file in steps of its own. */
#pragma once

#include <sqlite3.h>

#include "ecrf/base/array.h"
#include "ecrf/store/db.h"

struct prepared {
    const char *sql;
    sqlite3_stmt *statement;
};

struct db {
    sqlite3 *handle;
    char *name; /* The file, as messages call it. */
    const struct db_format *format;
    ARRAY_OF(struct prepared) statements;
    int last_failure; /* SQLite's extended code. */
    bool in_transaction;
    struct error first_failure; /* Why the transaction cannot go on, once it cannot. */
};

/* Opens the file with SQLite's flags, and reads nothing yet. */
struct db *db_connect(const char *path, const struct db_format *format, int flags,
                      struct error *err);

/* 0 for an empty file. It refuses a file of another kind, or of a newer version. */
bool db_version(struct db *db, size_t *version, struct error *err);
/* Runs the scripts that the file lacks, inside the caller's transaction. */
bool db_migrate(struct db *db, struct error *err);

/* Describes the failure that SQLite reported as `status`. Returns false. */
bool db_failure(struct db *db, int status, struct error *err);
/* Reports content that cannot be right. Returns false. */
bool db_damaged(const struct db *db, const char *symptom, struct error *err);

/*
 * Names another process that holds a lock on the file, a writer before a reader, as ERROR_BUSY.
 * True when there is none.
 */
bool db_check_unlocked(const struct db *db, struct error *err);

/* SQLite's own descriptor of the file. Closing a second one would drop the process's locks. */
sqlite3_file *db_file(struct db *db);
