/*
 * The places of rows, with one standing for all that lie in the same areas: those get the same
 * answer to every query. So a whole town is answered by routing a few places.
 */
#pragma once

#include "match.h"

enum {
    /* Rows in more combinations of areas than this count as having different answers. */
    MAX_PLACES = 4096,
};

struct place {
    const char *layer; /* With `key`, an area; NULL for a position. */
    const char *key;
    struct position position;
    uint64_t areas;      /* A hash of the areas there; 0 until it is needed. */
    bool has_companions; /* It stands for other positions too. */
    bool is_by_reach;    /* For its user: an area that it is not in answers for it. */
};

/* It grows in an arena. A zeroed one is empty. */
struct place_set {
    struct place *items;
    size_t count;
    size_t capacity;
    bool is_too_large;
};

/* Adds the places of a hit's rows. A lack of memory shows as the arena's failure. */
void places_add_hit(struct place_set *places, const struct addresses *addresses,
                    const struct hit *hit, struct arena *arena);

/* How many rows places_add_hit would have to look at. A locality's are looked at only once. */
size_t places_effort(const struct addresses *addresses, const struct hit *hit);
