#include "ecrf/store/draft.h"

#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/map.h"
#include "ecrf/base/text.h"
#include "revisions/history.h"

/* Rows wait in memory, encoded, until their digest shows whether the store has them already. */
struct draft_writer {
    struct store *store;
    struct entry entry;
    struct buffer rows;
    struct buffer layer_routes;
    ARRAY_OF(struct part) blocks; /* Of addresses. They are large, so they are stored at once. */
    struct map keys;
    struct arena arena;
    bool failed;
};

void draft_writer_free(struct draft_writer *writer)
{
    if (writer) {
        writer->store->writer = NULL;
        buffer_free(&writer->rows);
        buffer_free(&writer->layer_routes);
        free(writer->blocks.items);
        map_free(&writer->keys);
        arena_free(&writer->arena);
        free(writer);
    }
}

static struct draft_writer *start_writer(struct store *store, const struct entry *entry,
                                         struct error *err)
{
    if (!store_require_writing(store, err) ||
        !(!store->writer || error_invalid(err, "a replacement was left unfinished"))) {
        return NULL;
    }
    struct draft_writer *writer = store->writer = calloc(1, sizeof *writer);
    if (writer) {
        *writer = (struct draft_writer){.store = store, .entry = *entry};
        writer->entry.name = arena_text(&writer->arena, entry->name);
        writer->entry.options = arena_text(&writer->arena, entry->options);
    }
    if (!writer || writer->arena.failed) {
        draft_writer_free(writer);
        error_memory(err);
        return NULL;
    }
    return writer;
}

struct draft_writer *draft_replace_table(struct store *store, enum record_kind kind,
                                         struct error *err)
{
    return start_writer(store, &(struct entry){.part.kind = kind, .name = ""}, err);
}

struct draft_writer *draft_replace_layer(struct store *store, const struct layer_record *layer,
                                         struct error *err)
{
    if (text_is_empty(layer->name) || !text_is_utf8(layer->name, strlen(layer->name))) {
        error_invalid(err, "a layer needs a name, in UTF-8");
        return NULL;
    }
    struct entry entry = {
        .part.kind = RECORD_AREA,
        .name = layer->name,
        .priority = layer->priority,
        .options = layer->options,
    };
    return start_writer(store, &entry, err);
}

bool draft_set_options(struct draft_writer *writer, const char *options, struct error *err)
{
    writer->entry.options = arena_text(&writer->arena, options);
    return !writer->arena.failed || error_memory(err);
}

static bool write_block(struct draft_writer *writer, const struct address_block_record *block,
                        struct error *err)
{
    struct part part = {.kind = RECORD_ADDRESS_BLOCK};
    return part_put(writer->store, block->bytes, block->size, &part, err) &&
           (ARRAY_PUSH(&writer->blocks, part) || error_memory(err));
}

static bool append_row(struct buffer *rows, enum record_kind kind, const void *record,
                       struct error *err)
{
    record_encode(layout_of(kind), record, rows);
    return !rows->failed || error_memory(err);
}

static bool require_geometry(struct store *store, const struct digest *digest, struct error *err)
{
    bool exists = false;
    return geometry_exists(store, digest, &exists, err) &&
           (exists || error_set(err, ERROR_NOT_FOUND, "the store does not have its geometry"));
}

static bool write_area(struct draft_writer *writer, struct area_record area, struct error *err)
{
    char *key = arena_text(&writer->arena, area.key ? area.key : "");
    if (key && map_get(&writer->keys, key)) {
        return error_invalid(err, "layer %s has two areas with the key %s", writer->entry.name,
                             key);
    }
    if (!key || !map_put(&writer->keys, key, key)) {
        return error_memory(err);
    }
    if (area.wkb ? !geometry_put(writer->store, area.wkb, area.wkb_size, &area.geometry, err)
                 : !require_geometry(writer->store, &area.geometry, err)) {
        return error_prefix(err, "area %s", key);
    }
    return append_row(&writer->rows, RECORD_AREA, &area, err);
}

static bool write_record(struct draft_writer *writer, enum record_kind kind, const void *record,
                         struct error *err)
{
    enum record_kind replaced = writer->entry.part.kind;
    if (replaced == RECORD_AREA && kind == RECORD_ROUTE) {
        struct route_record route = *(const struct route_record *)record;
        route.layer = NULL;
        return append_row(&writer->layer_routes, kind, &route, err);
    }
    if (replaced == RECORD_ADDRESS && kind == RECORD_ADDRESS_BLOCK) {
        return write_block(writer, record, err);
    }
    if (kind != replaced) {
        return error_invalid(err, "that row does not belong among %s", layout_of(replaced)->name);
    }
    return kind == RECORD_AREA ? write_area(writer, *(const struct area_record *)record, err)
                               : append_row(&writer->rows, kind, record, err);
}

bool draft_write(struct draft_writer *writer, enum record_kind kind, const void *record,
                 struct error *err)
{
    bool ok = write_record(writer, kind, record, err);
    writer->failed = writer->failed || !ok;
    return ok;
}

/* An empty table is the same as none. */
static bool place_rows(struct store *store, const struct buffer *rows, struct entry entry,
                       struct manifest *draft, struct error *err)
{
    if (rows->size == 0 && entry.part.kind != RECORD_AREA) {
        manifest_remove(draft, entry.part.kind, entry.name);
        return true;
    }
    return part_put(store, buffer_text(rows), rows->size, &entry.part, err) &&
           manifest_set(draft, &entry, err);
}

/* The table's own entry has no rows beside blocks. It holds the options, and heads the item. */
static bool place_blocks(struct draft_writer *writer, struct manifest *draft, struct error *err)
{
    struct entry head = writer->entry;
    manifest_remove_blocks(draft);
    if (writer->blocks.count == 0) {
        return true;
    }
    bool ok =
        (writer->rows.size == 0 || error_invalid(err, "addresses are rows or blocks, not both")) &&
        part_put(writer->store, "", 0, &head.part, err) && manifest_set(draft, &head, err);
    for (size_t i = 0; ok && i < writer->blocks.count; i++) {
        char name[INTEGER_TEXT_SIZE];
        snprintf(name, sizeof name, "%06zu", i + 1);
        ok = manifest_set(draft, &(struct entry){writer->blocks.items[i], .name = name}, err);
    }
    return ok;
}

bool draft_finish(struct draft_writer *writer, bool *changed, struct error *err)
{
    struct store *store = writer->store;
    struct entry layer_routes = {.part.kind = RECORD_ROUTE, .name = writer->entry.name};
    struct manifest draft = {0};
    bool ok = (!writer->failed || error_invalid(err, "some rows could not be written")) &&
              manifest_load(store, REVISION_DRAFT, &draft, err);
    struct digest before = manifest_digest(&draft, KINDS_CONTENT);
    ok = ok && place_rows(store, &writer->rows, writer->entry, &draft, err) &&
         (writer->entry.part.kind != RECORD_AREA ||
          place_rows(store, &writer->layer_routes, layer_routes, &draft, err)) &&
         (writer->entry.part.kind != RECORD_ADDRESS || place_blocks(writer, &draft, err)) &&
         manifest_save(store, REVISION_DRAFT, &draft, err);
    struct digest after = manifest_digest(&draft, KINDS_CONTENT);
    manifest_free(&draft);
    if (changed) {
        *changed = !digest_equal(&before, &after);
    }
    /* A writer that failed stays, so that store_commit refuses. */
    if (ok) {
        draft_writer_free(writer);
    }
    return ok;
}

static bool refuse_unknown_layer(const struct manifest *draft, const char *name, struct error *err)
{
    struct suggestion suggestion = {.wanted = name};
    struct buffer names = {0};
    for (size_t i = 0; i < draft->entries.count; i++) {
        const struct entry *entry = &draft->entries.items[i];
        if (entry->part.kind == RECORD_AREA) {
            suggestion_offer(&suggestion, entry->name);
            buffer_append_item(&names, ", ", entry->name);
        }
    }
    if (suggestion.best) {
        error_set(err, ERROR_NOT_FOUND, "the draft has no layer \"%s\"; did you mean \"%s\"?", name,
                  suggestion.best);
    } else {
        error_set(err, ERROR_NOT_FOUND, "the draft has no layer \"%s\"; it has %s", name,
                  names.size ? buffer_text(&names) : "none");
    }
    buffer_free(&names);
    return false;
}

bool draft_remove_layer(struct store *store, const char *name, struct error *err)
{
    struct manifest draft = {0};
    bool ok = store_require_writing(store, err) &&
              manifest_load(store, REVISION_DRAFT, &draft, err) &&
              (manifest_find(&draft, RECORD_AREA, name) || refuse_unknown_layer(&draft, name, err));
    manifest_free(&draft);
    return ok && db_run(store->db,
                        "DELETE FROM manifest WHERE revision = 0 AND name = ? AND kind IN "
                        "('areas', 'routes')",
                        DB_VALUES(db_text(name)), err);
}

bool draft_discard(struct store *store, struct error *err)
{
    return store_require_writing(store, err) &&
           db_run(store->db, "DELETE FROM manifest WHERE revision = 0", DB_NO_VALUES, err) &&
           db_run(store->db,
                  "INSERT INTO manifest SELECT 0, kind, name, priority, options, part FROM manifest"
                  " WHERE revision = (SELECT max(number) FROM revision) AND kind <> 'stamps'",
                  DB_NO_VALUES, err);
}
