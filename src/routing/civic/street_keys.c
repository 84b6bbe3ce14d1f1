/* The keys of streets and of house numbers. */
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/text.h"
#include "keys.h"

enum {
    MIN_STEM = 2, /* The letters before a joined type. */
    MAX_ENDING_WITH_STOP =
        2, /* Without its full stop, such an ending is just a word's last letters. */
    MAX_NUMBER_DIGITS = 9,
};

/* A street's words, in the order in which they are spoken. */
struct street_words {
    struct words words;
    enum civic_element origins[MAX_WORDS];
};

enum civic_element street_element(const struct civic_address *address)
{
    return text_is_empty(address->values[CIVIC_RD]) ? CIVIC_A6 : CIVIC_RD;
}

static bool read_words(const struct civic_address *address, struct fold_options options,
                       struct street_words *street)
{
    const enum civic_element order[] = {
        CIVIC_PRM, CIVIC_PRD, CIVIC_STP, CIVIC_STPS, street_element(address),
        CIVIC_STS, CIVIC_POD, CIVIC_POM};
    struct words *words = &street->words;
    words->count = words->used = 0;
    words->has_accents = false;
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        size_t first = words->count;
        if (address->values[order[i]] && !fold_words(words, address->values[order[i]], options)) {
            return false;
        }
        while (first < words->count) {
            street->origins[first++] = order[i];
        }
    }
    return true;
}

/* A street's key in the making. */
struct expansion {
    const struct spelling *spelling;
    struct street_key *key;
    struct joined whole;
    struct joined core;
};

static void add_qualifier(struct expansion *expansion, uint64_t *sum, const char *word)
{
    size_t size = strlen(word);
    join_word(&expansion->whole, word, size);
    *sum += map_hash(word, size) | 1;
}

static void add_name(struct expansion *expansion, const char *word, size_t size, bool is_filler)
{
    join_word(&expansion->whole, word, size);
    join_word(&expansion->core, word, is_filler ? 0 : size);
}

static const struct ending *find_ending(const struct spelling *spelling, struct word word)
{
    for (size_t i = 0; i < spelling->endings.count; i++) {
        const struct ending *ending = &spelling->endings.items[i];
        if (word.size >= ending->size + MIN_STEM &&
            word.text[word.size - ending->size] == *ending->written &&
            (word.has_stop || ending->size > MAX_ENDING_WITH_STOP) &&
            strcmp(word.text + word.size - ending->size, ending->written) == 0) {
            return ending;
        }
    }
    return NULL;
}

struct word_place {
    enum civic_element origin;
    bool is_first;
    bool is_last;      /* But for a direction after it. */
    bool is_sole_name; /* The street has just this word and a type: E Street. */
};

static void add_word(struct expansion *expansion, struct word word, const struct word_rules *rules,
                     struct word_place place)
{
    struct street_key *key = expansion->key;
    const char *name = rules->as[LINE_NAME];
    const char *type = rules->as[LINE_TYPE];
    const char *direction = rules->as[LINE_DIRECTION];
    const struct ending *ending = NULL;
    if (place.origin == CIVIC_PRD || place.origin == CIVIC_POD ||
        (direction && (place.is_first || place.is_last) &&
         !(place.is_sole_name && word.size == 1))) {
        add_qualifier(expansion, &key->directions, direction ? direction : word.text);
        /* North Elm Street is not Elm Street North. */
        key->directions *= place.origin == CIVIC_PRD || place.is_first ? 3 : 1;
    } else if (place.origin == CIVIC_STS || place.origin == CIVIC_STP) {
        add_qualifier(expansion, &key->types, type ? type : word.text);
        key->type_is_apart = true;
    } else if (type && (word.size > 1 ? !name || place.is_last : place.is_first)) {
        add_qualifier(expansion, &key->types, type);
    } else if (name) {
        add_name(expansion, name, strlen(name), rules->as[LINE_FILLER]);
    } else if ((ending = find_ending(expansion->spelling, word))) {
        add_name(expansion, word.text, word.size - ending->size, false);
        add_qualifier(expansion, &key->types, ending->type);
        key->type_is_joined = true;
    } else {
        add_name(expansion, word.text, word.size,
                 rules->as[LINE_FILLER] || place.origin == CIVIC_STPS);
    }
}

/* Makes one word of the two in "P.za", if the tables know it. Returns how many it took. */
static size_t take_word(const struct spelling *spelling, const struct words *words, size_t at,
                        struct word *word)
{
    char both[16];
    *word = words->items[at];
    if (!word->has_stop || at + 1 == words->count ||
        word->size + words->items[at + 1].size >= sizeof both) {
        return 1;
    }
    stpcpy(stpcpy(both, word->text), words->items[at + 1].text);
    const struct word_rules *rules = spelling_word(spelling, both);
    for (enum line_kind kind = LINE_NAME; rules->as[LINE_JOINED] && kind <= LINE_DIRECTION;
         kind++) {
        if (rules->as[kind]) {
            *word = (struct word){rules->as[kind], strlen(rules->as[kind]), false};
            return 2;
        }
    }
    return 1;
}

static void expand_street(const struct spelling *spelling, const struct street_words *street,
                          enum form form, struct street_key *key)
{
    const struct words *words = &street->words;
    struct expansion expansion;
    expansion.spelling = spelling;
    expansion.key = key;
    expansion.whole.size = expansion.core.size = 0;
    key->types = key->directions = 0;
    size_t end = words->count;
    while (end > 1 &&
           (street->origins[end - 1] == CIVIC_POD || street->origins[end - 1] == CIVIC_POM ||
            spelling_word(spelling, words->items[end - 1].text)->as[LINE_DIRECTION])) {
        end--;
    }
    for (size_t at = 0; at < words->count;) {
        struct word word;
        struct word_place place = {street->origins[at],
                                   .is_first = at == 0 || street->origins[at - 1] == CIVIC_PRM};
        place.is_sole_name =
            words->count == 2 && spelling_word(spelling, words->items[1 - at].text)->as[LINE_TYPE];
        at += take_word(spelling, words, at, &word);
        place.is_last = at >= end;
        add_word(&expansion, word, spelling_word(spelling, word.text), place);
    }
    key->forms[form] = joined_hash(&expansion.whole);
    key->cores[form] = joined_hash(&expansion.core);
}

struct street_key street_key_of(const struct spelling *spelling,
                                const struct civic_address *address)
{
    struct street_key key = {0};
    struct street_words street;
    const char *name = address->values[street_element(address)];
    if (text_is_empty(name)) {
        return key;
    }
    if (!read_words(address, (struct fold_options){0}, &street)) {
        key.forms[FORM_WRITTEN] = fold_hash(name, false);
        return key;
    }
    key.forms[FORM_WRITTEN] = words_hash(&street.words);
    expand_street(spelling, &street, FORM_EXPANDED, &key);
    key.forms[FORM_TRANSCRIBED] = key.forms[FORM_EXPANDED];
    key.cores[FORM_TRANSCRIBED] = key.cores[FORM_EXPANDED];
    struct fold_options transcribing = {false, spelling->letters.items, spelling->letters.count};
    if (street.words.has_accents && transcribing.letter_count > 0 &&
        read_words(address, transcribing, &street)) {
        struct street_key transcribed = {0};
        expand_street(spelling, &street, FORM_TRANSCRIBED, &transcribed);
        key.forms[FORM_TRANSCRIBED] = transcribed.forms[FORM_TRANSCRIBED];
        key.cores[FORM_TRANSCRIBED] = transcribed.cores[FORM_TRANSCRIBED];
    }
    return key;
}

static bool share_form(const uint64_t a[FORM_COUNT], const uint64_t b[FORM_COUNT])
{
    for (enum form form = 0; form < FORM_COUNT; form++) {
        if (a[form] && a[form] == b[form]) {
            return true;
        }
    }
    return false;
}

bool streets_share_core(const struct street_key *a, const struct street_key *b)
{
    return share_form(a->cores, b->cores);
}

enum likeness streets_compare(const struct street_key *sought, const struct street_key *listed)
{
    if (share_form(sought->forms, listed->forms)) {
        return LIKE_FOLDED;
    }
    if (!streets_share_core(sought, listed)) {
        return UNLIKE;
    }
    if (sought->types == listed->types && sought->directions == listed->directions) {
        return LIKE_REORDERED;
    }
    bool types_fit = sought->types == listed->types ||
                     (!sought->types && !listed->type_is_joined) ||
                     (!listed->types && sought->type_is_apart);
    return types_fit && (!sought->directions || sought->directions == listed->directions)
               ? LIKE_IN_PART
               : UNLIKE;
}

bool streets_are_exact(const struct civic_address *a, const struct civic_address *b)
{
    struct street_words first, second;
    struct fold_options options = {.keep_accents = true};
    return read_words(a, options, &first) && read_words(b, options, &second) &&
           words_hash(&first.words) == words_hash(&second.words);
}

struct house_key house_key_of(const char *prefix, const char *number, const char *suffix)
{
    struct house_key key = {.number = NO_NUMBER};
    const char *parts[] = {prefix, number, suffix};
    struct words words;
    struct joined joined;
    words.count = words.used = joined.size = 0;
    for (size_t i = 0; !text_is_empty(number) && i < COUNT_OF(parts); i++) {
        fold_words(&words, parts[i] ? parts[i] : "", (struct fold_options){0});
    }
    for (size_t i = 0; i < words.count; i++) {
        const char *word = words.items[i].text;
        size_t letters = strcspn(word, "0123456789");
        if (key.number != NO_NUMBER || !word[letters]) {
            key.has_suffix = key.number != NO_NUMBER;
            join_word(&joined, word, words.items[i].size);
            continue;
        }
        join_word(&joined, word, letters);
        key.prefix = joined_hash(&joined);
        for (word += letters; *word == '0' && is_digit(word[1]);) {
            word++;
        }
        size_t digits = strspn(word, "0123456789");
        key.number = digits <= MAX_NUMBER_DIGITS ? (uint32_t)strtoul(word, NULL, 10) : NO_NUMBER;
        key.has_suffix = word[digits] != '\0';
        join_word(&joined, word, strlen(word));
    }
    key.whole = joined_hash(&joined);
    return key;
}

static bool is_kind(const struct spelling *spelling, const char *token, enum line_kind kind)
{
    char folded[FOLDED_SIZE];
    address_fold(CIVIC_RD, token, folded);
    return spelling_word(spelling, folded)->as[kind] ||
           (kind == LINE_SUFFIX && strlen(folded) <= 1);
}

static const char *join_tokens(struct arena *arena, struct text_list tokens, size_t first,
                               size_t end)
{
    return text_join(arena, &(struct text_list){tokens.items + first, end - first}, " ");
}

/* Between spaces and commas, and where a number follows a word's full stop: Hauptstr.3. */
static bool split_tokens(struct arena *arena, const char *text, struct text_list *tokens)
{
    char *spaced = arena_alloc(arena, 2 * strlen(text) + 1);
    if (!spaced) {
        return false;
    }
    for (char *out = spaced; *text; text++) {
        if (*text == '#') {
            *out++ = ' ';
        }
        *out++ = (char)(*text == ',' ? ' ' : *text);
        if (*text == '.' && is_digit(text[1])) {
            *out++ = ' ';
        }
    }
    return text_split(arena, spaced, tokens);
}

/* How many tokens come before "Apt 4" or "#4". */
static size_t count_before_unit(const struct spelling *spelling, struct text_list tokens)
{
    for (size_t at = 1; at < tokens.count; at++) {
        const char *next = at + 1 < tokens.count ? tokens.items[at + 1] : "";
        if (*tokens.items[at] == '#' || (*next && is_kind(spelling, tokens.items[at], LINE_UNIT) &&
                                         (is_digit(*next) || *next == '#' || !next[1]))) {
            return at;
        }
    }
    return tokens.count;
}

/* The 12 of "Highway 12" is the road's own number, unlike that of "Ring 12". */
static bool is_numbered_road(const struct spelling *spelling, struct text_list tokens, size_t end)
{
    return end == 1 && is_kind(spelling, *tokens.items, LINE_TYPE) &&
           !is_kind(spelling, *tokens.items, LINE_ENDING);
}

size_t street_splits(const struct spelling *spelling, const char *text, struct arena *arena,
                     struct street_split splits[MAX_SPLITS])
{
    struct text_list tokens;
    size_t count = 0;
    if (!text || !strpbrk(text, "0123456789#") || strlen(text) > FOLDED_SIZE ||
        !split_tokens(arena, text, &tokens)) {
        return 0;
    }
    size_t kept = count_before_unit(spelling, tokens);
    if (kept < tokens.count) {
        tokens.count = kept;
        splits[count++] = (struct street_split){join_tokens(arena, tokens, 0, kept), NULL};
    }
    for (size_t end = 1; end <= 2 && end < tokens.count && is_digit(*tokens.items[0]); end++) {
        if (end == 1 || is_kind(spelling, tokens.items[1], LINE_SUFFIX)) {
            splits[count++] = (struct street_split){join_tokens(arena, tokens, end, tokens.count),
                                                    join_tokens(arena, tokens, 0, end)};
        }
    }
    for (size_t at = tokens.count; at-- > 1 && count < MAX_SPLITS;) {
        if (is_digit(*tokens.items[at])) {
            size_t end = at - (at > 1 && is_kind(spelling, tokens.items[at - 1], LINE_NUMBER));
            if (is_numbered_road(spelling, tokens, end)) {
                break;
            }
            splits[count++] = (struct street_split){join_tokens(arena, tokens, 0, end),
                                                    join_tokens(arena, tokens, at, tokens.count)};
        } else if (!is_kind(spelling, tokens.items[at], LINE_SUFFIX)) {
            break;
        }
    }
    return arena->failed ? 0 : count;
}
