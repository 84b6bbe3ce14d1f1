#include "ecrf/store/state/outbox.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"

static const char *const migrations[] = {
    "CREATE TABLE messages ("
    "  id INTEGER PRIMARY KEY,"
    "  accepted_ms INTEGER NOT NULL,"
    "  sender TEXT NOT NULL,"
    "  next_hops TEXT NOT NULL,"
    "  body BLOB NOT NULL"
    ")",
};

static const struct db_format format = {
    .what = "outbox",
    .application_id = 0x45434f42, /* "ECOB" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
};

struct outbox {
    struct committer *committer;
    outbox_restorer *restore;
    void *context;
    int64_t last_id; /* The committer's thread has it, once that runs. */
};

struct outbox_entry {
    struct outbox *outbox;
    int64_t id; /* It is given as the row is written. */
    _Atomic enum {
        ROW_SAVING,
        ROW_SAVED,
        ROW_UNSAVED,
    } state;
    struct outbox_row row;
    char *copy; /* What `row` points to, until it has been written. */
    struct change insertion;
    struct change removal;
};

static const char delete_row[] = "DELETE FROM messages WHERE id = ?";

static bool restore_row(struct db_rows *rows, void *context, struct error *err)
{
    struct outbox *outbox = context;
    int64_t id = db_column_integer(rows, 0);
    if (id <= outbox->last_id) {
        return true; /* An earlier load got this far before it failed. */
    }
    struct outbox_row row = {
        .accepted_ms = db_column_integer(rows, 1),
        .sender = db_column_text(rows, 2),
        .next_hops = db_column_text(rows, 3),
    };
    row.body = db_column_blob(rows, 4, &row.body_size);
    struct outbox_entry *entry = malloc(sizeof *entry);
    if (!entry) {
        return error_memory(err);
    }
    *entry = (struct outbox_entry){.outbox = outbox, .id = id, .state = ROW_SAVED};
    bool is_restored = outbox->restore(&row, entry, outbox->context, err);
    if (!is_restored) {
        free(entry);
    }
    if (is_restored || err->kind == ERROR_INVALID) {
        outbox->last_id = id;
    }
    return is_restored;
}

static bool load(struct db *db, void *context, struct error *err)
{
    static const struct saved_rows messages = {
        .query = "SELECT id, accepted_ms, coalesce(sender, ''), coalesce(next_hops, ''), body"
                 " FROM messages ORDER BY id",
        .removal = delete_row,
        .lost_event = "psp_row_damaged",
        .restore = restore_row,
    };
    return saved_rows_restore(db, &messages, context, err);
}

struct outbox *outbox_open(const char *path, outbox_restorer *restore, void *context,
                           struct error *err)
{
    struct outbox *outbox = malloc(sizeof *outbox);
    if (!outbox) {
        error_memory(err);
        return NULL;
    }
    *outbox = (struct outbox){.restore = restore, .context = context};
    outbox->committer = committer_open(&(struct committer_file){path, &format, load, outbox}, err);
    if (!outbox->committer) {
        free(outbox);
        return NULL;
    }
    return outbox;
}

struct committer *outbox_committer(const struct outbox *outbox)
{
    return outbox->committer;
}

void outbox_close(struct outbox *outbox)
{
    if (outbox) {
        committer_stop(outbox->committer);
        free(outbox);
    }
}

struct outbox_entry *outbox_entry_new(struct outbox *outbox, struct outbox_row row)
{
    struct outbox_entry *entry = malloc(sizeof *entry);
    char *copy =
        entry ? malloc(strlen(row.sender) + 1 + strlen(row.next_hops) + 1 + row.body_size) : NULL;
    if (!copy) {
        free(entry);
        return NULL;
    }
    char *next_hops = stpcpy(copy, row.sender) + 1;
    char *body = stpcpy(next_hops, row.next_hops) + 1;
    memcpy(body, row.body, row.body_size);
    *entry = (struct outbox_entry){
        .outbox = outbox,
        .state = ROW_SAVING,
        .row = {row.accepted_ms, copy, next_hops, body, row.body_size},
        .copy = copy,
    };
    return entry;
}

static bool insert_row(struct db *db, void *context, struct error *err)
{
    struct outbox_entry *entry = context;
    const struct outbox_row *row = &entry->row;
    entry->id = ++entry->outbox->last_id;
    return db_run(db, "INSERT INTO messages VALUES (?, ?, ?, ?, ?)",
                  DB_VALUES(db_integer(entry->id), db_integer(row->accepted_ms),
                            db_text(row->sender), db_text(row->next_hops),
                            db_blob(row->body, row->body_size)),
                  err);
}

static void on_inserted(void *context, bool committed)
{
    struct outbox_entry *entry = context;
    free(entry->copy);
    entry->copy = NULL;
    entry->state = committed ? ROW_SAVED : ROW_UNSAVED;
}

struct change *outbox_insertion(struct outbox_entry *entry)
{
    entry->insertion = (struct change){insert_row, on_inserted, entry,
                                       .size = sizeof *entry + entry->row.body_size};
    return &entry->insertion;
}

bool outbox_entry_is_saved(const struct outbox_entry *entry)
{
    return entry->state == ROW_SAVED;
}

static bool remove_row(struct db *db, void *context, struct error *err)
{
    const struct outbox_entry *entry = context;
    return db_run(db, delete_row, DB_VALUES(db_integer(entry->id)), err);
}

static void on_removed(void *context, bool committed)
{
    (void)committed;
    outbox_entry_free(context);
}

void outbox_remove(struct outbox_entry *entry)
{
    if (entry->state == ROW_UNSAVED) {
        outbox_entry_free(entry);
        return;
    }
    entry->removal = (struct change){remove_row, on_removed, entry, .size = sizeof *entry};
    committer_submit_background(entry->outbox->committer, &entry->removal);
}

void outbox_entry_free(struct outbox_entry *entry)
{
    if (entry) {
        free(entry->copy);
        free(entry);
    }
}
