/* When each mapping was last changed by a publish. */
#pragma once

#include "ecrf/store/source.h"

/* Source ids are hashes, so their first bytes serve as the place in an open table. */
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
