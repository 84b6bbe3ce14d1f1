/* From a hash to the numbers of the items that have it. A zeroed one is empty. */
#pragma once

#include <stdint.h>

#include "ecrf/base/array.h"

struct posting {
    uint64_t key;
    uint32_t item;
};

struct postings {
    ARRAY_OF(struct posting) all; /* Its owner frees the items. */
};

/* A key of 0 is passed over. False without memory. */
bool postings_add(struct postings *postings, uint64_t key, size_t item);
/* Ends the adding. */
void postings_sort(struct postings *postings);

struct posting_list {
    const struct posting *items; /* By rising number, each once. */
    size_t count;
};

struct posting_list postings_find(const struct postings *postings, uint64_t key);
