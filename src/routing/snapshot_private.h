#pragma once

#include "civic/addresses.h"
#include "geography.h"
#include "psap_table.h"
#include "route_table.h"

/* A snapshot's valid entity list. */
struct entity_list {
    struct arena arena;
    ARRAY_OF(struct entity) entities;
    struct map by_uri; /* Both as listed and canonical. */
};

bool entity_list_load(struct entity_list *list, const struct source *source, struct error *err);
void entity_list_free(struct entity_list *list);

/* The arena is scratch space; its `failed` tells a lack of memory from an unlisted URI. */
const struct entity *entity_list_find(const struct entity_list *list, const char *uri,
                                      struct arena *arena);

/* A snapshot's cells, access points and lines: a sorted array, at 32 bytes a row. */
struct cell_index;

/* The caller gets a reference: to `previous` (which may be NULL) when the rows are the same. */
struct cell_index *cell_index_load(const struct source *source, struct cell_index *previous,
                                   struct error *err);
void cell_index_release(struct cell_index *index);

/* When each mapping was last changed by a publish, in a hash table by source id. */
struct last_updated_table {
    struct last_updated_record *slots; /* A free one has the time TIME_NEVER. */
    size_t capacity;
};

bool last_updated_table_load(struct last_updated_table *table, const struct source *source,
                             struct error *err);
void last_updated_table_free(struct last_updated_table *table);

/* The time of the mapping with this id, or `otherwise`. */
int64_t last_updated_table_find(const struct last_updated_table *table,
                                const uint8_t source_id[SOURCE_ID_SIZE], int64_t otherwise);

struct snapshot {
    atomic_size_t references;
    int64_t revision;
    int64_t published;
    struct geography *geography;
    struct psap_table psaps;
    struct route_table routes;
    struct entity_list entities;
    struct addresses *addresses;
    struct cell_index *cells;
    struct last_updated_table updates;
};
