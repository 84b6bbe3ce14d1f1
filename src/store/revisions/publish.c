#include "revisions/history.h"

static int compare_updates(const void *a, const void *b)
{
    return memcmp(((const struct last_updated_record *)a)->source_id,
                  ((const struct last_updated_record *)b)->source_id, SOURCE_ID_SIZE);
}

/*
 * The lastUpdated times are cut into parts where a source id, which is a hash, happens to end in a
 * zero. A changed route then makes one new part of about 256 lastUpdated times, and the others are
 * shared.
 */
static bool add_updates(struct store *store, const struct last_updated_record *updates,
                        size_t count, struct manifest *manifest, struct error *err)
{
    struct buffer rows = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        record_encode(layout_of(RECORD_LAST_UPDATED), &updates[i], &rows);
        if (updates[i].source_id[SOURCE_ID_SIZE - 1] != 0 && i + 1 < count) {
            continue;
        }
        char last_id[2 * SOURCE_ID_SIZE + 1];
        hex_encode(updates[i].source_id, SOURCE_ID_SIZE, last_id);
        struct entry entry = {.part.kind = RECORD_LAST_UPDATED, .name = last_id};
        ok = (!rows.failed || error_memory(err)) &&
             part_put(store, rows.data, rows.size, &entry.part, err) &&
             manifest_set(manifest, &entry, err);
        buffer_clear(&rows);
    }
    buffer_free(&rows);
    return ok;
}

static bool copy_entries(const struct manifest *from, unsigned kinds, struct manifest *to,
                         struct error *err)
{
    for (size_t i = 0; i < from->entries.count; i++) {
        const struct entry *entry = &from->entries.items[i];
        if ((kinds & KINDS_OF(entry->part.kind)) && !manifest_set(to, entry, err)) {
            return false;
        }
    }
    return true;
}

static bool move_draft(struct store *store, const struct manifest *next, struct error *err)
{
    struct manifest newest = {0};
    struct manifest draft = {0};
    struct manifest moved = {0};
    struct merge merge = {.base = &newest, .mine = &draft, .theirs = next, .prefer_mine = true};
    bool ok = manifest_load_newest(store, &newest, err) &&
              manifest_load(store, REVISION_DRAFT, &draft, err) &&
              manifest_merge(&merge, &moved, err) &&
              manifest_save(store, REVISION_DRAFT, &moved, err);
    manifest_free(&newest);
    manifest_free(&draft);
    manifest_free(&moved);
    return ok;
}

bool store_publish(struct store *store, const struct source *source,
                   struct last_updated_record *updates, size_t update_count,
                   struct revision *revision, struct error *err)
{
    array_sort(updates, update_count, sizeof *updates, compare_updates);
    struct revision_id newest;
    struct manifest next = {0};
    bool ok = store_require_writing(store, err) && store_newest(store, &newest, err) &&
              copy_entries(source_manifest(source), updates ? KINDS_CONTENT : ~0U, &next, err) &&
              add_updates(store, updates, update_count, &next, err) &&
              move_draft(store, &next, err);
    if (ok) {
        revision->id.number = newest.number + 1;
        revision->restores = source_restores(source);
        revision->content = source->content;
        revision->pruned = false;
        revision->id.hash = revision_hash(revision, &next);
        ok = manifest_save(store, revision->id.number, &next, err) &&
             revision_put(store, revision, err);
    }
    manifest_free(&next);
    return ok;
}

static struct item describe_item(const struct manifest *manifest, const struct entry *head,
                                 enum change change, struct arena *arena)
{
    bool is_layer = head->part.kind == RECORD_AREA;
    const struct entry *routes =
        is_layer ? manifest_find(manifest, RECORD_ROUTE, head->name) : NULL;
    return (struct item){
        .name = arena_text(arena, item_name(head)),
        .is_layer = is_layer,
        .priority = head->priority,
        .rows =
            head->part.rows +
            (head->part.kind == RECORD_ADDRESS ? manifest_rows(manifest, RECORD_ADDRESS_BLOCK) : 0),
        .routes = routes ? routes->part.rows : 0,
        .change = change,
    };
}

static enum change change_of(const struct manifest *next, const struct manifest *previous,
                             const struct entry *head)
{
    if (!manifest_find(previous, head->part.kind, head->name)) {
        return CHANGE_ADDED;
    }
    return item_is_same(next, previous, head) ? CHANGE_NONE : CHANGE_REPLACED;
}

static int compare_items(const void *a, const void *b)
{
    const struct item *first = a;
    const struct item *second = b;
    return first->is_layer != second->is_layer ? COMPARE(second->is_layer, first->is_layer)
                                               : strcmp(first->name, second->name);
}

bool store_compare(const struct source *next, const struct source *previous, struct arena *arena,
                   struct item_list *items, struct error *err)
{
    const struct manifest *now = source_manifest(next);
    const struct manifest *before = previous ? source_manifest(previous) : &(struct manifest){0};
    struct item *found =
        arena_array(arena, now->entries.count + before->entries.count + 1, sizeof *found);
    size_t count = 0;
    for (size_t i = 0; found && i < now->entries.count; i++) {
        const struct entry *head = &now->entries.items[i];
        if (entry_heads_item(head) && head->part.kind != RECORD_DIVERSION) {
            found[count++] = describe_item(now, head, change_of(now, before, head), arena);
        }
    }
    for (size_t i = 0; found && i < before->entries.count; i++) {
        const struct entry *head = &before->entries.items[i];
        if (entry_heads_item(head) && !manifest_find(now, head->part.kind, head->name)) {
            found[count++] = describe_item(before, head, CHANGE_REMOVED, arena);
        }
    }
    if (arena->failed) {
        return error_memory(err);
    }
    array_sort(found, count, sizeof *found, compare_items);
    *items = (struct item_list){found, count};
    return true;
}
