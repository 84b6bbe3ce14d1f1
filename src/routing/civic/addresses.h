/* A snapshot's addresses: the index, the aliases, and what is known of where the rows lie. */
#pragma once

#include "aliases.h"
#include "geography.h"

struct place_set;

struct addresses {
    atomic_size_t references;
    struct address_index *index;
    struct digest alias_rows;
    struct aliases aliases;
    struct geography *geography;
    /* By locality, the places of its rows, once a query has needed them: see places.h. */
    _Atomic(struct place_set *) *surveys;
};

/* The caller gets a reference. What has not changed since `previous` (or NULL) is shared with it.
 */
struct addresses *addresses_load(const struct source *source, struct geography *geography,
                                 struct addresses *previous, struct error *err);
void addresses_release(struct addresses *addresses);

/* See routing_is_heavy. */
bool address_is_heavy(const struct snapshot *snapshot, const struct civic_address *address);
