/*
 * Changing the draft, through a store that is open for writing. Nothing lasts until store_commit,
 * which refuses if a replacement was begun and not finished.
 */
#pragma once

#include "ecrf/store/store.h"

/* The store's own, and valid until draft_finish or store_close. There is one at a time. */
struct draft_writer;

/*
 * For any kind but layers, areas and lastUpdated times. The writer of addresses takes
 * RECORD_ADDRESS_BLOCK, or else the rows of format 1, which have no ranges, roads or extensions.
 */
struct draft_writer *draft_replace_table(struct store *store, enum record_kind kind,
                                         struct error *err);
/*
 * Takes the layer's name, priority and options. Its writer takes RECORD_AREA, each key once, and
 * RECORD_ROUTE for the routes that come with the features. Their `layer`, `geometry` and
 * `from_layer` need not be set; but an area without `wkb` takes the stored `geometry`.
 */
struct draft_writer *draft_replace_layer(struct store *store, const struct layer_record *layer,
                                         struct error *err);

/* Keeps a text with the table, which draft_table_options gives back. */
bool draft_set_options(struct draft_writer *writer, const char *options, struct error *err);
/* NULL when the draft has no such table, or that has none. The store may be open for reading. */
bool draft_table_options(struct store *store, enum record_kind kind, struct arena *arena,
                         const char **options, struct error *err);

/* Copies a record. Rows are read back in the order in which they were written. */
bool draft_write(struct draft_writer *writer, enum record_kind kind, const void *record,
                 struct error *err);
/* `changed` (which may be NULL) says whether the draft now differs from what it was. */
bool draft_finish(struct draft_writer *writer, bool *changed, struct error *err);

/* With the routes that came with it. ERROR_NOT_FOUND suggests a name. */
bool draft_remove_layer(struct store *store, const char *name, struct error *err);
/* Makes the draft the same as the newest revision, or empty when there is none. */
bool draft_discard(struct store *store, struct error *err);

struct layer_list {
    const struct layer_record *items; /* Sorted by name. */
    size_t count;
};

/* The draft's layers, in the arena. The store may be open for reading. */
bool draft_layers(struct store *store, struct arena *arena, struct layer_list *layers,
                  struct error *err);
