#include "ecrf/store/state/lrf_calls.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

enum {
    FIRST_FIX_COLUMN = 10,
    FIX_COLUMNS = 9,
};

#define FIX_COLUMN_TYPES(of)                                                            \
    of "_source TEXT, " of "_check TEXT, " of "_method TEXT, " of "_geodetic TEXT, " of \
       "_civic TEXT, " of "_time INTEGER, " of "_lat REAL, " of "_lon REAL, " of "_radius REAL"
#define FIX_VALUES(fix)                                                                          \
    db_text((fix).source), db_text((fix).check), db_text((fix).method), db_text((fix).geodetic), \
        db_text((fix).civic), db_integer((fix).time), db_real((fix).centre.lat),                 \
        db_real((fix).centre.lon), db_real((fix).radius)
#define NINE_VALUES "?, ?, ?, ?, ?, ?, ?, ?, ?"

/* clang-format off */
static const char *const migrations[] = {
    "CREATE TABLE calls ("
    "  id TEXT NOT NULL,"
    "  name TEXT NOT NULL PRIMARY KEY,"
    "  opened_ms INTEGER NOT NULL,"
    "  service TEXT NOT NULL,"
    "  identities TEXT,"
    "  destination TEXT,"
    "  esqk TEXT UNIQUE,"
    "  cell TEXT,"
    "  reference TEXT,"
    FIX_COLUMN_TYPES("initial") ","
    FIX_COLUMN_TYPES("latest")
    ")",
};
/* clang-format on */

static const struct db_format format = {
    .what = "LRF's file of calls",
    .application_id = 0x45434c52, /* "ECLR" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
};

struct write {
    struct change change;
    struct lrf_call *call;
};

struct lrf_call *lrf_call_clone(const struct lrf_call *call)
{
    struct lrf_call c = *call;
    const char **texts[] = {
        &c.id,
        &c.name,
        &c.service,
        &c.identities,
        &c.destination,
        &c.esqk,
        &c.cell,
        &c.reference,
        &c.initial.source,
        &c.initial.check,
        &c.initial.method,
        &c.initial.geodetic,
        &c.initial.civic,
        &c.latest.source,
        &c.latest.check,
        &c.latest.method,
        &c.latest.geodetic,
        &c.latest.civic,
    };
    size_t size = sizeof c;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        size += *texts[i] ? strlen(*texts[i]) + 1 : 0;
    }
    struct lrf_call *clone = malloc(size);
    if (!clone) {
        return NULL;
    }
    char *next = (char *)(clone + 1);
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        const char *original = *texts[i];
        if (original) {
            *texts[i] = next;
            next = stpcpy(next, original) + 1;
        }
    }
    *clone = c;
    return clone;
}

static struct lrf_fix read_fix(struct db_rows *rows, int first)
{
    return (struct lrf_fix){
        .source = db_column_text(rows, first),
        .check = db_column_text(rows, first + 1),
        .method = db_column_text(rows, first + 2),
        .geodetic = db_column_text(rows, first + 3),
        .civic = db_column_text(rows, first + 4),
        .time = db_column_integer(rows, first + 5),
        .centre = {db_column_real(rows, first + 6), db_column_real(rows, first + 7)},
        .radius = db_column_real(rows, first + 8),
    };
}

static bool restore_call(struct db_rows *row, void *context, struct error *err)
{
    const struct lrf_restorer *restorer = context;
    const struct lrf_call call = {
        .id = db_column_text(row, 1),
        .name = db_column_text(row, 2),
        .opened_ms = db_column_integer(row, 3),
        .service = db_column_text(row, 4),
        .identities = db_column_text(row, 5),
        .destination = db_column_text(row, 6),
        .esqk = db_column_text(row, 7),
        .cell = db_column_text(row, 8),
        .reference = db_column_text(row, 9),
        .initial = read_fix(row, FIRST_FIX_COLUMN),
        .latest = read_fix(row, FIRST_FIX_COLUMN + FIX_COLUMNS),
    };
    if (text_is_empty(call.id) || text_is_empty(call.name) || text_is_empty(call.service)) {
        return error_invalid(err, "a saved call lacks its id, name or service");
    }
    return restorer->restore(&call, restorer->context, err);
}

static bool load(struct db *db, void *context, struct error *err)
{
    static const struct saved_rows calls = {
        .query = "SELECT rowid, * FROM calls ORDER BY opened_ms",
        .removal = "DELETE FROM calls WHERE rowid = ?",
        .lost_event = "lrf_call_lost",
        .restore = restore_call,
    };
    return saved_rows_restore(db, &calls, context, err);
}

struct committer *lrf_calls_open(const char *path, struct lrf_restorer *restorer, struct error *err)
{
    return committer_open(&(struct committer_file){path, &format, load, restorer}, err);
}

static void free_write(void *context, bool committed)
{
    struct write *write = context;
    (void)committed;
    free(write->call);
    free(write);
}

static bool submit(struct committer *file, const struct lrf_call *call,
                   bool (*apply)(struct db *, void *, struct error *))
{
    struct write *write = malloc(sizeof *write);
    struct lrf_call *clone = write ? lrf_call_clone(call) : NULL;
    if (!clone) {
        free(write);
        return false;
    }
    *write = (struct write){
        .change = {apply, free_write, write, .size = sizeof *write + malloc_usable_size(clone)},
        .call = clone,
    };
    committer_submit_background(file, &write->change);
    return true;
}

/* REPLACE also deletes a row that still has the ESQK, so no two restored calls share one. */
static bool write_call(struct db *db, void *context, struct error *err)
{
    const struct lrf_call *c = ((struct write *)context)->call;
    return db_run(db, "REPLACE INTO calls VALUES (" NINE_VALUES "," NINE_VALUES "," NINE_VALUES ")",
                  DB_VALUES(db_text(c->id), db_text(c->name), db_integer(c->opened_ms),
                            db_text(c->service), db_text(c->identities), db_text(c->destination),
                            db_text(c->esqk), db_text(c->cell), db_text(c->reference),
                            FIX_VALUES(c->initial), FIX_VALUES(c->latest)),
                  err);
}

bool lrf_calls_put(struct committer *file, const struct lrf_call *call)
{
    return committer_has_room(file) && submit(file, call, write_call);
}

static bool delete_call(struct db *db, void *context, struct error *err)
{
    const struct lrf_call *call = ((struct write *)context)->call;
    return db_run(db, "DELETE FROM calls WHERE name = ?", DB_VALUES(db_text(call->name)), err);
}

bool lrf_calls_erase(struct committer *file, const char *name)
{
    return submit(file, &(struct lrf_call){.name = name}, delete_call);
}
