/* When each mapping was last changed by a publish. */
#pragma once

#include "ecrf/store/source.h"

/* Source ids are hashes, so their first bytes serve as the place in an open table. */
struct stamp_table {
    struct stamp_record *slots; /* A free one has the time TIME_NEVER. */
    size_t capacity;
};

bool stamp_table_load(struct stamp_table *table, const struct source *source, struct error *err);
void stamp_table_free(struct stamp_table *table);

/* The time of the mapping with this id, or `otherwise`. */
int64_t stamp_table_find(const struct stamp_table *table, const uint8_t source_id[SOURCE_ID_SIZE],
                         int64_t otherwise);
