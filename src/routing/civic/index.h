/*
 * The addresses of a revision, ready to be searched. The houses stay in their blocks, as the store
 * has them. Only the names of towns and streets get keys, at each load, so that no key can be older
 * than the spelling tables.
 */
#pragma once

#include <stdatomic.h>

#include "ecrf/store/address_block.h"
#include "keys.h"

/* The elements that can name a town. Senders disagree on which, so they are compared crosswise. */
enum name_level {
    NAME_A2,
    NAME_A3,
    NAME_A4,
    NAME_A5,
    NAME_PCN,
    NAME_LEVEL_COUNT,
};

extern const enum civic_element name_elements[NAME_LEVEL_COUNT];

#define POSTCODE CIVIC_BIT(CIVIC_PC)
#define ELEMENTS_STATE (CIVIC_BIT(CIVIC_COUNTRY) | CIVIC_BIT(CIVIC_A1))
#define ELEMENTS_NAME (ELEMENTS_LOCALITY & ~ELEMENTS_STATE & ~CIVIC_BIT(CIVIC_PC))
#define ELEMENTS_NUMBER (CIVIC_BIT(CIVIC_HNP) | CIVIC_BIT(CIVIC_HNO) | CIVIC_BIT(CIVIC_HNS))
#define ELEMENTS_DETAIL (ELEMENTS_HOUSE & ~ELEMENTS_NUMBER)
/* The details that can stand for a house by themselves, as a floor or a room cannot. */
#define ELEMENTS_SITE                                                       \
    (CIVIC_BIT(CIVIC_LMK) | CIVIC_BIT(CIVIC_NAM) | CIVIC_BIT(CIVIC_POBOX) | \
     CIVIC_BIT(CIVIC_ADDCODE) | CIVIC_BIT(CIVIC_BLD) | CIVIC_BIT(CIVIC_PN))

/* A country and an A1, either of which may be missing. */
struct state {
    struct state *next;
    size_t first_town;
    uint64_t country;
    struct name_key name;
    struct posting_list subdivisions;
    const struct spelling *spelling;
};

/* The rows that have the same names, and postcodes that begin alike. Namesakes are thus apart. */
struct town {
    const struct state *state;
    uint64_t elements;     /* Those of ELEMENTS_LOCALITY that its rows have, */
    uint64_t row_elements; /* and all that any of them has. */
    struct name_key names[NAME_LEVEL_COUNT];
    struct postcode_key postcode; /* Any one of them. */
    const struct locality *localities;
    size_t locality_count;
};

/* The rows of a town that have one postcode. */
struct locality {
    const char *names; /* For block_names. */
    uint64_t elements; /* All that its rows have. */
    uint64_t postcode;
    uint32_t town;
    uint32_t rows;
    uint32_t first_street;
    uint32_t street_count;
};

/* Parts of a street's key, enough to pass over nearly all streets that are not the one sought. */
struct street_filter {
    uint32_t written; /* 0 for the rows without a street. */
    uint32_t expanded;
    uint32_t core;
    uint32_t transcribed_core;
};

struct address_index {
    atomic_size_t references;
    struct digest digest;
    struct arena arena;
    struct spellings spellings;
    const struct spelling *any_spelling;
    ARRAY_OF(void *) blocks;
    struct state *states;
    ARRAY_OF(struct town) towns;
    ARRAY_OF(struct locality) localities; /* By town. */
    ARRAY_OF(const char *) streets;       /* Their names, for block_names and block_houses_of. */
    ARRAY_OF(struct street_filter) filters;
    struct postings by_name;     /* Towns, by name_postings. */
    struct postings by_postcode; /* Localities. */
    /* The towns without A3, but for those that are nothing more than postcodes. */
    ARRAY_OF(uint32_t) wide_towns;
    ARRAY_OF(uint32_t) state_towns; /* Those of them that have no name at all. */
    bool lacks_country;             /* Some rows are compared under `any_spelling`. */
    size_t rows;
    uint64_t elements; /* All that any row has. */
};

/* The caller gets a reference: to `previous`, when that is not NULL and has the same rows. */
struct address_index *address_index_load(const struct source *source,
                                         struct address_index *previous, struct error *err);
void address_index_release(struct address_index *index);

enum {
    MAX_NAME_POSTINGS = 2 * FORM_COUNT + 1,
};

/* The keys of `by_name` under which a name is listed, or under which to look for one. */
size_t name_postings(const struct name_key *name, bool is_sought, uint64_t keys[MAX_NAME_POSTINGS]);

struct street_filter street_filter_of(const struct street_key *key);

static inline bool street_filters_meet(struct street_filter a, struct street_filter b)
{
    return a.written == b.written || a.expanded == b.expanded || a.core == b.core ||
           a.transcribed_core == b.transcribed_core;
}
