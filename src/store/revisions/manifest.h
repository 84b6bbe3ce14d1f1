/* What a revision or the draft consists of: a sorted list of named parts. */
#pragma once

#include "revisions/part.h"

struct entry {
    struct part part;
    /* For areas and the routes that came with them, the layer. For a table, "". Blocks are
     * numbered. */
    const char *name;
    int priority; /* A layer's. */
    const char *options;
};

/* A zeroed manifest is empty. */
struct manifest {
    ARRAY_OF(struct entry) entries;
    struct arena arena;
};

void manifest_free(struct manifest *manifest);

bool manifest_load(struct store *store, int64_t revision, struct manifest *manifest,
                   struct error *err);
bool manifest_save(struct store *store, int64_t revision, const struct manifest *manifest,
                   struct error *err);

/* NULL when there is none. */
const struct entry *manifest_find(const struct manifest *manifest, enum record_kind kind,
                                  const char *name);
/* Adds a copy of the entry, or replaces the one of its kind and name. */
bool manifest_set(struct manifest *manifest, const struct entry *entry, struct error *err);
void manifest_remove(struct manifest *manifest, enum record_kind kind, const char *name);
void manifest_remove_blocks(struct manifest *manifest);
/* The rows of all the entries of a kind. */
size_t manifest_rows(const struct manifest *manifest, enum record_kind kind);

#define KINDS_OF(kind) (1U << (kind))
#define KINDS_CONTENT (~KINDS_OF(RECORD_LAST_UPDATED))

/* Of the entries whose kinds are in the set. */
struct digest manifest_digest(const struct manifest *manifest, unsigned kinds);

/*
 * An item is what people load in one go: a table, a layer with the routes that came with it, or the
 * addresses with their blocks. An entry that heads one stands for it below.
 */
bool entry_heads_item(const struct entry *entry);
const char *item_name(const struct entry *head);
bool item_is_same(const struct manifest *a, const struct manifest *b, const struct entry *head);

/*
 * Carries the changes from `base` to `mine` over to `theirs`, item by item, and writes the result
 * to the empty `merged`, without lastUpdated times. Where both changed an item, `prefer_mine`
 * decides, and its name is appended to `conflicts` (which may be NULL). Without a `base`, every
 * difference is one.
 */
struct merge {
    const struct manifest *base;
    const struct manifest *mine;
    const struct manifest *theirs;
    bool prefer_mine;
    struct buffer *conflicts;
};

bool manifest_merge(const struct merge *merge, struct manifest *merged, struct error *err);

/* The manifest of a source that the store made. */
const struct manifest *source_manifest(const struct source *source);
/* The revision that store_source_restored was asked for; else 0. */
int64_t source_restores(const struct source *source);
