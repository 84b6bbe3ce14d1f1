/*
 * Pools of query keys (ESQKs). One file lists those of every node, so that an overlap between two
 * nodes is refused by both:
 *
 *     NODE-URI DESTINATION FIRST-LAST [READER...]
 */
#pragma once

#include "ecrf/base/text.h"

enum {
    POOL_MOST_KEYS = 100000,
};

struct esqk {
    char text[17]; /* Up to 15 digits, after a + if the pool has one. */
};

struct key_pool {
    const char *destination;
    struct text_list readers; /* The PSAPs that may ask by these keys; empty for all. */
    size_t size;
    size_t free_count;
};

struct pools;

/* Keeps the lines of `node`. Errors start with the line's number. */
struct pools *pools_parse(const char *text, const char *node, struct error *err);
void pools_free(struct pools *pools);

/* In the rest, NULL is like a file without pools. One thread at a time may change them. */
size_t pools_count(const struct pools *pools);
const struct key_pool *pools_at(const struct pools *pools, size_t index);

/* The pool that a key is from, or NULL. A leading + does not count. */
const struct key_pool *pools_find(const struct pools *pools, const char *key);
/* Whether a pool is for one of these addresses. */
bool pool_serves(const struct key_pool *pool, const struct text_list *addresses);

enum pool_outcome {
    POOL_NONE, /* The destination has no pool. */
    POOL_TAKEN,
    POOL_EMPTY,
};

/*
 * Takes a key for the first of the addresses that has a pool: the one that has been free the
 * longest, lest a late question find the next caller.
 */
enum pool_outcome pools_take(struct pools *pools, const struct text_list *addresses,
                             struct esqk *key);
/* Takes or frees a given key. One that is in no pool, as after an edit, is ignored. */
void pools_claim(struct pools *pools, const char *key);
void pools_release(struct pools *pools, const char *key);
