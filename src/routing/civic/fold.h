/* Text as words, in the plain letters in which addresses are compared. */
#pragma once

#include <stdint.h>

#include "ecrf/routing/address_fold.h"

enum {
    MAX_WORDS = 64,
};

/* An accented letter that is also written in another way, as ü is. */
struct letter_rule {
    char base;
    int32_t accent;
    char written[4];
};

/* With both zeroed, accents are dropped. */
struct fold_options {
    bool keep_accents;
    const struct letter_rule *letters;
    size_t letter_count;
};

struct word {
    const char *text; /* It ends in a NUL. */
    size_t size;
    bool has_stop; /* A full stop follows it. */
};

/* Start with `count` and `used` at 0. The words point into the struct. */
struct words {
    size_t count;
    size_t used;
    bool has_accents;
    struct word items[MAX_WORDS];
    char text[FOLDED_SIZE];
};

/* Appends the words of a text, in lower case. False when it is not UTF-8 or does not fit. */
bool fold_words(struct words *words, const char *text, struct fold_options options);

/* Words put together without their gaps, but for a hyphen between two digits. Start `size` at 0. */
struct joined {
    size_t size;
    char text[2 * FOLDED_SIZE];
};

void join_word(struct joined *joined, const char *word, size_t size);
/* 0 for no text. It differs from run to run, as map_hash does. */
uint64_t joined_hash(const struct joined *joined);
uint64_t words_hash(const struct words *words);
/* The hash of a text's words; 0 for NULL, and for text without letters or digits. */
uint64_t fold_hash(const char *text, bool keep_accents);

static inline bool is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}
