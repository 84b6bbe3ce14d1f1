/* Bringing a revision's content from the database. Nothing is kept that fails its hash. */
#include "fleet/database.h"

enum {
    BATCH_GEOMETRIES = 500
};

struct fetch {
    struct pg *pg;
    struct store *store;
    struct transfer *transfer;
    struct pg_array wanted;
};

static bool refuse_content(const struct pg *pg, const char *what, struct error *err)
{
    return error_invalid(err, "the database at %s is damaged: %s does not match its hash", pg->name,
                         what);
}

bool fetch_manifest(struct pg *pg, const struct revision *revision, struct manifest *manifest,
                    struct error *err)
{
    PGresult *result = pg_query(pg,
                                "SELECT kind, name, priority, options, part, row_count"
                                " FROM ecrf.manifest WHERE revision = $1",
                                DB_VALUES(db_integer(revision->id.number)), err);
    bool ok = result != NULL;
    for (int i = 0; ok && i < PQntuples(result); i++) {
        struct entry entry = {
            .name = pg_text(result, i, 1),
            .priority = (int)pg_integer(result, i, 2),
            .options = pg_text(result, i, 3),
            .part = {.digest = pg_digest(result, i, 4), .rows = (size_t)pg_integer(result, i, 5)},
        };
        ok = layout_kind(pg_text(result, i, 0), &entry.part.kind)
                 ? manifest_set(manifest, &entry, err)
                 : refuse_content(pg, "a revision", err);
    }
    PQclear(result);
    struct digest hash = revision_hash(revision, manifest);
    return ok && (digest_equal(&hash, &revision->id.hash) || refuse_content(pg, "a revision", err));
}

/* The hash is checked before SpatiaLite parses the bytes. */
static bool keep_geometry(struct fetch *fetch, const PGresult *result, int row, struct error *err)
{
    const char *wkb = PQgetvalue(result, row, 1);
    size_t size = (size_t)PQgetlength(result, row, 1);
    struct digest wanted = pg_digest(result, row, 0);
    struct digest found = digest_of(wkb, size);
    fetch->transfer->geometries++;
    fetch->transfer->bytes += size;
    return (digest_equal(&found, &wanted) || refuse_content(fetch->pg, "a geometry", err)) &&
           geometry_put(fetch->store, wkb, size, &found, err);
}

static bool fetch_wanted(struct fetch *fetch, struct error *err)
{
    if (fetch->wanted.count == 0) {
        return true;
    }
    struct db_value digests = pg_array_value(&fetch->wanted);
    if (fetch->wanted.bytes.failed) {
        return error_memory(err);
    }
    /* One that is missing comes as NULL, and fails its hash. */
    PGresult *result =
        pg_query(fetch->pg,
                 "SELECT wanted, (SELECT wkb FROM ecrf.geometry WHERE digest = wanted)"
                 " FROM unnest($1::bytea[]) AS wanted",
                 DB_VALUES(digests), err);
    bool ok = result != NULL;
    for (int i = 0; ok && i < PQntuples(result); i++) {
        ok = keep_geometry(fetch, result, i, err);
    }
    PQclear(result);
    pg_array_clear(&fetch->wanted);
    return ok;
}

static bool want_geometry(union record *record, void *context, struct error *err)
{
    struct fetch *fetch = context;
    bool exists = false;
    if (!geometry_exists(fetch->store, &record->area.geometry, &exists, err)) {
        return false;
    }
    if (!exists) {
        pg_array_add(&fetch->wanted, record->area.geometry.bytes, DIGEST_SIZE);
    }
    return fetch->wanted.count < BATCH_GEOMETRIES || fetch_wanted(fetch, err);
}

static bool fetch_part(struct fetch *fetch, const struct part *wanted, struct error *err)
{
    PGresult *result =
        pg_query(fetch->pg, "SELECT (SELECT encoded FROM ecrf.part WHERE digest = $1)",
                 DB_VALUES(digest_value(&wanted->digest)), err);
    if (!result) {
        return false;
    }
    const char *encoded = PQgetvalue(result, 0, 0);
    size_t size = (size_t)PQgetlength(result, 0, 0);
    struct part part = {.kind = wanted->kind, .digest = part_digest(wanted->kind, encoded, size)};
    bool ok = (digest_equal(&part.digest, &wanted->digest) ||
               refuse_content(fetch->pg, "a table", err)) &&
              part_put(fetch->store, encoded, size, &part, err);
    PQclear(result);
    fetch->transfer->bytes += size;
    return ok && (part.kind != RECORD_AREA ||
                  (part_read(fetch->store, &part, want_geometry, fetch, err) &&
                   fetch_wanted(fetch, err)));
}

bool fetch_content(struct pg *pg, struct store *store, const struct manifest *manifest,
                   struct transfer *transfer, struct error *err)
{
    struct fetch fetch = {.pg = pg, .store = store, .transfer = transfer};
    bool ok = true;
    for (size_t i = 0; ok && i < manifest->entries.count; i++) {
        const struct part *part = &manifest->entries.items[i].part;
        bool exists = false;
        ok = part_exists(store, &part->digest, &exists, err) &&
             (exists || fetch_part(&fetch, part, err));
    }
    buffer_free(&fetch.wanted.bytes);
    return ok;
}
