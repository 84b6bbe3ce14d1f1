#include "ecrf/store/state/pim_calls.h"

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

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

/* The rowid comes before the columns. */
static struct db_value read_column(struct db_rows *rows, int column)
{
    if (column >= PIM_COLUMN_MESSAGE) {
        size_t size = 0;
        const void *bytes = db_column_blob(rows, 1 + column, &size);
        return db_blob(bytes, size);
    }
    return column >= PIM_COLUMN_FROM_PIM && column <= PIM_COLUMN_EXPIRES
               ? db_integer(db_column_integer(rows, 1 + column))
               : db_text(db_column_text(rows, 1 + column));
}

static bool read_call(struct db_rows *rows, void *context, struct error *err)
{
    const struct pim_file_reader *reader = context;
    struct db_value row[PIM_COLUMN_COUNT];
    for (int column = 0; column < PIM_COLUMN_COUNT; column++) {
        row[column] = read_column(rows, column);
    }
    return reader->call(row, reader->context, err);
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

static bool load(struct db *db, void *reader, struct error *err)
{
    static const struct saved_rows calls = {
        .query = "SELECT rowid, " COLUMNS " FROM calls ORDER BY state <> '" ENDED "',"
                 " iif(state = '" ENDED "', expires_ms, received_ms)",
        .removal = "DELETE FROM calls WHERE rowid = ?",
        .lost_event = "pim_call_lost",
        .restore = read_call,
    };
    return read_override(db, reader, err) && saved_rows_restore(db, &calls, reader, err);
}

struct committer *pim_file_open(const char *path, struct pim_file_reader *reader, struct error *err)
{
    return committer_open(&(struct committer_file){path, &format, load, reader}, err);
}

bool pim_file_put(struct committer *file, const struct db_value row[PIM_COLUMN_COUNT],
                  int64_t now_ms)
{
    /* An ending erases personal data, so it is never dropped. */
    if (!committer_has_room(file) && !text_equal(row[PIM_COLUMN_STATE].bytes, ENDED)) {
        return false;
    }
    (void)committer_queue(file, "DELETE FROM calls WHERE state = ? AND expires_ms <= ?",
                          DB_VALUES(db_text(ENDED), db_integer(now_ms)));
    return committer_queue(file,
                           "REPLACE INTO calls (" COLUMNS ")"
                           " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                           (struct db_values){row, PIM_COLUMN_COUNT});
}

bool pim_file_put_override(struct committer *file, bool open, int64_t until)
{
    return committer_queue(file, "REPLACE INTO opening VALUES (1, ?, ?)",
                           DB_VALUES(db_integer(open), db_integer(until)));
}
