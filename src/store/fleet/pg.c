#include "fleet/pg.h"

#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <limits.h>
#include <openssl/ssl.h>
#include <poll.h>

#include "ecrf/base/clock.h"

enum {
    MAX_PARAMETERS = 10,
    BINARY = 1,
    OID_BYTEA = 17,
    OID_INT8 = 20,
    OID_TEXT = 25,
};

/* Reports one of libpq's messages, which run over several indented lines, on one. */
static bool report(const struct pg *pg, const char *message, struct error *err)
{
    struct buffer line = {0};
    for (const char *at = message; *at; at++) {
        if (!isspace((unsigned char)*at)) {
            buffer_append(&line, at, 1);
        } else if (at[1] && !isspace((unsigned char)at[1])) {
            buffer_append_text(&line, " ");
        }
    }
    error_set(err, ERROR_SYSTEM, "PostgreSQL at %s: %s", pg->name, buffer_text(&line));
    buffer_free(&line);
    return false;
}

static bool give_up(struct pg *pg, const char *message, struct error *err)
{
    report(pg, message, err);
    pg_disconnect(pg);
    return false;
}

static void ignore_notice(void *context, const char *message)
{
    (void)context;
    (void)message;
}

bool pg_connect(struct pg *pg, const char *wanted, struct error *err)
{
    struct error password_file;
    /* libpq's own warning about such a file would go into the log as a line that is not JSON. */
    const char *no_file = pg_check_password_file(pg, &password_file) ? NULL : "/nonexistent";
    /* The address overrides what stands before it, and not what follows. A NULL value sets nothing.
     */
    const char *const keys[] = {"connect_timeout",
                                "keepalives_idle",
                                "tcp_user_timeout",
                                "fallback_application_name",
                                "target_session_attrs",
                                "dbname",
                                "client_encoding",
                                "passfile",
                                NULL};
    const char *const values[] = {"3",         "10",   "30000", "ecrfd", wanted,
                                  pg->address, "UTF8", no_file, NULL};
    pg_disconnect(pg);
    pg->connection = PQconnectdbParams(keys, values, true);
    if (!pg->connection) {
        return error_memory(err);
    }
    if (PQstatus(pg->connection) != CONNECTION_OK) {
        bool blames_file = no_file && PQconnectionNeedsPassword(pg->connection);
        return give_up(pg, blames_file ? password_file.message : PQerrorMessage(pg->connection),
                       err);
    }
    PQsetNoticeProcessor(pg->connection, ignore_notice, NULL);
    return true;
}

bool pg_connect_freshest(struct pg *pg, struct error *err)
{
    return (pg->several_hosts && pg_connect(pg, "primary", NULL)) || pg_connect(pg, "any", err);
}

void pg_disconnect(struct pg *pg)
{
    PQfinish(pg->connection);
    pg->connection = NULL;
}

/* False when the time passed, or `stop` came first. Without a connection it only waits. */
static bool await_input(const struct pg *pg, int wait_ms)
{
    /* libpq before 15.19 leaves the rest of a large TLS record in OpenSSL, where poll cannot see
     * it. */
    const SSL *tls = PQsslStruct(pg->connection, "OpenSSL");
    if (tls && SSL_pending(tls) > 0) {
        return true;
    }
    struct pollfd watched[] = {{pg->stop, POLLIN, 0}, {PQsocket(pg->connection), POLLIN, 0}};
    int ready = 0;
    do {
        ready = poll(watched, 2, wait_ms);
    } while (ready < 0 && errno == EINTR);
    return ready > 0 && !watched[0].revents;
}

static bool take_notifications(const struct pg *pg)
{
    bool any = false;
    for (PGnotify *notification; (notification = PQnotifies(pg->connection)); any = true) {
        PQfreemem(notification);
    }
    return any;
}

void pg_idle(struct pg *pg, int wait_ms)
{
    int64_t until = clock_monotonic_us() / 1000 + wait_ms;
    for (int64_t left = wait_ms; left > 0; left = until - clock_monotonic_us() / 1000) {
        if (take_notifications(pg) || !await_input(pg, (int)left)) {
            return;
        }
        if (!PQconsumeInput(pg->connection)) {
            pg_disconnect(pg);
            return;
        }
    }
}

static bool await_result(struct pg *pg, struct error *err)
{
    while (PQisBusy(pg->connection)) {
        if (!await_input(pg, pg->silence_ms)) {
            return give_up(pg, "it does not answer", err);
        }
        if (!PQconsumeInput(pg->connection)) {
            return give_up(pg, PQerrorMessage(pg->connection), err);
        }
    }
    return true;
}

/* The last result of what was sent. A script ends at its first error, so that is the last. */
static PGresult *collect(struct pg *pg, bool sent, struct error *err)
{
    PGresult *last = NULL;
    bool ok = sent || give_up(pg, PQerrorMessage(pg->connection), err);
    for (PGresult *next;
         ok && (ok = await_result(pg, err)) && (next = PQgetResult(pg->connection));) {
        PQclear(last);
        last = next;
    }
    ExecStatusType status = PQresultStatus(last);
    if (ok && (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK)) {
        return last;
    }
    const char *message = PQresultErrorField(last, PG_DIAG_MESSAGE_PRIMARY);
    if (ok) {
        report(pg, message ? message : PQerrorMessage(pg->connection), err);
    }
    PQclear(last);
    return NULL;
}

PGresult *pg_query(struct pg *pg, const char *sql, struct db_values values, struct error *err)
{
    uint64_t integers[MAX_PARAMETERS];
    Oid types[MAX_PARAMETERS];
    const char *bytes[MAX_PARAMETERS];
    int sizes[MAX_PARAMETERS];
    int formats[MAX_PARAMETERS];
    for (size_t i = 0; i < values.count; i++) {
        const struct db_value *value = &values.items[i];
        if (i == MAX_PARAMETERS || value->size > INT_MAX / 2) {
            error_set(err, ERROR_LIMIT, "a table of over 1 GB is too large for PostgreSQL");
            return NULL;
        }
        bool is_integer = value->type == DB_INTEGER;
        integers[i] = htobe64((uint64_t)value->integer);
        /* The server infers whether bytes are a bytea or an array of them. */
        types[i] = is_integer ? OID_INT8 : value->type == DB_TEXT ? OID_TEXT : InvalidOid;
        bytes[i] = is_integer ? (const char *)&integers[i] : value->bytes;
        sizes[i] = is_integer ? (int)sizeof integers[i] : (int)value->size;
        formats[i] = BINARY;
    }
    return collect(pg,
                   PQsendQueryParams(pg->connection, sql, (int)values.count, types, bytes, sizes,
                                     formats, BINARY),
                   err);
}

static bool discard(PGresult *result)
{
    bool ok = result != NULL;
    PQclear(result);
    return ok;
}

bool pg_run(struct pg *pg, const char *sql, struct db_values values, struct error *err)
{
    return discard(pg_query(pg, sql, values, err));
}

bool pg_get_integer(struct pg *pg, const char *sql, struct db_values values, int64_t *number,
                    struct error *err)
{
    PGresult *result = pg_query(pg, sql, values, err);
    *number = PQntuples(result) > 0 ? pg_integer(result, 0, 0) : 0;
    return discard(result);
}

bool pg_script(struct pg *pg, const char *sql, struct error *err)
{
    return discard(collect(pg, PQsendQuery(pg->connection, sql), err));
}

int64_t pg_integer(const PGresult *result, int row, int column)
{
    const char *bytes = PQgetvalue(result, row, column);
    int size = PQgetlength(result, row, column);
    uint64_t bits = size > 0 && (bytes[0] & 0x80) ? UINT64_MAX : 0;
    for (int i = 0; i < size; i++) {
        bits = bits << CHAR_BIT | (unsigned char)bytes[i];
    }
    return (int64_t)bits;
}

const char *pg_text(const PGresult *result, int row, int column)
{
    return PQgetisnull(result, row, column) ? NULL : PQgetvalue(result, row, column);
}

struct digest pg_digest(const PGresult *result, int row, int column)
{
    struct digest digest = {0};
    if (PQgetlength(result, row, column) == DIGEST_SIZE) {
        memcpy(digest.bytes, PQgetvalue(result, row, column), DIGEST_SIZE);
    }
    return digest;
}

/* How PostgreSQL's binary form of an array begins. Each element follows its size. */
struct array_header {
    uint32_t dimensions;
    uint32_t has_nulls;
    uint32_t element_type;
    uint32_t count;
    uint32_t first_index;
};

static void reserve_header(struct pg_array *array)
{
    if (array->bytes.size == 0) {
        buffer_append(&array->bytes, &(struct array_header){0}, sizeof(struct array_header));
    }
}

void pg_array_add(struct pg_array *array, const void *bytes, size_t size)
{
    uint32_t length = htobe32((uint32_t)size);
    reserve_header(array);
    buffer_append(&array->bytes, &length, sizeof length);
    buffer_append(&array->bytes, bytes, size);
    array->count++;
}

struct db_value pg_array_value(struct pg_array *array)
{
    struct array_header header = {htobe32(1), 0, htobe32(OID_BYTEA), htobe32(array->count),
                                  htobe32(1)};
    reserve_header(array);
    if (!array->bytes.failed) {
        memcpy(array->bytes.data, &header, sizeof header);
    }
    return db_blob(array->bytes.data, array->bytes.size);
}

void pg_array_clear(struct pg_array *array)
{
    buffer_clear(&array->bytes);
    array->count = 0;
}
