#pragma once

#include "cell_index.h"
#include "civic/addresses.h"
#include "entity_list.h"
#include "geography.h"
#include "last_updated_table.h"
#include "psap_table.h"
#include "route_table.h"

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
