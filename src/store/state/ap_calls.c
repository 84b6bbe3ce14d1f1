#include "ecrf/store/state/ap_calls.h"

#include "ecrf/base/array.h"

#define COLUMNS                                                                                  \
    "opened_ms, updated_ms, state, id, secret, eds, subscriber, geodetic, civic, method, route," \
    " psap, capabilities, sip_uri, reason, message, ending"

enum {
    FIRST_TEXT = 3, /* Among the columns. */
};

static const char *const migrations[] = {
    "CREATE TABLE calls ("
    "  opened_ms INTEGER NOT NULL,"
    "  updated_ms INTEGER NOT NULL,"
    "  id TEXT PRIMARY KEY NOT NULL,"
    "  secret TEXT NOT NULL,"
    "  state TEXT NOT NULL,"
    "  eds TEXT,"
    "  subscriber TEXT,"
    "  geodetic TEXT,"
    "  civic TEXT,"
    "  method TEXT,"
    "  route TEXT,"
    "  psap TEXT,"
    "  capabilities TEXT,"
    "  sip_uri TEXT,"
    "  reason TEXT,"
    "  message TEXT,"
    "  ending TEXT"
    ")",
};

static const struct db_format format = {
    .what = "AP's call store",
    .application_id = 0x45434150, /* "ECAP" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
};

/* The rowid comes before the columns. */
static bool read_call(struct db_rows *rows, void *context, struct error *err)
{
    const struct ap_restorer *restorer = context;
    struct ap_record record = {.opened_ms = db_column_integer(rows, 1),
                               .updated_ms = db_column_integer(rows, 2),
                               .state = db_column_text(rows, 3)};
    for (int i = 0; i < AP_TEXT_COUNT; i++) {
        record.texts[i] = db_column_text(rows, 1 + FIRST_TEXT + i);
    }
    return restorer->restore(&record, restorer->context, err);
}

static bool load(struct db *db, void *restorer, struct error *err)
{
    static const struct saved_rows calls = {
        .query = "SELECT rowid, " COLUMNS " FROM calls ORDER BY updated_ms",
        .removal = "DELETE FROM calls WHERE rowid = ?",
        .lost_event = "ap_call_lost",
        .restore = read_call,
    };
    return saved_rows_restore(db, &calls, restorer, err);
}

struct committer *ap_file_open(const char *path, struct ap_restorer *restorer, struct error *err)
{
    return committer_open(&(struct committer_file){path, &format, load, restorer}, err);
}

bool ap_file_put(struct committer *file, const struct ap_record *record)
{
    struct db_value row[FIRST_TEXT + AP_TEXT_COUNT] = {
        db_integer(record->opened_ms), db_integer(record->updated_ms), db_text(record->state)};
    for (size_t i = 0; i < AP_TEXT_COUNT; i++) {
        row[FIRST_TEXT + i] = db_text(record->texts[i]);
    }
    return committer_queue(file,
                           "REPLACE INTO calls (" COLUMNS ")"
                           " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                           (struct db_values){row, COUNT_OF(row)});
}

bool ap_file_erase(struct committer *file, const char *id)
{
    return committer_queue(file, "DELETE FROM calls WHERE id = ?", DB_VALUES(db_text(id)));
}
