#include "ecrf/base/map.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

/* Open addressing with linear probing; a slot without a key is free. */
struct map_slot {
    const char *key;
    void *value;
    uint64_t hash;
};

/* Random, so that a peer cannot choose keys that collide. Any odd constants would be correct. */
static uint64_t secret[2] = {0x9e3779b97f4a7c15, 0xd1b54a32d192ed03};

__attribute__((constructor)) static void choose_secret(void)
{
    uint64_t drawn[2];
    if (getrandom(drawn, sizeof drawn, GRND_NONBLOCK) == (ssize_t)sizeof drawn) {
        secret[0] = drawn[0];
        secret[1] = drawn[1] | 1;
    }
}

static uint64_t mix(uint64_t value)
{
    __uint128_t product = (__uint128_t)value * secret[1];
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

uint64_t map_hash(const void *bytes, size_t size)
{
    uint64_t hash = mix(secret[0] ^ size);
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = 0;
        memcpy(&word, (const char *)bytes + at, size - at < sizeof word ? size - at : sizeof word);
        hash = mix(hash ^ word);
    }
    return mix(hash);
}

/* The key's slot, or the free one where it would go. */
static struct map_slot *find_slot(const struct map *map, const char *key, uint64_t hash)
{
    size_t mask = map->capacity - 1;
    for (size_t at = hash & mask;; at = (at + 1) & mask) {
        struct map_slot *slot = &map->slots[at];
        if (!slot->key || (slot->hash == hash && strcmp(slot->key, key) == 0)) {
            return slot;
        }
    }
}

static bool grow(struct map *map)
{
    struct map grown = {.capacity = map->capacity ? 2 * map->capacity : 16, .count = map->count};
    grown.slots = calloc(grown.capacity, sizeof *grown.slots);
    if (!grown.slots) {
        return false;
    }
    for (size_t i = 0; i < map->capacity; i++) {
        if (map->slots[i].key) {
            *find_slot(&grown, map->slots[i].key, map->slots[i].hash) = map->slots[i];
        }
    }
    free(map->slots);
    *map = grown;
    return true;
}

void *map_get(const struct map *map, const char *key)
{
    return map->count ? find_slot(map, key, map_hash(key, strlen(key)))->value : NULL;
}

bool map_put(struct map *map, const char *key, void *value)
{
    if (4 * (map->count + 1) > 3 * map->capacity && !grow(map)) {
        return false;
    }
    uint64_t hash = map_hash(key, strlen(key));
    struct map_slot *slot = find_slot(map, key, hash);
    map->count += !slot->key;
    *slot = (struct map_slot){key, value, hash};
    return true;
}

/* Moves later entries back into a hole, so that no probe stops short of them. */
static void close_hole(struct map *map, size_t hole)
{
    size_t mask = map->capacity - 1;
    for (size_t at = (hole + 1) & mask; map->slots[at].key; at = (at + 1) & mask) {
        if (((at - map->slots[at].hash) & mask) >= ((at - hole) & mask)) {
            map->slots[hole] = map->slots[at];
            hole = at;
        }
    }
    map->slots[hole] = (struct map_slot){0};
}

void *map_remove(struct map *map, const char *key)
{
    if (map->count == 0) {
        return NULL;
    }
    struct map_slot *slot = find_slot(map, key, map_hash(key, strlen(key)));
    void *value = slot->value;
    if (slot->key) {
        close_hole(map, (size_t)(slot - map->slots));
        map->count--;
    }
    return value;
}

void *map_next(const struct map *map, size_t *cursor)
{
    while (*cursor < map->capacity) {
        const struct map_slot *slot = &map->slots[(*cursor)++];
        if (slot->key) {
            return slot->value;
        }
    }
    return NULL;
}

void map_free(struct map *map)
{
    free(map->slots);
    *map = (struct map){0};
}
