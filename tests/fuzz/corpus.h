/* A target's seeds and words, and new inputs made from them. */
#pragma once

#include "ecrf/base/array.h"
#include "target.h"

struct piece {
    const char *name; /* A seed's file. */
    const char *bytes;
    size_t size;
};

struct corpus {
    struct arena arena;
    ARRAY_OF(struct piece) seeds;
    ARRAY_OF(struct piece) words;
};

void corpus_load(struct corpus *corpus, const struct target *target);
void corpus_free(struct corpus *corpus);

/*
 * Changes the input in place, the same way for the same `seed`, and returns its new size. Most
 * changes keep XML well-formed, so that they reach the code behind libxml2, which reports no
 * coverage that could lead a fuzzer there.
 */
size_t corpus_mutate(const struct corpus *corpus, char *bytes, size_t size, size_t capacity,
                     unsigned seed);
