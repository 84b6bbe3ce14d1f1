/* A connection to PostgreSQL whose waits are bounded, and whose errors hold no password. */
#pragma once

#include <libpq-fe.h>

#include "ecrf/base/buffer.h"
#include "ecrf/base/digest.h"
#include "ecrf/store/db.h"

struct pg {
    PGconn *connection; /* NULL when not connected. */
    const char *address;
    char name[256]; /* Hosts and database. */
    bool several_hosts;
    int silence_ms; /* How long the server may say nothing before a statement is given up. */
    int stop;       /* A descriptor that ends any wait by becoming readable, or -1. */
};

/* Checks the address, which is borrowed, and connects to nothing. */
bool pg_init(struct pg *pg, const char *address, struct error *err);
/* Whether libpq can use the root certificate and the password file. It names all that is wrong. */
bool pg_check_files(const struct pg *pg, struct error *err);
bool pg_check_password_file(const struct pg *pg, struct error *err);
/* "" when it is not set. */
const char *pg_setting(const PQconninfoOption *options, const char *keyword);

/* `wanted` is libpq's target_session_attrs, unless the address has its own. */
bool pg_connect(struct pg *pg, const char *wanted, struct error *err);
/* Of several hosts, the primary if it is up, and else a standby. */
bool pg_connect_freshest(struct pg *pg, struct error *err);
void pg_disconnect(struct pg *pg);

/* One statement, with binary results for the caller to PQclear. A lost connection is closed. */
PGresult *pg_query(struct pg *pg, const char *sql, struct db_values values, struct error *err);
bool pg_run(struct pg *pg, const char *sql, struct db_values values, struct error *err);
/* The first column of the first row; 0 when there is no row. */
bool pg_get_integer(struct pg *pg, const char *sql, struct db_values values, int64_t *number,
                    struct error *err);
bool pg_script(struct pg *pg, const char *sql, struct error *err);

/* Waits for a notification, for the connection to break, for `stop`, or for the time to pass. */
void pg_idle(struct pg *pg, int wait_ms);

/* Of any integer or boolean column. */
int64_t pg_integer(const PGresult *result, int row, int column);
/* NULL for SQL's NULL. */
const char *pg_text(const PGresult *result, int row, int column);
/* All zeros for a value of another size. */
struct digest pg_digest(const PGresult *result, int row, int column);

/* A bytea[] parameter in the making; zeroed, it is empty. */
struct pg_array {
    struct buffer bytes;
    uint32_t count;
};

void pg_array_add(struct pg_array *array, const void *bytes, size_t size);
/* For a parameter that the statement casts to bytea[]. Check `bytes.failed` afterwards. */
struct db_value pg_array_value(struct pg_array *array);
void pg_array_clear(struct pg_array *array);
