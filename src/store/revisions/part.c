#include "revisions/part.h"

#include "ecrf/store/address_block.h"

static bool find_part(struct store *store, const struct digest *digest, int64_t *id,
                      struct error *err)
{
    return db_get_integer(store->db, "SELECT id FROM part WHERE digest = ?",
                          DB_VALUES(digest_value(digest)), id, err);
}

bool part_exists(struct store *store, const struct digest *digest, bool *exists, struct error *err)
{
    int64_t id = 0;
    bool ok = find_part(store, digest, &id, err);
    *exists = id != 0;
    return ok;
}

static bool count_rows(const struct layout *layout, const char *bytes, size_t size, size_t *rows,
                       struct error *err)
{
    union record record;
    *rows = 0;
    if (layout == layout_of(RECORD_ADDRESS_BLOCK)) {
        *rows = address_block_rows(&(struct address_block_record){bytes, size});
        return true;
    }
    for (const char *at = bytes; at < bytes + size; (*rows)++) {
        if (!record_decode(layout, &at, bytes + size, &record)) {
            return error_invalid(err, "the rows of %s are cut short", layout->name);
        }
    }
    return true;
}

static bool insert_rows(struct store *store, const struct layout *layout, int64_t id,
                        const char *bytes, size_t size, struct error *err)
{
    struct db_value row[LAYOUT_KEY_COLUMNS + LAYOUT_MAX_FIELDS] = {db_integer(id), db_integer(0)};
    union record record;
    for (const char *at = bytes; record_decode(layout, &at, bytes + size, &record);) {
        row[1].integer++;
        size_t count = record_to_values(layout, &record, row + LAYOUT_KEY_COLUMNS);
        struct db_values values = {row, LAYOUT_KEY_COLUMNS + count};
        if (!db_run(store->db, layout->insert, values, err)) {
            return false;
        }
    }
    return true;
}

static void start_digest(struct hasher *hasher, const struct layout *layout)
{
    hasher_start(hasher);
    hasher_add_text(hasher, layout->name);
}

struct digest part_digest(enum record_kind kind, const char *bytes, size_t size)
{
    struct hasher hasher;
    start_digest(&hasher, layout_of(kind));
    hasher_add(&hasher, bytes, size);
    return hasher_finish(&hasher);
}

bool part_put(struct store *store, const char *bytes, size_t size, struct part *part,
              struct error *err)
{
    const struct layout *layout = layout_of(part->kind);
    part->digest = part_digest(part->kind, bytes, size);
    bool exists = false;
    if (!count_rows(layout, bytes, size, &part->rows, err) ||
        !part_exists(store, &part->digest, &exists, err)) {
        return false;
    }
    return exists || (db_run(store->db, "INSERT INTO part VALUES (NULL, ?, ?, ?)",
                             DB_VALUES(digest_value(&part->digest), db_text(layout->name),
                                       db_integer((int64_t)part->rows)),
                             err) &&
                      insert_rows(store, layout, db_inserted_id(store->db), bytes, size, err));
}

static bool scan_rows(struct store *store, const struct layout *layout, int64_t id,
                      part_visitor *visit, void *context, struct digest *digest, struct error *err)
{
    struct hasher hasher;
    start_digest(&hasher, layout);
    struct buffer encoded = {0};
    bool ok = true;
    struct db_rows rows = db_query(store->db, layout->select, DB_VALUES(db_integer(id)));
    while (ok && db_next(&rows)) {
        union record record;
        record_from_row(layout, &rows, &record);
        buffer_clear(&encoded);
        record_encode(layout, &record, &encoded);
        hasher_add(&hasher, encoded.data, encoded.size);
        ok = encoded.failed || rows.status != SQLITE_ROW ? error_memory(err)
                                                         : visit(&record, context, err);
    }
    buffer_free(&encoded);
    *digest = hasher_finish(&hasher);
    return db_end(&rows, ok ? err : NULL) && ok;
}

bool part_read(struct store *store, const struct part *part, part_visitor *visit, void *context,
               struct error *err)
{
    int64_t id = 0;
    struct digest found;
    return find_part(store, &part->digest, &id, err) &&
           scan_rows(store, layout_of(part->kind), id, visit, context, &found, err) &&
           (digest_equal(&found, &part->digest) ||
            db_damaged(store->db, "rows do not match their hash", err));
}

static bool drop_rows(struct store *store, bool *dropped_areas, struct error *err)
{
    bool ok = true;
    struct db_rows rows =
        db_query(store->db, "SELECT id, kind FROM part WHERE id NOT IN (SELECT part FROM manifest)",
                 DB_NO_VALUES);
    while (ok && db_next(&rows)) {
        enum record_kind kind;
        ok = layout_kind(db_column_text(&rows, 1), &kind)
                 ? db_run(store->db, layout_of(kind)->delete,
                          DB_VALUES(db_integer(db_column_integer(&rows, 0))), err)
                 : db_damaged(store->db, "a part is of no known kind", err);
        *dropped_areas = *dropped_areas || (ok && kind == RECORD_AREA);
    }
    return db_end(&rows, ok ? err : NULL) && ok;
}

bool parts_drop_unused(struct store *store, struct error *err)
{
    bool dropped_areas = false;
    return drop_rows(store, &dropped_areas, err) &&
           db_run(store->db, "DELETE FROM part WHERE id NOT IN (SELECT part FROM manifest)",
                  DB_NO_VALUES, err) &&
           (!dropped_areas ||
            db_run(store->db,
                   "DELETE FROM geometry WHERE digest NOT IN (SELECT geometry FROM area)",
                   DB_NO_VALUES, err));
}
