/* Every destination that the tables name, for finding one by a URI. */
#pragma once

#include "ecrf/routing/psap.h"
#include "load/catalog.h"

struct psap_list {
    const struct psap **items;
    size_t count;
};

/*
 * The snapshot's PSAPs, and then once each the other destinations of the catalog's routes. The
 * catalog has its areas too, and its arena takes the list. False without memory.
 */
bool destinations_list(struct catalog *catalog, const struct snapshot *snapshot,
                       struct psap_list *list);
