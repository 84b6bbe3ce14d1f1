#include "revisions/manifest.h"

#include <stdlib.h>

#include "ecrf/base/text.h"

void manifest_free(struct manifest *manifest)
{
    free(manifest->entries.items);
    arena_free(&manifest->arena);
    *manifest = (struct manifest){0};
}

/* By the kinds' names, which are part of the format, as their numbers are not. */
static int compare_entry(const struct entry *entry, enum record_kind kind, const char *name)
{
    int order = strcmp(layout_of(entry->part.kind)->name, layout_of(kind)->name);
    return order ? order : strcmp(entry->name, name);
}

/* Where the entry is, or belongs. */
static size_t position_of(const struct manifest *manifest, enum record_kind kind, const char *name)
{
    size_t low = 0;
    size_t high = manifest->entries.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_entry(&manifest->entries.items[middle], kind, name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

const struct entry *manifest_find(const struct manifest *manifest, enum record_kind kind,
                                  const char *name)
{
    size_t at = position_of(manifest, kind, name);
    bool found = at < manifest->entries.count &&
                 compare_entry(&manifest->entries.items[at], kind, name) == 0;
    return found ? &manifest->entries.items[at] : NULL;
}

void manifest_remove(struct manifest *manifest, enum record_kind kind, const char *name)
{
    if (manifest_find(manifest, kind, name)) {
        size_t at = position_of(manifest, kind, name);
        struct entry *gap = &manifest->entries.items[at];
        memmove(gap, gap + 1, (--manifest->entries.count - at) * sizeof *gap);
    }
}

void manifest_remove_blocks(struct manifest *manifest)
{
    size_t kept = 0;
    for (size_t i = 0; i < manifest->entries.count; i++) {
        if (manifest->entries.items[i].part.kind != RECORD_ADDRESS_BLOCK) {
            manifest->entries.items[kept++] = manifest->entries.items[i];
        }
    }
    manifest->entries.count = kept;
}

size_t manifest_rows(const struct manifest *manifest, enum record_kind kind)
{
    size_t rows = 0;
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct part *part = &manifest->entries.items[i].part;
        rows += part->kind == kind ? part->rows : 0;
    }
    return rows;
}

bool manifest_set(struct manifest *manifest, const struct entry *entry, struct error *err)
{
    struct entry copy = *entry;
    copy.name = arena_text(&manifest->arena, entry->name ? entry->name : "");
    copy.options =
        text_is_empty(entry->options) ? NULL : arena_text(&manifest->arena, entry->options);
    if (manifest->arena.failed || !ARRAY_RESERVE(&manifest->entries, 1)) {
        return error_memory(err);
    }
    manifest_remove(manifest, copy.part.kind, copy.name);
    size_t at = position_of(manifest, copy.part.kind, copy.name);
    struct entry *slot = &manifest->entries.items[at];
    memmove(slot + 1, slot, (manifest->entries.count++ - at) * sizeof *slot);
    *slot = copy;
    return true;
}

bool manifest_load(struct store *store, int64_t revision, struct manifest *manifest,
                   struct error *err)
{
    bool ok = true;
    struct db_rows rows = db_query(store->db,
                                   "SELECT m.kind, name, priority, options, digest, row_count"
                                   " FROM manifest AS m LEFT JOIN part ON part.id = m.part"
                                   " WHERE revision = ? ORDER BY m.kind, name",
                                   DB_VALUES(db_integer(revision)));
    while (ok && db_next(&rows)) {
        struct entry entry = {
            .name = db_column_text(&rows, 1),
            .priority = (int)db_column_integer(&rows, 2),
            .options = db_column_text(&rows, 3),
            .part = {.digest = column_digest(&rows, 4),
                     .rows = (size_t)db_column_integer(&rows, 5)},
        };
        ok = layout_kind(db_column_text(&rows, 0), &entry.part.kind)
                 ? manifest_set(manifest, &entry, err)
                 : db_damaged(store->db, "a part is of no known kind", err);
    }
    return db_end(&rows, err) && ok;
}

bool manifest_save(struct store *store, int64_t revision, const struct manifest *manifest,
                   struct error *err)
{
    bool ok = db_run(store->db, "DELETE FROM manifest WHERE revision = ?",
                     DB_VALUES(db_integer(revision)), err);
    for (size_t i = 0; ok && i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        ok = db_run(store->db,
                    "INSERT INTO manifest"
                    " VALUES (?, ?, ?, ?, ?, (SELECT id FROM part WHERE digest = ?))",
                    DB_VALUES(db_integer(revision), db_text(layout_of(entry->part.kind)->name),
                              db_text(entry->name), db_integer(entry->priority),
                              db_text(entry->options), digest_value(&entry->part.digest)),
                    err);
    }
    return ok;
}

struct digest manifest_digest(const struct manifest *manifest, unsigned kinds)
{
    struct hasher hasher;
    hasher_start(&hasher);
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        if (kinds & KINDS_OF(entry->part.kind)) {
            hasher_add_text(&hasher, entry->name);
            hasher_add_integer(&hasher, entry->priority);
            hasher_add_text(&hasher, entry->options);
            hasher_add(&hasher, entry->part.digest.bytes, DIGEST_SIZE);
            hasher_add_integer(&hasher, (int64_t)entry->part.rows);
        }
    }
    return hasher_finish(&hasher);
}

bool entry_heads_item(const struct entry *entry)
{
    return entry->part.kind == RECORD_AREA ||
           (entry->part.kind != RECORD_LAST_UPDATED && entry->name[0] == '\0');
}

const char *item_name(const struct entry *head)
{
    return head->part.kind == RECORD_AREA ? head->name : layout_of(head->part.kind)->name;
}

static bool entry_is_same(const struct manifest *a, const struct manifest *b, enum record_kind kind,
                          const char *name)
{
    const struct entry *first = manifest_find(a, kind, name);
    const struct entry *second = manifest_find(b, kind, name);
    if (!first || !second) {
        return first == second;
    }
    return digest_equal(&first->part.digest, &second->part.digest) &&
           first->priority == second->priority && text_equal(first->options, second->options);
}

static bool blocks_are_same(const struct manifest *a, const struct manifest *b)
{
    struct digest first = manifest_digest(a, KINDS_OF(RECORD_ADDRESS_BLOCK));
    struct digest second = manifest_digest(b, KINDS_OF(RECORD_ADDRESS_BLOCK));
    return digest_equal(&first, &second);
}

bool item_is_same(const struct manifest *a, const struct manifest *b, const struct entry *head)
{
    return entry_is_same(a, b, head->part.kind, head->name) &&
           (head->part.kind != RECORD_AREA || entry_is_same(a, b, RECORD_ROUTE, head->name)) &&
           (head->part.kind != RECORD_ADDRESS || blocks_are_same(a, b));
}

static bool copy_item(const struct manifest *from, const struct entry *head, struct manifest *to,
                      struct error *err)
{
    const struct entry *first = manifest_find(from, head->part.kind, head->name);
    const struct entry *routes =
        head->part.kind == RECORD_AREA ? manifest_find(from, RECORD_ROUTE, head->name) : NULL;
    for (size_t i = 0; head->part.kind == RECORD_ADDRESS && i < from->entries.count; i++) {
        const struct entry *entry = &from->entries.items[i];
        if (entry->part.kind == RECORD_ADDRESS_BLOCK && !manifest_set(to, entry, err)) {
            return false;
        }
    }
    return (!first || manifest_set(to, first, err)) && (!routes || manifest_set(to, routes, err));
}

static const struct manifest *choose_side(const struct merge *merge, const struct entry *head)
{
    /* Diversions are never drafted, so a draft has those of the newest revision. */
    if (head->part.kind == RECORD_DIVERSION || item_is_same(merge->mine, merge->theirs, head) ||
        (merge->base && item_is_same(merge->mine, merge->base, head))) {
        return merge->theirs;
    }
    if (merge->base && item_is_same(merge->theirs, merge->base, head)) {
        return merge->mine;
    }
    if (merge->conflicts) {
        buffer_append_item(merge->conflicts, ", ", item_name(head));
    }
    return merge->prefer_mine ? merge->mine : merge->theirs;
}

/* Merges the items of `side`, but for those that `done` (which may be NULL) has too. */
static bool merge_items(const struct merge *merge, const struct manifest *side,
                        const struct manifest *done, struct manifest *merged, struct error *err)
{
    for (size_t i = 0; i < side->entries.count; i++) {
        const struct entry *head = &side->entries.items[i];
        if (entry_heads_item(head) && !(done && manifest_find(done, head->part.kind, head->name)) &&
            !copy_item(choose_side(merge, head), head, merged, err)) {
            return false;
        }
    }
    return true;
}

bool manifest_merge(const struct merge *merge, struct manifest *merged, struct error *err)
{
    return merge_items(merge, merge->mine, NULL, merged, err) &&
           merge_items(merge, merge->theirs, merge->mine, merged, err);
}
