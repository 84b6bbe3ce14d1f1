#pragma once

#include "address_book.h"
#include "cell_index.h"
#include "entity_list.h"
#include "geography.h"
#include "route_table.h"

struct snapshot {
    atomic_size_t references;
    int64_t revision;
    int64_t published;
    struct geography *geography;
    struct route_table routes;
    struct entity_list entities;
    struct address_book *addresses;
    struct cell_index *cells;
    ARRAY_OF(struct stamp_record) stamps; /* Sorted by source id. */
};

/* When the mapping with this id was last changed by a publish. */
int64_t snapshot_stamp(const struct snapshot *snapshot, const uint8_t source_id[SOURCE_ID_SIZE]);
