#include "fold.h"

#include <string.h>
#include <utf8proc.h>

#include "ecrf/base/array.h"
#include "ecrf/base/map.h"

struct folding {
    struct words *words;
    struct fold_options options;
    char *start; /* Of the word being written, */
    char *end;   /* and its end. */
};

/* Letters whose accent Unicode does not take apart, and ligatures. */
static const struct {
    int32_t letter;
    const char *plain;
} plain_letters[] = {
    {0xE6, "ae"}, {0xF0, "d"},  {0xF8, "o"},  {0xFE, "th"},  {0x111, "d"}, {0x127, "h"},
    {0x131, "i"}, {0x142, "l"}, {0x14B, "n"}, {0x153, "oe"}, {0x167, "t"},
};

/* In Indic and Thai writing, and in kana, a mark makes another syllable, and so is no accent. */
static bool is_accent(int32_t character, utf8proc_category_t category)
{
    if (category == UTF8PROC_CATEGORY_LM) {
        return character < 0x300 || character == 0x640; /* Apostrophes; Arabic's stretching line. */
    }
    return (category == UTF8PROC_CATEGORY_MN || category == UTF8PROC_CATEGORY_ME) &&
           (character < 0x900 || (character >= 0x1AB0 && character < 0x3000));
}

/* Every script's digits stand in rows of ten, from zero. */
static char ascii_digit(int32_t digit)
{
    int32_t zero = digit;
    while (utf8proc_category(zero - 1) == UTF8PROC_CATEGORY_ND) {
        zero--;
    }
    return (char)('0' + (digit - zero) % 10);
}

static void end_word(struct folding *folding, bool has_stop)
{
    struct words *words = folding->words;
    if (folding->end > folding->start) {
        words->items[words->count++] =
            (struct word){folding->start, (size_t)(folding->end - folding->start), has_stop};
        *folding->end++ = '\0';
        folding->start = folding->end;
    }
}

static void put_letter(struct folding *folding, int32_t letter)
{
    for (size_t i = 0; letter >= 0x80 && i < COUNT_OF(plain_letters); i++) {
        if (plain_letters[i].letter == letter && !folding->options.keep_accents) {
            folding->words->has_accents = true;
            folding->end = stpcpy(folding->end, plain_letters[i].plain);
            return;
        }
    }
    folding->end += utf8proc_encode_char(letter, (uint8_t *)folding->end);
}

static void put_accent(struct folding *folding, int32_t accent, utf8proc_category_t category)
{
    folding->words->has_accents = true;
    if (folding->options.keep_accents && category != UTF8PROC_CATEGORY_LM) {
        put_letter(folding, accent);
    }
    for (size_t i = 0; folding->end > folding->start && i < folding->options.letter_count; i++) {
        const struct letter_rule *rule = &folding->options.letters[i];
        if (rule->accent == accent && rule->base == folding->end[-1]) {
            folding->end = stpcpy(folding->end - 1, rule->written);
            return;
        }
    }
}

static void put_decomposed(struct folding *folding, int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    if (category == UTF8PROC_CATEGORY_ND) {
        *folding->end++ = ascii_digit(character);
    } else if (category < UTF8PROC_CATEGORY_LU || category > UTF8PROC_CATEGORY_NO) {
        end_word(folding, false);
    } else if (is_accent(character, category)) {
        put_accent(folding, character, category);
    } else {
        put_letter(folding, character);
    }
}

static void put_ascii(struct folding *folding, char byte)
{
    if (is_digit(byte)) {
        *folding->end++ = byte;
    } else if ((byte | 0x20) >= 'a' && (byte | 0x20) <= 'z') {
        *folding->end++ = (char)(byte | 0x20);
    } else {
        end_word(folding, byte == '.');
    }
}

enum {
    MAX_PARTS = 18, /* Of one character: U+FDFA is a whole phrase. */
    MAX_GROWTH = 4 * MAX_PARTS + 2,
    MAX_NEW_WORDS = 6,
};

/* Returns the character's length, or a negative number. */
static utf8proc_ssize_t put_unicode(struct folding *folding, const char *text)
{
    int32_t character = 0;
    int32_t parts[MAX_PARTS];
    utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)text, -1, &character);
    utf8proc_ssize_t count = length < 0
                                 ? -1
                                 : utf8proc_decompose_char(character, parts, MAX_PARTS,
                                                           UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT |
                                                               UTF8PROC_CASEFOLD | UTF8PROC_IGNORE,
                                                           &(int){0});
    if (count < 0 || count > MAX_PARTS) {
        return -1;
    }
    /* The 1 of ½ is not the next digit of the number before it. */
    if (utf8proc_category(character) == UTF8PROC_CATEGORY_NO) {
        end_word(folding, false);
    }
    for (utf8proc_ssize_t i = 0; i < count; i++) {
        put_decomposed(folding, parts[i]);
    }
    return length;
}

bool fold_words(struct words *words, const char *text, struct fold_options options)
{
    struct folding folding = {words, options, words->text + words->used, words->text + words->used};
    words->has_accents = words->used > 0 && words->has_accents;
    while (*text && folding.end < words->text + FOLDED_SIZE - MAX_GROWTH &&
           words->count < MAX_WORDS - MAX_NEW_WORDS) {
        if ((unsigned char)*text < 0x80) {
            put_ascii(&folding, *text++);
            continue;
        }
        utf8proc_ssize_t length = put_unicode(&folding, text);
        if (length < 0) {
            break;
        }
        text += length;
    }
    end_word(&folding, false);
    words->used = (size_t)(folding.end - words->text);
    return !*text;
}

void join_word(struct joined *joined, const char *word, size_t size)
{
    if (size == 0 || joined->size + size + 2 > sizeof joined->text) {
        return;
    }
    if (joined->size > 0 && is_digit(joined->text[joined->size - 1]) && is_digit(*word)) {
        joined->text[joined->size++] = '-';
    }
    memcpy(joined->text + joined->size, word, size);
    joined->size += size;
}

uint64_t joined_hash(const struct joined *joined)
{
    return joined->size ? map_hash(joined->text, joined->size) | 1 : 0;
}

static void join_words(const struct words *words, struct joined *joined)
{
    joined->size = 0;
    for (size_t i = 0; i < words->count; i++) {
        join_word(joined, words->items[i].text, words->items[i].size);
    }
}

uint64_t words_hash(const struct words *words)
{
    struct joined joined;
    join_words(words, &joined);
    return joined_hash(&joined);
}

uint64_t fold_hash(const char *text, bool keep_accents)
{
    struct words words;
    words.count = words.used = 0;
    if (text && !fold_words(&words, text, (struct fold_options){.keep_accents = keep_accents})) {
        return map_hash(text, strlen(text)) | 1;
    }
    return words_hash(&words);
}

bool address_fold(enum civic_element element, const char *text, char folded[FOLDED_SIZE])
{
    struct words words;
    struct joined joined;
    words.count = words.used = 0;
    bool whole = fold_words(&words, text, (struct fold_options){0});
    join_words(&words, &joined);
    size_t size = 0;
    for (size_t i = 0; i < joined.size; i++) {
        char byte = joined.text[i];
        if (element != CIVIC_PC ||
            (byte != '-' && (size > 0 || byte != '0' || i + 1 == joined.size))) {
            folded[size++] = byte;
        }
    }
    folded[size] = '\0';
    return whole;
}
