/*
 * The records of the calls under way, and the keys that they hold. It is for one thread at a time,
 * and a call that it returns lasts until the next change.
 */
#pragma once

#include "ecrf/lrf/pools.h"
#include "ecrf/store/state/lrf_calls.h"

struct lrf_registry;

/* Borrows the pools, which may be NULL. NULL without memory. */
struct lrf_registry *lrf_registry_new(struct pools *pools, size_t most_calls);
void lrf_registry_free(struct lrf_registry *registry);

/*
 * Makes a record like `draft`, with a new id and a key for one of the addresses. A repeated request
 * keeps the id and the age of its record, and the key if that is still for one of the addresses.
 * NULL when there is no room.
 */
const struct lrf_call *lrf_registry_open(struct lrf_registry *registry,
                                         const struct lrf_call *draft,
                                         const struct text_list *addresses,
                                         enum pool_outcome *key_outcome);
/* Adds a call as it is, or replaces the one of its name. NULL without memory. */
const struct lrf_call *lrf_registry_put(struct lrf_registry *registry, const struct lrf_call *call);
/* Follows a step of the system's clock, so that every call keeps its age. */
void lrf_registry_shift(struct lrf_registry *registry, int64_t step_ms);
/* Frees the call and its key. */
void lrf_registry_remove(struct lrf_registry *registry, const struct lrf_call *call);

enum lrf_index {
    LRF_BY_NAME,
    LRF_BY_ID,
    LRF_BY_KEY, /* A leading + does not count. */
    LRF_INDEX_COUNT,
};

const struct lrf_call *lrf_registry_find(const struct lrf_registry *registry, enum lrf_index index,
                                         const char *text);
/* The one that was opened first, or NULL. */
const struct lrf_call *lrf_registry_oldest(const struct lrf_registry *registry);
size_t lrf_registry_count(const struct lrf_registry *registry);
