/* Calls counted by a key, in bounded memory. A zeroed tally is empty. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/map.h"

enum {
    TALLY_MAX_KEYS = 65536,
};

struct counts {
    size_t calls;
    size_t defaults;
    size_t diverted;
    size_t failed;
};

struct tally_row {
    struct counts counts;
    const char *name; /* For people: the name that all its calls had, or else the key. */
    char key[];
};

struct tally {
    struct map by_key;
    ARRAY_OF(struct tally_row *) rows; /* In order of appearance, until they are sorted. */
    /*
     * When the tally is full, its rarer half is added up here. A key that comes back starts anew,
     * so from then on a row's counts are a lower bound.
     */
    struct counts dropped;
};

void counts_add(struct counts *sum, struct counts more);

/* `name` may be NULL. False without memory. */
bool tally_add(struct tally *tally, const char *key, const char *name, struct counts counts);
/* The most calls first. */
void tally_sort(struct tally *tally);
/* Leaves it empty. */
void tally_free(struct tally *tally);
