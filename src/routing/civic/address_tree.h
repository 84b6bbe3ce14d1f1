/*
 * The addresses table as a tree, with a depth for each element from the country down to the seat.
 * Rows are sorted, so a node's rows are a range. Each word lists the nodes that bear it, so a
 * search can leap over the elements that an address leaves out.
 */
#pragma once

#include <stdatomic.h>

#include "ecrf/base/arena.h"
#include "ecrf/base/array.h"
#include "ecrf/base/map.h"
#include "ecrf/store/source.h"

/* Sets of elements have the bit 1 << depth. */
enum depth {
    DEPTH_COUNTRY,
    DEPTH_A1,
    DEPTH_A2,
    DEPTH_A3,
    DEPTH_A4,
    DEPTH_A5,
    DEPTH_PCN,
    DEPTH_PC,
    DEPTH_A6,
    DEPTH_RD, /* Then the eight that qualify a street's name. */
    DEPTH_HNO = DEPTH_RD + 9,
    DEPTH_HNS,
    DEPTH_LMK, /* Then the four others that name a site. */
    DEPTH_FLR = DEPTH_LMK + 5,
    DEPTH_COUNT = CIVIC_ELEMENT_COUNT,
};

#define DEPTH_BIT(depth) ((uint32_t)1 << (depth))
/* From `first` up to, but not including, `end`. */
#define DEPTHS(first, end) (DEPTH_BIT(end) - DEPTH_BIT(first))

#define DEPTHS_LOCALITY DEPTHS(DEPTH_A3, DEPTH_A6)
#define DEPTHS_STREET DEPTHS(DEPTH_A6, DEPTH_HNO)
/* Without one of these, a street's other elements mean nothing, and are not compared. */
#define DEPTHS_STREET_NAME (DEPTH_BIT(DEPTH_A6) | DEPTH_BIT(DEPTH_RD))

extern const enum civic_element element_at_depth[DEPTH_COUNT];

/* The word of a node whose rows skip its element and go on to a deeper one. */
#define WORD_ABSENT 0
#define WORD_UNKNOWN UINT32_MAX

struct address_word {
    const char *spelling; /* As the first row to use it has it. */
    uint32_t first;       /* Its nodes, as a range of `bearers`. */
    uint32_t count;
};

struct address_node {
    uint32_t first; /* Its rows. Those before `stop` end here; the others go deeper. */
    uint32_t stop;
    uint32_t end;
    uint32_t path;    /* The elements that have a word from the root to here. */
    uint32_t below;   /* Those that any of its rows has. */
    uint32_t endings; /* The depths at which its rows end. */
    uint32_t parent;
    unsigned word : 27;
    unsigned depth : 5; /* Not meaningful in the root. */
};

struct area_name {
    const char *layer;
    const char *key;
};

struct address_place {
    const struct area_name *area; /* NULL for a position. Equal names are the same pointer. */
    struct position position;
};

struct address_tree {
    atomic_size_t references;
    struct digest rows;
    struct arena arena;
    struct map word_numbers[DEPTH_COUNT]; /* From folded text. */
    ARRAY_OF(struct address_word) words[DEPTH_COUNT];
    ARRAY_OF(struct address_node) nodes; /* Each before its children; the root first. */
    uint32_t *bearers;                   /* Node numbers, rising within a word. */
    struct address_place *places;        /* By row. */
    uint32_t row_count;
    bool has_areas;
};

/* The caller gets a reference: to `previous`, when that is not NULL and has the same rows. */
struct address_tree *address_tree_load(const struct source *source, struct address_tree *previous,
                                       struct error *err);
void address_tree_release(struct address_tree *tree);

/* WORD_ABSENT for text that folds to nothing, and WORD_UNKNOWN for any that no row has. */
uint32_t address_tree_word(const struct address_tree *tree, enum depth depth, const char *text);

/* Goes through the nodes under one that bear a word. */
struct descent {
    const struct address_node *nodes;
    const uint32_t *next;
    const uint32_t *end;
    uint32_t end_row;
};

struct descent descent_start(const struct address_tree *tree, const struct address_node *from,
                             enum depth depth, uint32_t word);
/* NULL after the last. */
const struct address_node *descent_next(struct descent *descent);
