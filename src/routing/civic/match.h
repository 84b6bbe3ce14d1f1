/*
 * Which rows an address stands for, by the rules of docs/addresses.md. It knows nothing of routes.
 * Matching goes in three steps: the towns that the address may be in (match_towns.c and
 * match_postcode.c), the best rows in each (match_streets.c and match_houses.c), and the choice
 * between the towns (match.c).
 *
 * Everything lives in the match's arena. A lack of memory shows as its failure.
 */
#pragma once

#include "addresses.h"

/* From the least to the most specific. */
enum hit_kind {
    HIT_LOCALITY_ROWS, /* All the rows of a locality, for want of a better one. */
    HIT_STREET_ROWS,   /* All those of a street. */
    HIT_LOCALITY,      /* A row for a whole locality. */
    HIT_STREET,        /* A row for a whole street. */
    HIT_RANGE,
    HIT_NUMBER, /* A row with the house's number, whose suffix is not listed. */
    HIT_HOUSE,
};

struct hit {
    enum hit_kind kind;
    const struct locality *locality;
    const char *street;       /* For block_names; NULL for HIT_LOCALITY_ROWS. */
    struct block_house house; /* From HIT_LOCALITY up. */
    uint32_t number;          /* For HIT_RANGE. */
};

/* It grows in an arena. */
struct hits {
    struct hit *items;
    size_t count;
    size_t capacity;
};

/* How well the level of a town's name agrees with the address's. */
enum level_fit {
    FIT_AS_COUNTY, /* The address's town is only this one's A2. */
    FIT_OTHER_LEVEL,
    FIT_SAME_LEVEL,
};

struct town_match {
    const struct town *town;
    uint64_t agreed; /* The address's elements that it has. With PC, only those localities count. */
    bool is_exact;
    enum level_fit level_fit;
    bool has_other_county;
    bool is_dissent; /* It stands for a part of the address that contradicts the rest. */
    bool is_beaten;

    /* From the second step. */
    struct hits hits;
    enum hit_kind kind; /* The least of theirs. */
    unsigned rank;      /* Of a street's or a house's row; 0 for none. */
    bool knows_street;
    bool knows_numbers;    /* The street has rows with house numbers. */
    uint64_t elements;     /* All that the localities that count have. */
    uint64_t street_fault; /* Why a street of the same name did not fit: the type or direction. */
};

/* A name of the address, as it was sent or as an alias gives it. */
struct variant {
    enum civic_element element;
    const char *text;
    const struct alias *alias;
    const struct spelling *spelling; /* That which `key` was last made for. */
    struct name_key key;
};

/* One way to read the address's street and number. */
struct reading {
    struct civic_address address;
    bool is_split; /* The number was inside the street's name. */
    struct house_key house;
    const struct spelling *spelling; /* That which `key` was last made for. */
    struct street_key key;
};

struct match {
    const struct addresses *addresses;
    struct arena *arena;
    struct civic_address address; /* Without the elements that have no letter or digit. */
    uint64_t given;
    struct variant *variants; /* Of the elements of ELEMENTS_LOCALITY. */
    size_t variant_count;
    uint64_t country;
    struct postcode_key postcode;
    const struct state *last_state; /* With the next two, the last result of state_agrees. */
    bool last_state_agrees;
    uint64_t last_state_agreed;

    struct town_match *towns;
    size_t town_count;
    size_t town_capacity;
    const struct town **dropped; /* Those that have one of its names, but gave way to others. */
    size_t dropped_count;
    size_t dropped_capacity;
    uint64_t known_names; /* The address's names that some town of its state has. */
    bool postcode_is_known;
    bool postcode_is_foreign; /* It is unknown, and from another region than the named towns. */
    struct reading reading;   /* The one that was searched last. */

    struct hits hits; /* The address is answered only if all their rows agree. */
    const struct town_match *best;
    uint64_t valid;
    uint64_t invalid;
};

/* False without memory. */
bool address_match(const struct addresses *addresses, const struct civic_address *address,
                   struct arena *arena, struct match *match);

/* Makes room for one more item in an array that lives in an arena; NULL without memory. */
void *arena_grow(struct arena *arena, void *items, size_t count, size_t *capacity, size_t size);
void hits_add(struct hits *hits, struct arena *arena, struct hit hit);

/* The first step. match_start reads the address, and match_towns fills in `towns`. */
void match_start(struct match *match);
void match_towns(struct match *match);
void match_postcode(struct match *match);
void match_drop_beaten(struct match *match);
void match_add_town(struct match *match, struct town_match town);

/* Whether the address's country and A1 leave the state possible; `agreed` gets those it has. */
bool state_agrees(struct match *match, const struct town *town, uint64_t *agreed);
/* Whether the first has all the address's names that the second has, and another. */
bool has_more_names(const struct town_match *a, const struct town_match *b);
/* Whether the two can be the same place, or one a part of the other. */
bool towns_are_compatible(const struct town *a, const struct town *b);
/* 0 for a country, 1 for a state, 2 for a county and 3 for anything finer. */
int town_depth(const struct town *town);
bool locality_has_postcode(struct match *match, const struct locality *locality);

/* The second step: it searches every town, and tries other readings until one knows the street. */
void match_streets(struct match *match);
struct street_key street_key_at(const struct address_index *index, const struct town *town,
                                size_t street);
/* The search of one street's rows. */
struct scan {
    struct match *match;
    const struct town *town;
    struct hit hit;     /* The locality and the street. */
    bool numbers_count; /* The street is the address's. If not, only a site's name finds a row. */
    bool ignores_suffix;
    bool saw_bare_number; /* A row has the address's number without a suffix. */
    bool saw_numbers;
};

/* Gives the town the street's best rows, unless it has better ones. */
void search_street(struct town_match *town, struct scan scan, enum likeness likeness);
/* The elements of the details in which a row agrees with the address, and those where it differs.
 */
void compare_details(const struct match *match, const struct town *town, const char *names,
                     uint64_t *shared, uint64_t *differing);
struct house_key house_key_at(const char *names);
/* Most rows are told apart from the house that is sought by their digits alone, without folding. */
bool house_is_other_number(const char *text, uint32_t number);

/* Sets `valid` and `invalid`, after the choice. */
void match_validate(struct match *match);
