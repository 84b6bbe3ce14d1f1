/*
 * Help for those who validate addresses (draft-ietf-ecrit-similar-location). None of it ever routes
 * a call. Results live in the arena and borrow from the snapshot; a lack of memory is its failure.
 */
#pragma once

#include "ecrf/routing/snapshot.h"

enum {
    MAX_SIMILAR_ADDRESSES = 5,
};

/* A valid address that is one row's, with all of that row's elements; else NULL. */
const struct civic_address *address_complete(const struct snapshot *snapshot,
                                             const struct civic_address *address,
                                             struct arena *arena);

struct similar_addresses {
    const struct civic_address *items; /* Valid ones, the likeliest first. */
    size_t count;
};

/* What an invalid address may have been meant as. On a country's table this takes milliseconds. */
struct similar_addresses address_similar(const struct snapshot *snapshot,
                                         const struct civic_address *address, struct arena *arena);
