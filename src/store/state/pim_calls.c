#include "ecrf/store/state/pim_calls.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "ecrf/base/arena.h"
#include "ecrf/base/array.h"
#include "ecrf/base/log.h"
#include "ecrf/base/text.h"

/* What may pile up in memory while the disk fails. */
#define MAX_WAITING_BYTES ((size_t)128 << 20)

#define ENDED "ended"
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

struct pim_file {
    struct committer *committer;
    struct pim_file_reader reader;
    atomic_size_t waiting_bytes;
};

struct write {
    struct change change;
    struct pim_file *store;
    struct arena arena;
    size_t size;
    int64_t now_ms;
    struct db_value row[PIM_COLUMN_COUNT];
};

static struct db_value read_column(struct db_rows *rows, int column)
{
    if (column >= PIM_COLUMN_MESSAGE) {
        size_t size = 0;
        const void *bytes = db_column_blob(rows, column, &size);
        return db_blob(bytes, size);
    }
    return column >= PIM_COLUMN_FROM_PIM && column <= PIM_COLUMN_EXPIRES
               ? db_integer(db_column_integer(rows, column))
               : db_text(db_column_text(rows, column));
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

static bool read_calls(struct db *db, const struct pim_file_reader *reader, struct error *err)
{
    struct db_rows rows = db_query(db,
                                   "SELECT " COLUMNS ", rowid FROM calls ORDER BY state <> ?1,"
                                   " iif(state = ?1, expires_ms, received_ms)",
                                   DB_VALUES(db_text(ENDED)));
    bool ok = true;
    while (ok && db_next(&rows)) {
        struct db_value row[PIM_COLUMN_COUNT];
        for (int column = 0; column < PIM_COLUMN_COUNT; column++) {
            row[column] = read_column(&rows, column);
        }
        struct error problem;
        ok = reader->call(row, reader->context, &problem) ||
             discard(db, db_column_integer(&rows, PIM_COLUMN_COUNT), &problem, err);
    }
    return db_end(&rows, ok ? err : NULL) && ok;
}

static bool read_override(struct db *db, const struct pim_file_reader *reader, struct error *err)
{
    struct db_rows rows = db_query(db, "SELECT open, until FROM opening", DB_NO_VALUES);
    if (db_next(&rows)) {
        reader->override(db_column_integer(&rows, 0) != 0, db_column_integer(&rows, 1),
                         reader->context);
    }
    return db_end(&rows, err);
}

static bool load(struct db *db, void *context, struct error *err)
{
    const struct pim_file *store = context;
    return read_override(db, &store->reader, err) && read_calls(db, &store->reader, err);
}

struct pim_file *pim_file_open(const char *path, struct pim_file_reader reader, struct error *err)
{
    struct pim_file *store = calloc(1, sizeof *store);
    if (!store) {
        error_memory(err);
        return NULL;
    }
    store->reader = reader;
    store->committer = committer_open(&(struct committer_file){path, &format, load, store}, err);
    if (!store->committer) {
        free(store);
        return NULL;
    }
    return store;
}

void pim_file_close(struct pim_file *store)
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

static struct write *new_write(struct pim_file *store, size_t size,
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

static bool write_call(struct db *db, void *context, struct error *err)
{
    const struct write *write = context;
    return db_run(db, "DELETE FROM calls WHERE state = ? AND expires_ms <= ?",
                  DB_VALUES(db_text(ENDED), db_integer(write->now_ms)), err) &&
           db_run(db,
                  "REPLACE INTO calls (" COLUMNS ")"
                  " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                  (struct db_values){write->row, PIM_COLUMN_COUNT}, err);
}

bool pim_file_put(struct pim_file *store, const struct db_value row[PIM_COLUMN_COUNT],
                  int64_t now_ms)
{
    /* An ending erases personal data, so it is never dropped. */
    if (store->waiting_bytes > MAX_WAITING_BYTES &&
        !text_equal(row[PIM_COLUMN_STATE].bytes, ENDED)) {
        return false;
    }
    size_t size = 0;
    for (int column = 0; column < PIM_COLUMN_COUNT; column++) {
        size += row[column].size;
    }
    struct write *write = new_write(store, size, write_call);
    if (!write) {
        return false;
    }
    write->now_ms = now_ms;
    for (int column = 0; column < PIM_COLUMN_COUNT; column++) {
        struct db_value *value = &write->row[column];
        *value = row[column];
        value->bytes = value->bytes ? arena_copy(&write->arena, value->bytes, value->size) : NULL;
    }
    if (write->arena.failed) {
        free_write(write, false);
        return false;
    }
    committer_submit_background(store->committer, &write->change);
    return true;
}

static bool write_override(struct db *db, void *context, struct error *err)
{
    const struct write *write = context;
    return db_run(db, "REPLACE INTO opening VALUES (1, ?, ?)", (struct db_values){write->row, 2},
                  err);
}

bool pim_file_put_override(struct pim_file *store, bool open, int64_t until)
{
    struct write *write = new_write(store, 0, write_override);
    if (write) {
        write->row[0] = db_integer(open);
        write->row[1] = db_integer(until);
        committer_submit_background(store->committer, &write->change);
    }
    return write != NULL;
}

static bool write_nothing(struct db *db, void *context, struct error *err)
{
    (void)db, (void)context, (void)err;
    return true;
}

void pim_file_flush(struct pim_file *store, struct change *change)
{
    change->apply = write_nothing;
    committer_submit(store->committer, change);
}
