#include "revisions/history.h"

bool store_put_report(struct store *store, const struct report *report, struct error *err)
{
    return store_require_writing(store, err) &&
           db_run(store->db, "INSERT OR REPLACE INTO report VALUES (?, ?, ?, ?, ?)",
                  DB_VALUES(db_text(report->name), digest_value(&report->content),
                            digest_value(&report->against), db_integer(report->made),
                            db_text(report->text)),
                  err);
}

static bool read_report(struct store *store, const char *name, struct arena *arena,
                        struct report *report, struct error *err)
{
    struct db_rows rows =
        db_query(store->db, "SELECT content, against, made, body FROM report WHERE name = ?",
                 DB_VALUES(db_text(name)));
    *report = (struct report){0};
    if (db_next(&rows)) {
        *report = (struct report){
            .name = arena_text(arena, name),
            .content = column_digest(&rows, 0),
            .against = column_digest(&rows, 1),
            .made = db_column_integer(&rows, 2),
            .text = arena_text(arena, db_column_text(&rows, 3)),
        };
    }
    return db_end(&rows, err) && (!arena->failed || error_memory(err)) &&
           (report->text ||
            error_set(err, ERROR_NOT_FOUND, "%s has no report called %s", store->path, name));
}

static bool judge_report(struct store *store, struct report *report, struct error *err)
{
    struct manifest draft = {0};
    struct revision newest = {0};
    bool ok = manifest_load(store, REVISION_DRAFT, &draft, err) &&
              revision_get(store, REVISION_NEWEST, &draft.arena, &newest, err);
    struct digest content = manifest_digest(&draft, KINDS_CONTENT);
    report->current = digest_equal(&report->content, &content) &&
                      (digest_equal(&report->against, &(struct digest){0}) ||
                       digest_equal(&report->against, &newest.content));
    manifest_free(&draft);
    return ok;
}

bool store_get_report(struct store *store, const char *name, struct arena *arena,
                      struct report *report, struct error *err)
{
    if (!store_begin_reading(store, err)) {
        return false;
    }
    bool ok = read_report(store, name, arena, report, err) && judge_report(store, report, err);
    store_end_reading(store);
    return ok;
}
