#include "revisions/history.h"

#include <stdlib.h>

#include "ecrf/base/text.h"

static struct revision read_revision(struct db_rows *rows, struct arena *arena)
{
    const char *author = db_column_text(rows, 3);
    return (struct revision){
        .id = {db_column_integer(rows, 0), column_digest(rows, 1)},
        .published = db_column_integer(rows, 2),
        .author = arena_text(arena, author ? author : ""),
        .message = arena_text(arena, db_column_text(rows, 4)),
        .restores = db_column_integer(rows, 5),
        .forced = db_column_integer(rows, 6) != 0,
        .content = column_digest(rows, 7),
        .pruned = db_column_integer(rows, 8) != 0,
    };
}

bool revision_get(struct store *store, int64_t number, struct arena *arena,
                  struct revision *revision, struct error *err)
{
    struct db_rows rows = db_query(store->db,
                                   "SELECT * FROM revision WHERE number ="
                                   " iif(?1 < 0, (SELECT max(number) FROM revision), ?1)",
                                   DB_VALUES(db_integer(number)));
    *revision = db_next(&rows) ? read_revision(&rows, arena) : (struct revision){0};
    return db_end(&rows, err) && (!arena->failed || error_memory(err));
}

bool revision_put(struct store *store, const struct revision *revision, struct error *err)
{
    return db_run(store->db, "INSERT OR REPLACE INTO revision VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                  DB_VALUES(db_integer(revision->id.number), digest_value(&revision->id.hash),
                            db_integer(revision->published),
                            db_text(revision->author ? revision->author : ""),
                            db_text(text_is_empty(revision->message) ? NULL : revision->message),
                            db_integer(revision->restores), db_integer(revision->forced),
                            digest_value(&revision->content), db_integer(revision->pruned)),
                  err);
}

struct digest revision_hash(const struct revision *revision, const struct manifest *manifest)
{
    struct digest content = manifest_digest(manifest, KINDS_CONTENT);
    struct digest updates = manifest_digest(manifest, KINDS_OF(RECORD_LAST_UPDATED));
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_integer(&hasher, revision->id.number);
    hasher_add_integer(&hasher, revision->published);
    hasher_add_text(&hasher, revision->author);
    hasher_add_text(&hasher, revision->message);
    hasher_add_integer(&hasher, revision->restores);
    hasher_add_integer(&hasher, revision->forced);
    hasher_add(&hasher, content.bytes, DIGEST_SIZE);
    hasher_add(&hasher, updates.bytes, DIGEST_SIZE);
    return hasher_finish(&hasher);
}

bool store_newest(struct store *store, struct revision_id *newest, struct error *err)
{
    if (!store_begin_reading(store, err)) {
        return false;
    }
    struct db_rows rows = db_query(
        store->db, "SELECT number, hash FROM revision ORDER BY number DESC LIMIT 1", DB_NO_VALUES);
    *newest = (struct revision_id){0};
    if (db_next(&rows)) {
        *newest = (struct revision_id){db_column_integer(&rows, 0), column_digest(&rows, 1)};
    }
    bool ok = db_end(&rows, err);
    store_end_reading(store);
    return ok;
}

bool manifest_load_newest(struct store *store, struct manifest *manifest, struct error *err)
{
    struct revision_id newest;
    return store_newest(store, &newest, err) &&
           (newest.number == 0 || manifest_load(store, newest.number, manifest, err));
}

bool store_log(struct store *store, size_t limit, struct arena *arena, struct revision_list *log,
               struct error *err)
{
    if (!store_begin_reading(store, err)) {
        return false;
    }
    ARRAY_OF(struct revision) found = {0};
    bool ok = true;
    struct db_rows rows =
        db_query(store->db, "SELECT * FROM revision ORDER BY number DESC", DB_NO_VALUES);
    while (ok && found.count < limit && db_next(&rows)) {
        ok = ARRAY_PUSH(&found, read_revision(&rows, arena));
    }
    log->count = found.count;
    log->items =
        found.count ? arena_copy(arena, found.items, found.count * sizeof *found.items) : NULL;
    free(found.items);
    ok = db_end(&rows, err) && ((ok && !arena->failed) || error_memory(err));
    store_end_reading(store);
    return ok;
}

bool store_past_entities(struct store *store, past_entity_visitor *visit, void *context,
                         struct error *err)
{
    if (!store_begin_reading(store, err)) {
        return false;
    }
    struct db_rows rows =
        db_query(store->db,
                 "SELECT uri, max(revision) FROM (SELECT part, max(revision) AS revision"
                 " FROM manifest WHERE kind = 'entities' AND revision > 0 GROUP BY part)"
                 " JOIN entity USING (part) GROUP BY uri ORDER BY 2 DESC, uri",
                 DB_NO_VALUES);
    bool more = true;
    while (more && db_next(&rows)) {
        more = visit(db_column_text(&rows, 0), db_column_integer(&rows, 1), context);
    }
    bool ok = db_end(&rows, err);
    store_end_reading(store);
    return ok;
}

bool store_prune(struct store *store, size_t keep, size_t *pruned, struct error *err)
{
    if (!store_require_writing(store, err) ||
        !db_run(store->db,
                "UPDATE revision SET pruned = 1 WHERE number IN (SELECT number FROM revision"
                " WHERE NOT pruned ORDER BY number DESC LIMIT -1 OFFSET max(?, 1))",
                DB_VALUES(db_integer((int64_t)keep)), err)) {
        return false;
    }
    *pruned = (size_t)db_changed_rows(store->db);
    return db_run(
        store->db,
        "DELETE FROM manifest WHERE revision IN (SELECT number FROM revision WHERE pruned)",
        DB_NO_VALUES, err);
}

bool store_compact(struct store *store, struct error *err)
{
    return db_script(store->db, "VACUUM", err);
}
