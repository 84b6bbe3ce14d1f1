/*
 * A hash table from strings to pointers. A zeroed map is empty. It borrows keys and values, which
 * must outlive their entries. Any number of threads may read a map that none changes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct map {
    struct map_slot *slots;
    size_t capacity;
    size_t count;
};

/* NULL when the key is absent. */
void *map_get(const struct map *map, const char *key);
/* Adds or replaces; false when memory runs out. `value` is not NULL. */
bool map_put(struct map *map, const char *key, void *value);
/* Returns the value that was there, or NULL. */
void *map_remove(struct map *map, const char *key);
/* Walks the values in no order: start `cursor` at 0, and change nothing until NULL comes back. */
void *map_next(const struct map *map, size_t *cursor);
void map_free(struct map *map);

/* The map's hash. It differs from run to run, so never store it. */
uint64_t map_hash(const void *bytes, size_t size);
