#include "ecrf/store/state/outbox.h"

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
    outbox_visitor *visit;
    void *context;
    int64_t last_id; /* The committer's thread has it, once that runs. */
};

struct removal {
    int64_t id;
    struct change change;
};

static bool load(struct db *db, void *context, struct error *err)
{
    struct outbox *outbox = context;
    struct db_rows rows = db_query(
        db,
        "SELECT id, accepted_ms, sender, next_hops, body FROM messages WHERE id > ? ORDER BY id",
        DB_VALUES(db_integer(outbox->last_id)));
    bool ok = true;
    while (ok && db_next(&rows)) {
        struct outbox_message message = {
            .id = db_column_integer(&rows, 0),
            .accepted_ms = db_column_integer(&rows, 1),
            .sender = db_column_text(&rows, 2),
            .next_hops = db_column_text(&rows, 3),
        };
        message.body = db_column_blob(&rows, 4, &message.body_size);
        ok = outbox->visit(&message, outbox->context, err);
        if (ok) {
            outbox->last_id = message.id;
        }
    }
    return db_end(&rows, ok ? err : NULL) && ok;
}

struct outbox *outbox_open(const char *path, outbox_visitor *visit, void *context,
                           struct error *err)
{
    struct outbox *outbox = malloc(sizeof *outbox);
    if (!outbox) {
        error_memory(err);
        return NULL;
    }
    *outbox = (struct outbox){.visit = visit, .context = context};
    outbox->committer = committer_open(&(struct committer_file){path, &format, load, outbox}, err);
    if (!outbox->committer) {
        free(outbox);
        return NULL;
    }
    return outbox;
}

bool outbox_is_open(const struct outbox *outbox)
{
    return committer_is_open(outbox->committer);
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
    struct outbox_entry *entry = context;
    struct outbox_message *message = &entry->message;
    message->id = ++entry->outbox->last_id;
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
    entry->outbox = outbox;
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
