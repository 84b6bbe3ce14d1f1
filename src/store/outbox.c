#include "ecrf/store/outbox.h"

#include <stdatomic.h>
#include <stdlib.h>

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
    _Atomic int64_t last_id;
};

struct removal {
    int64_t id;
    struct change change;
};

static bool visit_messages(struct outbox *outbox, struct db *db, outbox_visitor *visit,
                           void *context, struct error *err)
{
    struct db_rows rows =
        db_query(db, "SELECT id, accepted_ms, sender, next_hops, body FROM messages ORDER BY id",
                 DB_NO_VALUES);
    bool ok = true;
    while (ok && db_next(&rows)) {
        struct outbox_message message = {
            .id = db_column_integer(&rows, 0),
            .accepted_ms = db_column_integer(&rows, 1),
            .sender = db_column_text(&rows, 2),
            .next_hops = db_column_text(&rows, 3),
        };
        message.body = db_column_blob(&rows, 4, &message.body_size);
        outbox->last_id = message.id;
        ok = visit(&message, context, err);
    }
    return db_end(&rows, ok ? err : NULL) && ok;
}

static bool load(struct outbox *outbox, const char *path, outbox_visitor *visit, void *context,
                 struct error *err)
{
    const struct db_options options = {.personal = true, .write_ahead = true, .patience_ms = 2000};
    struct db *db = db_open(path, &format, &options, err);
    if (!db || !visit_messages(outbox, db, visit, context, err)) {
        db_close(db);
        return false;
    }
    outbox->committer = committer_start(db, format.what, err);
    return outbox->committer != NULL;
}

struct outbox *outbox_open(const char *path, outbox_visitor *visit, void *context,
                           struct error *err)
{
    struct outbox *outbox = calloc(1, sizeof *outbox);
    if (!outbox) {
        error_memory(err);
    } else if (!load(outbox, path, visit, context, err)) {
        free(outbox);
        return NULL;
    }
    return outbox;
}

void outbox_close(struct outbox *outbox)
{
    if (outbox) {
        committer_stop(outbox->committer);
        free(outbox);
    }
}

static bool insert_message(struct db *db, void *context, struct error *err)
{
    const struct outbox_message *message = &((struct outbox_entry *)context)->message;
    return db_run(db, "INSERT INTO messages VALUES (?, ?, ?, ?, ?)",
                  DB_VALUES(db_integer(message->id), db_integer(message->accepted_ms),
                            db_text(message->sender), db_text(message->next_hops),
                            db_blob(message->body, message->body_size)),
                  err);
}

static void on_inserted(void *context, bool committed)
{
    struct outbox_entry *entry = context;
    entry->done(entry->context, committed);
}

void outbox_add(struct outbox *outbox, struct outbox_entry *entry)
{
    entry->message.id = ++outbox->last_id;
    entry->change = (struct change){.apply = insert_message, .done = on_inserted, .context = entry};
    committer_submit(outbox->committer, &entry->change);
}

static bool delete_message(struct db *db, void *context, struct error *err)
{
    const struct removal *removal = context;
    return db_run(db, "DELETE FROM messages WHERE id = ?", DB_VALUES(db_integer(removal->id)), err);
}

static void on_deleted(void *context, bool committed)
{
    (void)committed;
    free(context);
}

void outbox_remove(struct outbox *outbox, int64_t id)
{
    struct removal *removal = malloc(sizeof *removal);
    if (removal) {
        *removal = (struct removal){
            .id = id,
            .change = {.apply = delete_message, .done = on_deleted, .context = removal},
        };
        committer_submit_background(outbox->committer, &removal->change);
    }
}
