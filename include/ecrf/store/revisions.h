/* Publishing, and the history of what was published. Lists and their strings are the arena's. */
#pragma once

#include "ecrf/store/store.h"

struct revision {
    struct revision_id id;
    int64_t published;
    const char *author;
    const char *message; /* May be NULL. */
    int64_t restores;    /* For a rollback, the revision that it brought back; else 0. */
    bool forced;         /* Published against the checks' advice. */
    struct digest content;
    bool pruned; /* Only this entry is left of it. */
};

struct revision_list {
    const struct revision *items;
    size_t count;
};

/* The newest `limit` revisions, newest first. */
bool store_log(struct store *store, size_t limit, struct arena *arena, struct revision_list *log,
               struct error *err);

/* An entity's URI as it was spelt, and the last revision that listed it. */
typedef bool past_entity_visitor(const char *uri, int64_t revision, void *context);
/* Visits those of all unpruned revisions, the latest first, until the visitor returns false. */
bool store_past_entities(struct store *store, past_entity_visitor *visit, void *context,
                         struct error *err);

enum change {
    CHANGE_NONE,
    CHANGE_ADDED,
    CHANGE_REPLACED,
    CHANGE_REMOVED,
};

/* A layer or a table. */
struct item {
    const char *name; /* A layer's, or a record_kind_name. */
    bool is_layer;
    int priority;
    size_t rows;   /* A layer's areas. */
    size_t routes; /* Those that came with a layer. */
    enum change change;
};

struct item_list {
    const struct item *items;
    size_t count;
};

/* The layers and tables (but for diversions) of either source, and how `next` differs from
 * `previous` (or NULL). */
bool store_compare(const struct source *next, const struct source *previous, struct arena *arena,
                   struct item_list *items, struct error *err);

/* An old revision as a rollback would publish it: with today's diversions, and entities unless
 * told. */
struct source *store_source_restored(struct store *store, int64_t revision, bool with_entities,
                                     struct error *err);

/* The newest revision with one table as the draft has it, for publishing that change alone. */
struct source *store_source_with_table(struct store *store, enum record_kind kind,
                                       struct error *err);
/* The same for one layer, with the routes that came with it. */
struct source *store_source_with_layer(struct store *store, const char *name, struct error *err);

/*
 * Makes a source the next revision. The caller sets `published`,
 * `author`, `message` and `forced`; the rest of `revision` is filled in. The lastUpdated times are
 * sorted in place. With NULL for them, the source keeps its own. The draft follows, but keeps the
 * layers and tables that were changed in it.
 */
bool store_publish(struct store *store, const struct source *source,
                   struct last_updated_record *updates, size_t update_count,
                   struct revision *revision, struct error *err);

/* Drops the content of all but the newest `keep` (at least 1) revisions. The log stays whole. */
bool store_prune(struct store *store, size_t keep, size_t *pruned, struct error *err);
/* Gives the file's unused space back to the disk. Call it after store_commit. */
bool store_compact(struct store *store, struct error *err);
