#include "ecrf/routing/address_fold.h"

#include <string.h>
#include <utf8proc.h>

#include "ecrf/base/array.h"

struct folding {
    char *text;
    size_t size;
    bool is_postcode;
    bool after_digit;
    bool after_gap;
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

static void put_digit(struct folding *folding, char digit)
{
    if (folding->after_digit && folding->after_gap && !folding->is_postcode) {
        folding->text[folding->size++] = '-';
    }
    if (folding->is_postcode && folding->size == 1 && folding->text[0] == '0') {
        folding->size = 0;
    }
    folding->text[folding->size++] = digit;
    folding->after_digit = true;
    folding->after_gap = false;
}

static void put_letter(struct folding *folding, int32_t letter)
{
    char *end = folding->text + folding->size;
    folding->after_digit = false;
    for (size_t i = 0; letter >= 0x80 && i < COUNT_OF(plain_letters); i++) {
        if (plain_letters[i].letter == letter) {
            folding->size = (size_t)(stpcpy(end, plain_letters[i].plain) - folding->text);
            return;
        }
    }
    folding->size += (size_t)utf8proc_encode_char(letter, (uint8_t *)end);
}

static void put_decomposed(struct folding *folding, int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    if (category == UTF8PROC_CATEGORY_ND) {
        put_digit(folding, ascii_digit(character));
    } else if (category < UTF8PROC_CATEGORY_LU || category > UTF8PROC_CATEGORY_NO) {
        folding->after_gap = true;
    } else if (!is_accent(character, category)) {
        put_letter(folding, character);
    }
}

static void put_ascii(struct folding *folding, char byte)
{
    if (byte >= '0' && byte <= '9') {
        put_digit(folding, byte);
    } else if ((byte | 0x20) >= 'a' && (byte | 0x20) <= 'z') {
        folding->text[folding->size++] = (char)(byte | 0x20);
        folding->after_digit = false;
    } else {
        folding->after_gap = true;
    }
}

enum {
    MAX_PARTS = 18, /* Of one character: U+FDFA is a whole phrase. */
    MAX_GROWTH = 4 * MAX_PARTS + 2,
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
    folding->after_gap |= utf8proc_category(character) == UTF8PROC_CATEGORY_NO;
    for (utf8proc_ssize_t i = 0; i < count; i++) {
        put_decomposed(folding, parts[i]);
    }
    return length;
}

bool address_fold(enum civic_element element, const char *text, char folded[FOLDED_SIZE])
{
    struct folding folding = {.text = folded, .is_postcode = element == CIVIC_PC};
    while (*text && folding.size < FOLDED_SIZE - MAX_GROWTH) {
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
    folded[folding.size] = '\0';
    return !*text;
}
