#include "ecrf/store/calls.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "ecrf/base/arena.h"
#include "ecrf/base/array.h"
#include "ecrf/base/log.h"
#include "ecrf/base/text.h"

/* What may pile up in memory while the disk fails. */
#define MOST_WAITING_BYTES ((size_t)128 << 20)

#define COLUMNS                                                                                \
    "id, fingerprint, state, ending, confirmation, from_pim, received_ms, voice_ms, timer_ms," \
    " expires_ms, sender, supported, neighbours, error_uri, message, error, location, subscriber"

static const char *const migrations[] = {
    "CREATE TABLE calls ("
    "  id TEXT PRIMARY KEY NOT NULL,"
    "  fingerprint TEXT NOT NULL,"
    "  state TEXT NOT NULL,"
    "  ending TEXT NOT NULL,"
    "  confirmation TEXT NOT NULL,"
    "  from_pim INTEGER NOT NULL,"
    "  received_ms INTEGER NOT NULL,"
    "  voice_ms INTEGER NOT NULL,"
    "  timer_ms INTEGER NOT NULL,"
    "  expires_ms INTEGER NOT NULL,"
    "  sender TEXT,"
    "  supported TEXT,"
    "  neighbours TEXT,"
    "  error_uri TEXT,"
    "  message BLOB,"
    "  error BLOB,"
    "  location BLOB,"
    "  subscriber BLOB"
    ");"
    "CREATE INDEX calls_by_expiry ON calls (state, expires_ms);"
    "CREATE TABLE opening ("
    "  id INTEGER PRIMARY KEY CHECK (id = 1),"
    "  open INTEGER NOT NULL,"
    "  until INTEGER NOT NULL"
    ")",
};

static const struct db_format format = {
    .what = "call store",
    .application_id = 0x4543504d, /* "ECPM" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
};

struct call_store {
    struct committer *committer;
    struct call_restorer restorer;
    atomic_size_t waiting_bytes;
};

struct write {
    struct change change;
    struct call_store *store;
    struct arena arena;
    size_t size;
    int64_t now_ms;
    struct call_record record;
    struct opening_override override;
};

static struct call_bytes column_bytes(struct db_rows *rows, int column)
{
    struct call_bytes bytes = {0};
    bytes.data = db_column_blob(rows, column, &bytes.size);
    return bytes;
}

static struct call_record read_row(struct db_rows *rows)
{
    return (struct call_record){
        .id = db_column_text(rows, 0),
        .fingerprint = db_column_text(rows, 1),
        .state = db_column_text(rows, 2),
        .ending = db_column_text(rows, 3),
        .confirmation = db_column_text(rows, 4),
        .from_pim = db_column_integer(rows, 5) != 0,
        .received_ms = db_column_integer(rows, 6),
        .voice_ms = db_column_integer(rows, 7),
        .timer_ms = db_column_integer(rows, 8),
        .expires_ms = db_column_integer(rows, 9),
        .sender = db_column_text(rows, 10),
        .supported = db_column_text(rows, 11),
        .neighbours = db_column_text(rows, 12),
        .error_uri = db_column_text(rows, 13),
        .message = column_bytes(rows, 14),
        .error = column_bytes(rows, 15),
        .location = column_bytes(rows, 16),
        .subscriber = column_bytes(rows, 17),
    };
}

/* One damaged row must not keep a PSAP from taking calls, nor stay on the disk for ever. */
static bool discard(struct db *db, int64_t row, const struct error *problem, struct error *err)
{
    if (problem->kind != ERROR_INVALID) {
        return error_set(err, problem->kind, "%s", problem->message);
    }
    log_message(LEVEL_ERROR, "pim_call_lost", "%s", problem->message);
    return db_run(db, "DELETE FROM calls WHERE rowid = ?", DB_VALUES(db_integer(row)), err);
}

static bool read_calls(struct db *db, const struct call_restorer *restorer, struct error *err)
{
    struct db_rows rows = db_query(db,
                                   "SELECT " COLUMNS ", rowid FROM calls ORDER BY state <> ?1,"
                                   " iif(state = ?1, expires_ms, received_ms)",
                                   DB_VALUES(db_text(CALL_RECORD_ENDED)));
    bool ok = true;
    while (ok && db_next(&rows)) {
        struct call_record record = read_row(&rows);
        struct error problem;
        ok = restorer->call(&record, restorer->context, &problem) ||
             discard(db, db_column_integer(&rows, 18), &problem, err);
    }
    return db_end(&rows, ok ? err : NULL) && ok;
}

static bool read_override(struct db *db, const struct call_restorer *restorer, struct error *err)
{
    struct db_rows rows = db_query(db, "SELECT open, until FROM opening", DB_NO_VALUES);
    if (db_next(&rows)) {
        struct opening_override override = {db_column_integer(&rows, 0) != 0,
                                            db_column_integer(&rows, 1)};
        restorer->override(override, restorer->context);
    }
    return db_end(&rows, err);
}

static bool load(struct db *db, void *context, struct error *err)
{
    const struct call_store *store = context;
    return read_override(db, &store->restorer, err) && read_calls(db, &store->restorer, err);
}

struct call_store *call_store_open(const char *path, struct call_restorer restorer,
                                   struct error *err)
{
    struct call_store *store = calloc(1, sizeof *store);
    if (!store) {
        error_memory(err);
        return NULL;
    }
    store->restorer = restorer;
    store->committer = committer_open(&(struct committer_file){path, &format, load, store}, err);
    if (!store->committer) {
        free(store);
        return NULL;
    }
    return store;
}

void call_store_close(struct call_store *store)
{
    if (store) {
        committer_stop(store->committer);
        free(store);
    }
}

static void free_write(void *context, bool committed)
{
    struct write *write = context;
    (void)committed;
    write->store->waiting_bytes -= write->size;
    arena_free(&write->arena);
    free(write);
}

static struct write *new_write(struct call_store *store, size_t size,
                               bool (*apply)(struct db *, void *, struct error *))
{
    struct write *write = calloc(1, sizeof *write);
    if (write) {
        write->change = (struct change){.apply = apply, .done = free_write, .context = write};
        write->store = store;
        write->size = sizeof *write + size;
        store->waiting_bytes += write->size;
    }
    return write;
}

static struct db_value blob_of(struct call_bytes bytes)
{
    return db_blob(bytes.data, bytes.size);
}

static bool write_call(struct db *db, void *context, struct error *err)
{
    const struct write *write = context;
    const struct call_record *r = &write->record;
    return db_run(db, "DELETE FROM calls WHERE state = ? AND expires_ms <= ?",
                  DB_VALUES(db_text(CALL_RECORD_ENDED), db_integer(write->now_ms)), err) &&
           db_run(db,
                  "REPLACE INTO calls (" COLUMNS ")"
                  " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                  DB_VALUES(db_text(r->id), db_text(r->fingerprint), db_text(r->state),
                            db_text(r->ending), db_text(r->confirmation), db_integer(r->from_pim),
                            db_integer(r->received_ms), db_integer(r->voice_ms),
                            db_integer(r->timer_ms), db_integer(r->expires_ms), db_text(r->sender),
                            db_text(r->supported), db_text(r->neighbours), db_text(r->error_uri),
                            blob_of(r->message), blob_of(r->error), blob_of(r->location),
                            blob_of(r->subscriber)),
                  err);
}

static bool own_record(struct arena *arena, struct call_record *r)
{
    const char **texts[] = {&r->id,        &r->fingerprint,  &r->state,
                            &r->ending,    &r->confirmation, &r->sender,
                            &r->supported, &r->neighbours,   &r->error_uri};
    struct call_bytes *blobs[] = {&r->message, &r->error, &r->location, &r->subscriber};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        *texts[i] = arena_text(arena, *texts[i]);
    }
    for (size_t i = 0; i < COUNT_OF(blobs); i++) {
        blobs[i]->data = blobs[i]->size ? arena_copy(arena, blobs[i]->data, blobs[i]->size) : NULL;
    }
    return !arena->failed;
}

bool call_store_put(struct call_store *store, const struct call_record *record, int64_t now_ms)
{
    /* An ending erases personal data, so it is never dropped. */
    if (store->waiting_bytes > MOST_WAITING_BYTES &&
        !text_equal(record->state, CALL_RECORD_ENDED)) {
        return false;
    }
    size_t size =
        record->message.size + record->error.size + record->location.size + record->subscriber.size;
    struct write *write = new_write(store, size, write_call);
    if (!write) {
        return false;
    }
    write->now_ms = now_ms;
    write->record = *record;
    if (!own_record(&write->arena, &write->record)) {
        free_write(write, false);
        return false;
    }
    committer_submit_background(store->committer, &write->change);
    return true;
}

static bool write_override(struct db *db, void *context, struct error *err)
{
    const struct opening_override *override = &((struct write *)context)->override;
    return db_run(db, "REPLACE INTO opening VALUES (1, ?, ?)",
                  DB_VALUES(db_integer(override->open), db_integer(override->until)), err);
}

bool call_store_put_override(struct call_store *store, struct opening_override override)
{
    struct write *write = new_write(store, 0, write_override);
    if (write) {
        write->override = override;
        committer_submit_background(store->committer, &write->change);
    }
    return write != NULL;
}

static bool write_nothing(struct db *db, void *context, struct error *err)
{
    (void)db, (void)context, (void)err;
    return true;
}

void call_store_flush(struct call_store *store, struct change *change)
{
    change->apply = write_nothing;
    committer_submit(store->committer, change);
}
