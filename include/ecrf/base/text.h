/* Strings. All text in the project is UTF-8. */
#pragma once

#include <stdint.h>

#include "ecrf/base/arena.h"

struct text_list {
    const char **items;
    size_t count;
};

/* NULL counts as empty in these three. */
bool text_is_empty(const char *text);
bool text_equal(const char *a, const char *b);
bool text_equal_nocase(const char *a, const char *b);

bool text_starts_with(const char *text, const char *prefix);
bool text_starts_with_nocase(const char *text, const char *prefix);
bool text_is_utf8(const char *text, size_t size);
/* Decodes the first character and returns its size in bytes, or 0 when it is not UTF-8. */
size_t text_character(const char *text, size_t size, int32_t *code_point);

/* In place. text_trim returns a pointer into `text`; text_lower changes ASCII letters only. */
char *text_trim(char *text);
void text_lower(char *text);
/* Removes a last character that a byte limit cut in two. */
void text_drop_cut_character(char *text);

/* Replaces each of the texts, which may be NULL, with a copy in the arena. */
void text_copy_all(struct arena *arena, const char **const *texts, size_t count);

/* The words of `text` (which may be NULL) between white space, copied into the arena. */
bool text_split(struct arena *arena, const char *text, struct text_list *words);
/* The items with `separator` between them; "" for none, and NULL without memory. */
const char *text_join(struct arena *arena, const struct text_list *list, const char *separator);
bool text_list_equal(const struct text_list *a, const struct text_list *b);
bool text_list_has(const struct text_list *list, const char *text);
void text_list_sort(struct text_list *list);

/* The whole text, but for white space around it, must be a finite decimal number. */
bool text_to_double(const char *text, double *number);
bool text_to_integer(const char *text, int64_t *number);

#define INTEGER_TEXT_SIZE 21
/* Writes a number and a NUL, without printf's cost, and returns its length. */
size_t text_from_integer(int64_t number, char *digits);

/* Finds a "did you mean": set `wanted`, offer each candidate, then read `best`. */
struct suggestion {
    const char *wanted;
    const char *best; /* Borrowed from the offer; NULL when none was near. */
    size_t distance;
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);
