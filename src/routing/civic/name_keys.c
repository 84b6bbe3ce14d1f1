/* The keys of names and of postcodes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/text.h"
#include "keys.h"

#define DIGITS "0123456789"

/* Where the name ends and its postal addition begins: Paris Cedex 01. */
static size_t count_before_postal(const struct spelling *spelling, const struct words *words)
{
    size_t count = words->count > 0;
    while (count < words->count &&
           !spelling_word(spelling, words->items[count].text)->as[LINE_POSTAL]) {
        count++;
    }
    return count;
}

/* Takes the "12e arrondissement" off a name's end, and returns its number or 0. */
static uint32_t take_district(const struct spelling *spelling, const struct words *words,
                              size_t *count)
{
    size_t end = *count;
    while (end > 1 && spelling_word(spelling, words->items[end - 1].text)->as[LINE_DISTRICT]) {
        end--;
    }
    const char *word = end > 1 && spelling->has_districts ? words->items[end - 1].text : "";
    size_t digits = strspn(word, DIGITS);
    if (digits == 0 || digits > 2 ||
        (word[digits] && !spelling_word(spelling, word + digits)->as[LINE_DISTRICT])) {
        return 0;
    }
    uint32_t district = (uint32_t)strtoul(word, NULL, 10);
    *count = district ? end - 1 : *count;
    return district;
}

/* Narrows the words to those without "Landkreis", "Provincia di" or "County". */
static bool take_county(const struct spelling *spelling, const struct words *words, size_t *first,
                        size_t *end)
{
    if (*end > 1 && spelling_word(spelling, words->items[*end - 1].text)->as[LINE_COUNTY]) {
        --*end;
        return true;
    }
    if (*end > 1 && spelling_word(spelling, words->items[0].text)->as[LINE_COUNTY]) {
        *first = *end > 2 && spelling_word(spelling, words->items[1].text)->as[LINE_FILLER] ? 2 : 1;
    }
    return *first > 0;
}

static uint64_t expand_name(const struct spelling *spelling, const struct words *words,
                            struct name_key *key)
{
    size_t first = 0;
    size_t count = count_before_postal(spelling, words);
    struct joined joined;
    joined.size = 0;
    key->district = take_district(spelling, words, &count);
    key->is_county = take_county(spelling, words, &first, &count);
    for (size_t i = first; i < count; i++) {
        const struct word_rules *rules = spelling_word(spelling, words->items[i].text);
        const char *word = rules->as[LINE_NAME] ? rules->as[LINE_NAME] : rules->as[LINE_DIRECTION];
        word = word ? word : words->items[i].text;
        join_word(&joined, word, strlen(word));
    }
    return joined_hash(&joined);
}

static bool is_code(const char *text)
{
    text += strspn(text, " ");
    size_t digits = strspn(text, DIGITS);
    return digits > 0 && !text[digits + strspn(text + digits, " ")];
}

static uint64_t code_hash(const char *code)
{
    code += strspn(code, " 0");
    return fold_hash(*code ? code : "0", false);
}

static void read_name(const struct spelling *spelling, const char *text, struct name_key *key)
{
    struct words words;
    words.count = words.used = 0;
    if (!fold_words(&words, text, (struct fold_options){0})) {
        key->exact = key->forms[FORM_WRITTEN] = fold_hash(text, false);
        return;
    }
    key->exact = key->forms[FORM_WRITTEN] = words_hash(&words);
    key->forms[FORM_TRANSCRIBED] = key->forms[FORM_EXPANDED] = expand_name(spelling, &words, key);
    if (words.has_accents) {
        key->exact = fold_hash(text, true);
        words.count = words.used = 0;
        fold_words(&words, text,
                   (struct fold_options){false, spelling->letters.items, spelling->letters.count});
        key->forms[FORM_TRANSCRIBED] = expand_name(spelling, &words, key);
    }
}

struct name_key name_key_of(const struct spelling *spelling, const char *text)
{
    struct name_key key = {0};
    const char *mark = text ? strrchr(text, ';') : NULL;
    if (mark && is_code(mark + 1) && mark - text < FOLDED_SIZE) {
        char name[FOLDED_SIZE];
        snprintf(name, sizeof name, "%.*s", (int)(mark - text), text);
        read_name(spelling, name, &key);
        key.code = code_hash(mark + 1);
    } else if (text && is_code(text)) {
        key.code = code_hash(text);
    } else if (text) {
        read_name(spelling, text, &key);
    }
    return key;
}

enum likeness names_compare(const struct name_key *a, const struct name_key *b, bool same_level)
{
    if (same_level && a->code && b->code) {
        return a->code == b->code ? LIKE_EXACT : UNLIKE;
    }
    if (a->exact && a->exact == b->exact) {
        return LIKE_EXACT;
    }
    bool districts_differ = a->district && b->district && a->district != b->district;
    /* Orange County is not the town of Orange. */
    bool kinds_differ = a->is_county != b->is_county && !same_level;
    for (enum form form = 0; form < FORM_COUNT && !districts_differ && !kinds_differ; form++) {
        if (a->forms[form] && a->forms[form] == b->forms[form]) {
            return LIKE_FOLDED;
        }
    }
    return UNLIKE;
}

/* Without the A of A-8010, a CEDEX after it, and the last four digits of a ZIP+4 code. */
static void trim_postcode(const char *text, const struct words *words, size_t *first, size_t *end)
{
    const struct word *items = words->items;
    *first = 0;
    *end = words->count;
    if (*end > 1 && items[0].size <= 3 && !strpbrk(items[0].text, DIGITS) &&
        text[strcspn(text, "-")] && is_digit(*items[1].text)) {
        *first = 1;
    }
    if (*end > *first + 1 && strspn(items[*first].text, DIGITS) == 5 &&
        (strspn(items[*first + 1].text, DIGITS) == 4 || !is_digit(*items[*first + 1].text))) {
        *end = *first + 1;
    }
}

struct postcode_key postcode_key_of(const char *text)
{
    struct words words;
    char code[FOLDED_SIZE] = "";
    size_t first, end;
    words.count = words.used = 0;
    fold_words(&words, text ? text : "", (struct fold_options){0});
    trim_postcode(text, &words, &first, &end);
    char *at = code;
    for (size_t i = first; i < end; i++) {
        at = stpcpy(at, words.items[i].text);
    }
    size_t size = (size_t)(at - code);
    size_t zeros = strspn(code, "0");
    if (size == 0) {
        return (struct postcode_key){0};
    }
    return (struct postcode_key){map_hash(code + zeros, size - zeros) | 1,
                                 {code[0], code[1]},
                                 strspn(code, DIGITS) == size ? (uint8_t)size : 0};
}

/* Of two numbers, the one that is a digit shorter is taken to have lost a leading zero. */
bool postcodes_start_alike(struct postcode_key a, struct postcode_key b)
{
    if (a.digits && a.digits + 1 == b.digits) {
        return b.start[0] == '0' && b.start[1] == a.start[0];
    }
    if (b.digits && b.digits + 1 == a.digits) {
        return a.start[0] == '0' && a.start[1] == b.start[0];
    }
    return a.start[0] == b.start[0] && a.start[1] == b.start[1];
}
