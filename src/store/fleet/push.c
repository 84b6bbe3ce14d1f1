#include <stdio.h>
#include <sys/param.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "fleet/database.h"

enum {
    BATCH_BYTES = 4 << 20
};

struct push {
    struct pg pg;
    struct store *store;
    const struct source *source;
    struct transfer *transfer;
    struct arena arena;
    size_t format; /* The first that can hold what is sent. */
};

/* A part on its way. */
struct outgoing {
    enum record_kind kind;
    struct buffer encoded;
    struct pg_array geometries;
    size_t format;
};

static bool encode_row(union record *record, void *context, struct error *err)
{
    struct outgoing *outgoing = context;
    record_encode(layout_of(outgoing->kind), record, &outgoing->encoded);
    outgoing->format = MAX(outgoing->format, record_format(layout_of(outgoing->kind), record));
    if (outgoing->kind == RECORD_AREA) {
        pg_array_add(&outgoing->geometries, record->area.geometry.bytes, DIGEST_SIZE);
    }
    return !outgoing->encoded.failed || error_memory(err);
}

/* Runs a statement whose one parameter is the array. */
static PGresult *query_array(struct push *push, const char *sql, struct pg_array *array,
                             struct error *err)
{
    struct db_value value = pg_array_value(array);
    if (array->bytes.failed) {
        error_memory(err);
        return NULL;
    }
    return pg_query(&push->pg, sql, DB_VALUES(value), err);
}

static bool send_batch(struct push *push, struct pg_array *batch, struct error *err)
{
    PGresult *result = query_array(
        push, "INSERT INTO ecrf.geometry SELECT sha256(wkb), wkb FROM unnest($1::bytea[]) AS wkb",
        batch, err);
    bool ok = result != NULL;
    PQclear(result);
    push->transfer->geometries += batch->count;
    push->transfer->bytes += batch->bytes.size;
    pg_array_clear(batch);
    return ok;
}

static bool send_geometries(struct push *push, struct pg_array *digests, struct error *err)
{
    PGresult *missing = query_array(
        push, "SELECT unnest($1::bytea[]) EXCEPT SELECT digest FROM ecrf.geometry", digests, err);
    struct buffer wkb = {0};
    struct pg_array batch = {0};
    bool ok = missing != NULL;
    for (int i = 0, count = PQntuples(missing); ok && i < count; i++) {
        struct digest digest = pg_digest(missing, i, 0);
        ok = geometry_get(push->store, &digest, &wkb, err);
        pg_array_add(&batch, wkb.data, wkb.size);
        if (ok && (batch.bytes.size >= BATCH_BYTES || i + 1 == count)) {
            ok = send_batch(push, &batch, err);
        }
    }
    buffer_free(&batch.bytes);
    buffer_free(&wkb);
    PQclear(missing);
    return ok;
}

static bool send_part(struct push *push, const struct part *part, struct error *err)
{
    struct outgoing outgoing = {.kind = part->kind};
    bool ok = part_read(push->store, part, encode_row, &outgoing, err) &&
              (part->kind != RECORD_AREA || send_geometries(push, &outgoing.geometries, err)) &&
              pg_run(&push->pg,
                     "INSERT INTO ecrf.part VALUES ($1, $2, $3::bytea[]) ON CONFLICT DO NOTHING",
                     DB_VALUES(digest_value(&part->digest),
                               db_blob(buffer_text(&outgoing.encoded), outgoing.encoded.size),
                               pg_array_value(&outgoing.geometries)),
                     err);
    push->format = MAX(push->format, outgoing.format);
    push->transfer->bytes += outgoing.encoded.size;
    buffer_free(&outgoing.encoded);
    buffer_free(&outgoing.geometries.bytes);
    return ok;
}

static bool send_parts(struct push *push, const struct manifest *manifest, struct error *err)
{
    struct pg_array digests = {0};
    for (size_t i = 0; i < manifest->entries.count; i++) {
        pg_array_add(&digests, manifest->entries.items[i].part.digest.bytes, DIGEST_SIZE);
    }
    PGresult *missing = query_array(
        push,
        "SELECT min(position) - 1 FROM unnest($1::bytea[]) WITH ORDINALITY AS needed (part, "
        "position)"
        " WHERE NOT EXISTS (SELECT FROM ecrf.part WHERE digest = needed.part) GROUP BY part",
        &digests, err);
    bool ok = missing != NULL;
    for (int i = 0; ok && i < PQntuples(missing); i++) {
        size_t at = (size_t)pg_integer(missing, i, 0);
        ok = at >= manifest->entries.count ||
             send_part(push, &manifest->entries.items[at].part, err);
    }
    PQclear(missing);
    buffer_free(&digests.bytes);
    return ok;
}

static json_t *entry_json(const struct entry *entry, int64_t revision)
{
    char part[DIGEST_HEX_SIZE];
    hex_encode(entry->part.digest.bytes, DIGEST_SIZE, part);
    return json_pack("{sI ss ss si ss? ss+ sI}", "revision", (json_int_t)revision, "kind",
                     layout_of(entry->part.kind)->name, "name", entry->name, "priority",
                     entry->priority, "options", entry->options, "part", "\\x", part, "row_count",
                     (json_int_t)entry->part.rows);
}

/* It has hundreds of entries, so they go in one statement: the database may be far away. */
static bool send_manifest(struct push *push, const struct manifest *manifest, struct error *err)
{
    json_t *entries = json_array();
    for (size_t i = 0; i < manifest->entries.count; i++) {
        entries =
            array_with(entries, entry_json(&manifest->entries.items[i], push->source->revision));
    }
    struct buffer text = {0};
    buffer_append_json(&text, entries);
    bool ok = (!text.failed || error_memory(err)) &&
              pg_run(&push->pg,
                     "INSERT INTO ecrf.manifest"
                     " SELECT * FROM json_populate_recordset(NULL::ecrf.manifest, $1::json)",
                     DB_VALUES(db_text(text.data)), err);
    buffer_free(&text);
    return ok;
}

/* The revisions in between go as log entries, so that every store has the same history. */
static bool send_log(struct push *push, struct error *err)
{
    struct revision_list log;
    size_t count = (size_t)(push->source->revision - push->transfer->before);
    bool ok = store_log(push->store, count, &push->arena, &log, err);
    for (size_t i = 0; ok && i < log.count; i++) {
        const struct revision *revision = &log.items[i];
        ok = pg_run(
            &push->pg,
            "INSERT INTO ecrf.revision VALUES ($1, $2, $3, $4, $5, $6, $7 <> 0, $8, $9 <> 0)",
            DB_VALUES(db_integer(revision->id.number), digest_value(&revision->id.hash),
                      db_integer(revision->published), db_text(revision->author),
                      db_text(revision->message), db_integer(revision->restores),
                      db_integer(revision->forced), digest_value(&revision->content),
                      db_integer(i > 0)),
            err);
    }
    return ok;
}

static bool prune_database(struct pg *pg, size_t keep, struct error *err)
{
    return pg_run(pg,
                  "UPDATE ecrf.revision SET pruned = true WHERE number IN (SELECT number FROM"
                  " ecrf.revision WHERE NOT pruned ORDER BY number DESC OFFSET greatest($1, 1))",
                  DB_VALUES(db_integer((int64_t)keep)), err) &&
           pg_script(pg,
                     "DELETE FROM ecrf.manifest"
                     " WHERE revision IN (SELECT number FROM ecrf.revision WHERE pruned);"
                     "WITH dropped AS (DELETE FROM ecrf.part WHERE NOT EXISTS"
                     "   (SELECT FROM ecrf.manifest WHERE manifest.part = digest)"
                     "   RETURNING digest, geometries)"
                     " DELETE FROM ecrf.geometry WHERE digest IN"
                     "   (SELECT unnest(geometries) FROM dropped EXCEPT SELECT unnest(geometries)"
                     "    FROM ecrf.part WHERE digest NOT IN (SELECT digest FROM dropped))",
                     err);
}

static bool check_base(struct push *push, const struct revision_id *newest, struct error *err)
{
    struct revision ours;
    struct revision_list log;
    if (!revision_get(push->store, newest->number, &push->arena, &ours, err)) {
        return false;
    }
    if (newest->number == 0 || digest_equal(&ours.id.hash, &newest->hash)) {
        return true;
    }
    if (!database_log(&push->pg, &push->arena, &log, err)) {
        return false;
    }
    const struct revision *theirs = &log.items[log.count - 1];
    return error_invalid(err,
                         "the fleet has a revision that this store lacks: %lld, by %s at %s; "
                         "run `ecrfctl pull` first, which keeps your changes in the draft",
                         (long long)theirs->id.number, theirs->author,
                         time_format(theirs->published).text);
}

/* Nodes of format 1 would pass over these options, and answer without them. */
static bool note_layer_format(const void *record, void *context, struct error *err)
{
    (void)err;
    const struct layer_record *layer = record;
    struct push *push = context;
    push->format = MAX(push->format, layer->reach > 0 || layer->min_share > 0 ? 2U : 1U);
    return true;
}

static bool send_revision(struct push *push, struct error *err)
{
    const struct source *source = push->source;
    const struct manifest *manifest = source_manifest(source);
    return send_log(push, err) && send_parts(push, manifest, err) &&
           send_manifest(push, manifest, err) &&
           source->read(source, RECORD_LAYER, note_layer_format, push, err) &&
           database_require_format(&push->pg, push->format, err) &&
           pg_script(&push->pg, "NOTIFY " FLEET_CHANNEL, err);
}

static bool push_source(struct push *push, size_t keep, struct error *err)
{
    struct pg *pg = &push->pg;
    struct revision_id newest;
    if (!database_newest(pg, &newest, err) || !check_base(push, &newest, err)) {
        return false;
    }
    push->transfer->before = newest.number;
    push->transfer->after = push->transfer->fleet = push->source->revision;
    return (newest.number == push->source->revision || send_revision(push, err)) &&
           prune_database(pg, keep, err) && pg_script(pg, "COMMIT", err);
}

/* An open source would hold up commits to the store, so this comes before it. */
static bool begin_push(struct push *push, fleet_waiting *waiting, struct error *err)
{
    struct source *published = store_source(push->store, REVISION_NEWEST, err);
    bool exists = published != NULL;
    store_source_close(published);
    return exists && pg_connect(&push->pg, "read-write", err) &&
           pg_script(&push->pg, "BEGIN ISOLATION LEVEL READ COMMITTED", err) &&
           database_prepare(&push->pg, waiting, err);
}

bool fleet_push(const char *address, struct store *store, size_t keep, fleet_waiting *waiting,
                struct transfer *transfer, struct error *err)
{
    struct push push = {.store = store, .transfer = transfer};
    struct source *source = NULL;
    *transfer = (struct transfer){0};
    bool ok = pg_init(&push.pg, address, err) && begin_push(&push, waiting, err) &&
              (push.source = source = store_source(store, REVISION_NEWEST, err)) &&
              push_source(&push, keep, err);
    snprintf(transfer->database, sizeof transfer->database, "%s", push.pg.name);
    pg_disconnect(&push.pg);
    store_source_close(source);
    arena_free(&push.arena);
    return ok;
}
