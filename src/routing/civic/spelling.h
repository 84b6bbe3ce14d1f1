/* The spelling tables and ISO 3166, ready for look-ups. */
#pragma once

#include "built_in.h"
#include "ecrf/base/arena.h"
#include "ecrf/base/map.h"
#include "fold.h"
#include "postings.h"

/* What the tables say of one word: for each kind of line, its full form there, or NULL. */
struct word_rules {
    const char *as[LINE_KIND_COUNT];
};

struct ending {
    const char *written;
    size_t size;
    const char *type; /* In full. */
};

/* The tables that apply in one country. */
struct spelling {
    struct spelling *next;
    uint64_t tables; /* Their numbers, as bits. */
    struct map words;
    ARRAY_OF(struct letter_rule) letters;
    ARRAY_OF(struct ending) endings; /* The longest first. */
    bool has_districts;
};

/* A zeroed one is empty. */
struct spellings {
    struct arena arena;
    struct spelling *first;
    struct postings countries; /* Both from the hash of a name to its place in iso_names. */
    struct postings subdivisions;
};

/* These two return false without memory. Subdivisions take milliseconds, so they are optional. */
bool spellings_load_countries(struct spellings *spellings);
bool spellings_load_subdivisions(struct spellings *spellings);
void spellings_free(struct spellings *spellings);

/* The same for every code and name of a country; 0 for none. */
uint64_t country_key(const struct spellings *spellings, const char *text);
/* That of a country_key, or for 0 all the tables together. NULL without memory. */
const struct spelling *spelling_for(struct spellings *spellings, uint64_t country);

/* Never NULL. */
const struct word_rules *spelling_word(const struct spelling *spelling, const char *word);

/*
 * Whether two codes or names are of one subdivision, or of one and the subdivision that it lies
 * in. `country` is a country_key, or 0 for any.
 */
bool subdivisions_agree(struct posting_list a, struct posting_list b, uint64_t country);
/* The subdivisions that a text can stand for. */
struct posting_list subdivisions_named(const struct spellings *spellings, const char *text);
