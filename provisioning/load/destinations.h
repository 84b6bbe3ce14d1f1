/* Every destination that the tables name, for finding one by a URI. */
#pragma once

#include "ecrf/routing/psap.h"
#include "load/catalog.h"

struct psap_list {
    const struct psap **items;
    size_t count;
    size_t routed; /* So many come first, and have a route that leads to them. */
};

/*
 * The destinations of the catalog's routes, once each, and then the snapshot's other PSAPs. The
 * catalog has its areas too, and its arena takes the list. False without memory.
 */
bool destinations_list(struct catalog *catalog, const struct snapshot *snapshot,
                       struct psap_list *list);
