/*
 * Names, postcodes, streets and house numbers as the hashes by which they are compared. A key is
 * made under one spelling, and means nothing beside a key made under another.
 */
#pragma once

#include "spelling.h"

enum likeness {
    UNLIKE,
    LIKE_IN_PART,   /* One leaves out the street's type or direction. */
    LIKE_REORDERED, /* They have the street's parts in another order, or other filler words. */
    LIKE_FOLDED,    /* They are the same by the spelling tables. */
    LIKE_EXACT,     /* They differ at most in case, spacing and punctuation. */
};

enum form {
    FORM_WRITTEN,     /* Without accents. */
    FORM_EXPANDED,    /* And with its abbreviations written out. */
    FORM_TRANSCRIBED, /* The same, but with ue for ü. */
    FORM_COUNT,
};

/* The name of a state, a county, a town or a part of one. All zero for none. */
struct name_key {
    uint64_t forms[FORM_COUNT];
    uint64_t exact;
    uint64_t code;     /* From "Name;code" or a bare number (RFC 5774, A.4.2). */
    uint32_t district; /* The 12 of "Paris 12e", which is then not in the expanded forms. */
    bool is_county;    /* Nor is the County of "Cook County". */
};

struct name_key name_key_of(const struct spelling *spelling, const char *text);
/* Codes are numbered for each level apart, so they count only at the same level. */
enum likeness names_compare(const struct name_key *a, const struct name_key *b, bool same_level);

static inline bool name_is_given(const struct name_key *key)
{
    return key->exact || key->code;
}

/* All zero for none. */
struct postcode_key {
    uint64_t hash;
    char start[2];
    uint8_t digits; /* Its length, if it has nothing but digits. */
};

struct postcode_key postcode_key_of(const char *text);
bool postcodes_start_alike(struct postcode_key a, struct postcode_key b);

/* All zero for an address without a street. */
struct street_key {
    uint64_t forms[FORM_COUNT];
    uint64_t cores[FORM_COUNT]; /* Without types, directions and fillers. None is written. */
    uint64_t types;             /* These two are sums, so that order does not count. */
    uint64_t directions;
    bool type_is_joined; /* As in Marktgasse, which is not the Markt. */
    bool type_is_apart;  /* It came in STS or STP. */
};

struct street_key street_key_of(const struct spelling *spelling,
                                const struct civic_address *address);
/* Never LIKE_EXACT: streets_are_exact says that, and takes longer. */
enum likeness streets_compare(const struct street_key *sought, const struct street_key *listed);
bool streets_are_exact(const struct civic_address *a, const struct civic_address *b);
bool streets_share_core(const struct street_key *a, const struct street_key *b);
/* RD, or A6 in an address without it: RFC 4119 had the street there. */
enum civic_element street_element(const struct civic_address *address);

#define NO_NUMBER UINT32_MAX

struct house_key {
    uint64_t whole;  /* Of HNP, HNO and HNS together; 0 without HNO. */
    uint64_t prefix; /* Of what comes before the digits. */
    uint32_t number; /* The first run of digits, or NO_NUMBER. */
    bool has_suffix;
};

struct house_key house_key_of(const char *prefix, const char *number, const char *suffix);

/* A way to take a house number out of a street's name. */
struct street_split {
    const char *street;
    const char *number; /* NULL where only a flat's was taken out. */
};

enum {
    MAX_SPLITS = 6,
};

/* Returns how many ways there are. The texts are the arena's. */
size_t street_splits(const struct spelling *spelling, const char *text, struct arena *arena,
                     struct street_split splits[MAX_SPLITS]);
