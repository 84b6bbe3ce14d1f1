/*
 * SQLite files with a format version, for the revision store and for what a node keeps on its own
 * disk. One thread at a time may use a connection. Every error names the file and says what
 * happened in an operator's words; a file that another program holds is ERROR_BUSY.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "ecrf/base/error.h"

struct db;

struct db_format {
    const char *what;       /* For messages: "store", "outbox". */
    int32_t application_id; /* Tells this kind of file from every other. */
    /* Script n takes a file from version n to n + 1. A released script never changes. */
    const char *const *migrations;
    size_t version;    /* The number of scripts. */
    const char *views; /* A script that follows any migration; may be NULL. */
};

struct db_options {
    /* The file is its owner's alone, and deleted rows are overwritten. See db_erase_log. */
    bool personal;
    bool write_ahead; /* Quicker commits, for a file that only one user opens. */
    int wait_ms;      /* How long to wait for another connection's lock. */
};

/*
 * Opens a file for writing, creating it or bringing it up to the format's version in one
 * transaction. A file of another kind or a newer version is refused and left alone. A commit is on
 * the disk when it returns.
 */
struct db *db_open(const char *path, const struct db_format *format,
                   const struct db_options *options, struct error *err);
/* Rolls back what was not committed. Accepts NULL. */
void db_close(struct db *db);

/*
 * db_begin takes the write lock. A statement that fails for any reason but a constraint dooms the
 * transaction: later ones fail too, and so does db_commit. A commit that fails has rolled back.
 */
bool db_begin(struct db *db, struct error *err);
bool db_commit(struct db *db, struct error *err);
void db_rollback(struct db *db);

/* Empties the write-ahead log, which holds deleted rows until then. Not in a transaction. */
bool db_erase_log(struct db *db, struct error *err);

enum db_type {
    DB_NULL,
    DB_INTEGER,
    DB_REAL,
    DB_TEXT,
    DB_BLOB,
};

struct db_value {
    enum db_type type;
    int64_t integer;
    double real;
    const void *bytes; /* Borrowed until the statement ends. A NULL text or blob is SQL's NULL. */
    size_t size;
};

struct db_values {
    const struct db_value *items;
    size_t count;
};

struct db_value db_integer(int64_t number);
struct db_value db_real(double number);
struct db_value db_text(const char *text);
struct db_value db_blob(const void *bytes, size_t size);

/* A statement's parameters: DB_VALUES(db_text(name), db_integer(7)). */
#define DB_VALUES(...)                                          \
    ((struct db_values){(const struct db_value[]){__VA_ARGS__}, \
                        sizeof((struct db_value[]){__VA_ARGS__}) / sizeof(struct db_value)})
#define DB_NO_VALUES ((struct db_values){0})

/* Runs several statements that take no parameters. */
bool db_script(struct db *db, const char *sql, struct error *err);

/* Below, `sql` is one statement in a string constant: it is prepared once, and found by address. */

/* A broken constraint is ERROR_INVALID. */
bool db_run(struct db *db, const char *sql, struct db_values values, struct error *err);
/* The first column of the first row; 0 when there is no row. */
bool db_get_integer(struct db *db, const char *sql, struct db_values values, int64_t *number,
                    struct error *err);
int64_t db_changed_rows(struct db *db);
int64_t db_inserted_id(struct db *db);

/*
 *     struct db_rows rows = db_query(db, "SELECT name FROM t WHERE id > ?", DB_VALUES(...));
 *     while (db_next(&rows)) { ... db_column_text(&rows, 0) ... }
 *     return db_end(&rows, err);
 */
struct db_rows {
    struct db *db;
    struct sqlite3_stmt *statement;
    int status;
};

struct db_rows db_query(struct db *db, const char *sql, struct db_values values);
bool db_next(struct db_rows *rows);
/* Always call it, after the last row or before. It reports any failure since db_query. */
bool db_end(struct db_rows *rows, struct error *err);

int db_column_count(struct db_rows *rows);
int64_t db_column_integer(struct db_rows *rows, int column);
double db_column_real(struct db_rows *rows, int column);
bool db_column_is_null(struct db_rows *rows, int column);
/* Valid until the next row. NULL for SQL's NULL, and for an empty blob. */
const char *db_column_text(struct db_rows *rows, int column);
const void *db_column_blob(struct db_rows *rows, int column, size_t *size);
