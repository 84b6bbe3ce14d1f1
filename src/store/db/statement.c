#include <string.h>

#include "db/connection.h"

struct db_value db_integer(int64_t number)
{
    return (struct db_value){.type = DB_INTEGER, .integer = number};
}

struct db_value db_real(double number)
{
    return (struct db_value){.type = DB_REAL, .real = number};
}

struct db_value db_text(const char *text)
{
    return (struct db_value){.type = DB_TEXT, .bytes = text, .size = text ? strlen(text) : 0};
}

struct db_value db_blob(const void *bytes, size_t size)
{
    return (struct db_value){.type = DB_BLOB, .bytes = bytes, .size = size};
}

static int bind_value(sqlite3_stmt *statement, int at, const struct db_value *value)
{
    switch (value->type) {
    case DB_INTEGER:
        return sqlite3_bind_int64(statement, at, value->integer);
    case DB_REAL:
        return sqlite3_bind_double(statement, at, value->real);
    case DB_TEXT:
        return sqlite3_bind_text64(statement, at, value->bytes, value->size, SQLITE_STATIC,
                                   SQLITE_UTF8);
    case DB_BLOB:
        return sqlite3_bind_blob64(statement, at, value->bytes, value->size, SQLITE_STATIC);
    default:
        return sqlite3_bind_null(statement, at);
    }
}

/* If a caller is still reading the rows of the statement, a second copy is prepared. */
static int find_statement(struct db *db, const char *sql, sqlite3_stmt **statement)
{
    for (size_t i = 0; i < db->statements.count; i++) {
        const struct prepared *known = &db->statements.items[i];
        if (known->sql == sql && !sqlite3_stmt_busy(known->statement)) {
            *statement = known->statement;
            return SQLITE_OK;
        }
    }
    if (!ARRAY_RESERVE(&db->statements, 1)) {
        return SQLITE_NOMEM;
    }
    int status =
        sqlite3_prepare_v3(db->handle, sql, -1, SQLITE_PREPARE_PERSISTENT, statement, NULL);
    if (status == SQLITE_OK) {
        db->statements.items[db->statements.count++] = (struct prepared){sql, *statement};
    }
    return status;
}

struct db_rows db_query(struct db *db, const char *sql, struct db_values values)
{
    struct db_rows rows = {.db = db, .status = SQLITE_ABORT};
    if (db->first_failure.kind == ERROR_NONE) {
        rows.status = find_statement(db, sql, &rows.statement);
    }
    if (rows.status == SQLITE_OK &&
        (size_t)sqlite3_bind_parameter_count(rows.statement) != values.count) {
        rows.status = SQLITE_RANGE;
    }
    for (size_t i = 0; i < values.count && rows.status == SQLITE_OK; i++) {
        rows.status = bind_value(rows.statement, (int)i + 1, &values.items[i]);
    }
    return rows;
}

bool db_next(struct db_rows *rows)
{
    if (rows->status == SQLITE_OK || rows->status == SQLITE_ROW) {
        rows->status = sqlite3_step(rows->statement);
    }
    return rows->status == SQLITE_ROW;
}

bool db_end(struct db_rows *rows, struct error *err)
{
    /* Outside a transaction, a statement that is ended early commits here, and that can fail. */
    int ending = sqlite3_reset(rows->statement);
    bool fine =
        rows->status == SQLITE_OK || rows->status == SQLITE_ROW || rows->status == SQLITE_DONE;
    int status = fine ? ending : rows->status;
    return status == SQLITE_OK || db_failure(rows->db, status, err);
}

bool db_run(struct db *db, const char *sql, struct db_values values, struct error *err)
{
    struct db_rows rows = db_query(db, sql, values);
    db_next(&rows);
    return db_end(&rows, err);
}

bool db_get_integer(struct db *db, const char *sql, struct db_values values, int64_t *number,
                    struct error *err)
{
    struct db_rows rows = db_query(db, sql, values);
    *number = db_next(&rows) ? db_column_integer(&rows, 0) : 0;
    return db_end(&rows, err);
}

bool db_script(struct db *db, const char *sql, struct error *err)
{
    int status = db->first_failure.kind == ERROR_NONE
                     ? sqlite3_exec(db->handle, sql, NULL, NULL, NULL)
                     : SQLITE_ABORT;
    return status == SQLITE_OK || db_failure(db, status, err);
}

int64_t db_changed_rows(struct db *db)
{
    return sqlite3_changes64(db->handle);
}

int64_t db_inserted_id(struct db *db)
{
    return sqlite3_last_insert_rowid(db->handle);
}

int64_t db_column_integer(struct db_rows *rows, int column)
{
    return sqlite3_column_int64(rows->statement, column);
}

double db_column_real(struct db_rows *rows, int column)
{
    return sqlite3_column_double(rows->statement, column);
}

int db_column_count(struct db_rows *rows)
{
    return sqlite3_column_count(rows->statement);
}

bool db_column_is_null(struct db_rows *rows, int column)
{
    return sqlite3_column_type(rows->statement, column) == SQLITE_NULL;
}

/* SQLite returns NULL for a value that it had no memory to hand over; db_end then says so. */
static const void *checked(struct db_rows *rows, const void *value)
{
    if (!value && sqlite3_errcode(rows->db->handle) == SQLITE_NOMEM) {
        rows->status = SQLITE_NOMEM;
    }
    return value;
}

const char *db_column_text(struct db_rows *rows, int column)
{
    return checked(rows, sqlite3_column_text(rows->statement, column));
}

const void *db_column_blob(struct db_rows *rows, int column, size_t *size)
{
    const void *bytes = checked(rows, sqlite3_column_blob(rows->statement, column));
    *size = bytes ? (size_t)sqlite3_column_bytes(rows->statement, column) : 0;
    return bytes;
}
