/* Loads a snapshot's PSAPs and diversions. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/map.h"
#include "ecrf/routing/psap.h"

struct psap_table {
    struct arena arena;
    ARRAY_OF(struct psap *) psaps;
    ARRAY_OF(struct diversion) diversions;
    struct map by_id;
    struct map by_destination;
    struct map zones;
};

bool psap_table_load(struct psap_table *table, const struct source *source, struct error *err);
void psap_table_free(struct psap_table *table);
const struct psap *psap_table_find(const struct psap_table *table, const char *id);
