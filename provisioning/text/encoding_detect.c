/*
 * Guessing an encoding. uchardet is sure-footed on pages of prose, but a table often holds just a
 * few accented names. So its guess is held against the alphabets of the languages that each code
 * page serves, and where two readings remain the user decides.
 */
#include "text/encoding.h"

#include <stdio.h>
#include <uchardet.h>
#include <utf8proc.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

enum {
    SAMPLE_BYTES = 1 << 18,
    /* With this many bytes past ASCII, uchardet's statistics may settle a doubt. */
    AMPLE_EVIDENCE = 200,
};

#define WESTERN "äöüßé àâçéèêëîïôùûüÿœ áéíóúñüàèòçï áàâãçéêíóôõú àèéìòù æøåé åäöé áðéíóúýþæöø äöõü"

/* Each language's small letters past ASCII, with a space between languages. */
static const struct {
    const char *name;
    const char *alphabets;
    bool rare; /* Considered only when no common one fits. */
} code_pages[] = {
    {"WINDOWS-1252", WESTERN, false},
    {"WINDOWS-1250", "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ", false},
    {"WINDOWS-1254", "çğıiöşüâî", true},
    {"WINDOWS-1257", "ąčęėįšųūž āčēģīķļņšūž äöõüšž", true},
    {"CP850", WESTERN, true},
    {"MACINTOSH", WESTERN, true},
};

/* The sample, as one encoding reads it. */
struct reading {
    struct encoding encoding;
    struct buffer text;
    bool sound; /* It decodes, into what could be words. */
    bool fits;  /* And its letters are those of one language. */
};

static bool is_ascii(char byte)
{
    return (unsigned char)byte < 0x80;
}

static bool ends_value(char byte)
{
    return strchr("\r\n\t,;\"", byte) != NULL;
}

/* Takes the values that hold a byte past ASCII: keys and URIs would drown them. */
static size_t take_sample(const char *bytes, size_t size, struct buffer *sample)
{
    size_t evidence = 0;
    for (size_t at = 0; at < size && sample->size < SAMPLE_BYTES; at++) {
        size_t start = at;
        size_t found = 0;
        for (; at < size && !ends_value(bytes[at]); at++) {
            found += !is_ascii(bytes[at]);
        }
        if (found) {
            buffer_append(sample, bytes + start, at - start);
            buffer_append_text(sample, "\n");
        }
        evidence += found;
    }
    return evidence;
}

/* The next character of valid UTF-8; 0 at the end. */
static int32_t take_character(const char **text)
{
    int32_t character = 0;
    if (**text) {
        *text += utf8proc_iterate((const uint8_t *)*text, -1, &character);
    }
    return character;
}

static bool is_letter(int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    return category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_MC &&
           character != 0xAA && character != 0xBA;
}

static bool is_latin(int32_t letter)
{
    return letter < 0x370 || (letter >= 0x1E00 && letter < 0x1F00);
}

/* Whether a character past ASCII is one that no writer puts between these neighbours. */
static bool is_out_of_place(int32_t before, int32_t character, int32_t after)
{
    static const int32_t joiners[] = {0xA0, 0xAD, 0xB0, 0xB4, 0xB7, 0x2013, 0x2014, 0x2019, 0x30FB};
    if (utf8proc_category(character) == UTF8PROC_CATEGORY_CC) {
        return true;
    }
    if (!is_letter(character)) {
        for (size_t i = 0; i < COUNT_OF(joiners); i++) {
            if (character == joiners[i]) {
                return false;
            }
        }
        return character < 0x3000 && is_letter(before) && is_letter(after);
    }
    bool scripts_mix =
        character < 0x3000 && !is_latin(character) &&
        ((is_letter(before) && is_latin(before)) || (is_letter(after) && is_latin(after)));
    return scripts_mix || (utf8proc_isupper(character) && is_letter(before) &&
                           (utf8proc_islower(before) || utf8proc_islower(after)));
}

/* Real data has its oddities, so one character in twenty may be out of place. */
static bool is_sound(const char *text)
{
    size_t count = 0;
    size_t odd = 0;
    size_t latin_runs = 0;
    int32_t before = 0;
    for (int32_t character = take_character(&text); character;) {
        int32_t after = take_character(&text);
        if (character >= 0x80) {
            count++;
            odd += is_out_of_place(before, character, after);
            latin_runs += is_latin(character) && before >= 0x80 && after >= 0x80;
        }
        before = character;
        character = after;
    }
    /* Words made of nothing but accented letters are another script, misread. */
    return odd * 20 <= count && latin_runs * 4 <= count;
}

static bool alphabet_has(const char *alphabet, int32_t letter)
{
    int32_t known = 0;
    do {
        known = take_character(&alphabet);
    } while (known && known != ' ' && known != letter);
    return known == letter;
}

static bool fits_alphabet(const char *text, const char *alphabet)
{
    for (int32_t character; (character = take_character(&text));) {
        if (character >= 0x80 && is_letter(character) &&
            !alphabet_has(alphabet, utf8proc_tolower(character))) {
            return false;
        }
    }
    return true;
}

static bool fits_a_language(const char *text, const char *alphabets)
{
    while (!fits_alphabet(text, alphabets)) {
        alphabets = strchr(alphabets, ' ');
        if (!alphabets) {
            return false;
        }
        alphabets++;
    }
    return true;
}

static void read_as(const char *name, const struct buffer *sample, struct reading *reading)
{
    struct decoder *decoder = encoding_named(name, &reading->encoding, NULL)
                                  ? decoder_new(&reading->encoding, NULL)
                                  : NULL;
    reading->sound = decoder &&
                     decoder_append(decoder, sample->data, sample->size, &reading->text, NULL) &&
                     is_sound(buffer_text(&reading->text));
    decoder_free(decoder);
}

static void ask_uchardet(const struct buffer *sample, struct reading *reading)
{
    uchardet_t detector = uchardet_new();
    if (detector && uchardet_handle_data(detector, sample->data, sample->size) == 0) {
        uchardet_data_end(detector);
        read_as(uchardet_get_charset(detector), sample, reading);
    }
    uchardet_delete(detector);
}

static bool read_alike(const struct reading *a, const struct reading *b)
{
    return text_equal(a->text.data, b->text.data);
}

/* Quotes the first value, or with a rival the first that it reads otherwise. */
static struct encoding with_sample(const struct reading *reading, const struct reading *rival)
{
    const char *text = buffer_text(&reading->text);
    const char *other = rival ? buffer_text(&rival->text) : "";
    const char *value = text;
    for (size_t i = 0; text[i] && text[i] == other[i]; i++) {
        value = text[i] == '\n' ? text + i + 1 : value;
    }
    struct encoding encoding = reading->encoding;
    encoding.guessed = true;
    snprintf(encoding.sample, sizeof encoding.sample, "%.*s", (int)strcspn(value, "\n"), value);
    text_drop_cut_character(encoding.sample);
    return encoding;
}

static bool ask_user(const struct reading *one, const struct reading *other, struct error *err)
{
    struct encoding a = with_sample(one, other);
    struct encoding b = with_sample(other, one);
    return error_invalid(err,
                         "the encoding is not declared: the text reads \"%s\" in %s but "
                         "\"%s\" in %s; name the right one with --encoding",
                         a.sample, a.name, b.sample, b.name);
}

/* `readings` are those of code_pages, and `guess` is uchardet's. */
static bool choose(const struct reading *readings, const struct reading *guess, size_t evidence,
                   struct encoding *encoding, struct error *err)
{
    const struct reading *first = NULL;
    const struct reading *rival = NULL;
    const struct reading *backed = NULL;
    for (size_t i = 0; i < COUNT_OF(code_pages); i++) {
        const struct reading *reading = &readings[i];
        if (!reading->fits) {
            continue;
        }
        backed = !backed && guess->sound && read_alike(reading, guess) ? reading : backed;
        if (!first) {
            first = reading;
        } else if (!rival && !read_alike(first, reading) &&
                   (reading == backed || !code_pages[i].rare ||
                    code_pages[first - readings].rare)) {
            rival = reading;
        }
    }
    if (backed && (backed == first || evidence >= AMPLE_EVIDENCE)) {
        first = backed;
    } else if (rival) {
        return ask_user(first, rival, err);
    } else if (guess->sound && (!first || evidence >= AMPLE_EVIDENCE)) {
        first = guess;
    }
    if (!first) {
        return error_invalid(err, "the text is not UTF-8 and its encoding cannot be told; name it "
                                  "with --encoding, such as --encoding WINDOWS-1252");
    }
    *encoding = with_sample(first, NULL);
    return true;
}

/* Whether most of the bytes past ASCII are UTF-8, which no code page's are by chance. */
static bool is_damaged_utf8(const struct buffer *sample, size_t evidence)
{
    size_t whole = 0;
    for (size_t at = 0; at < sample->size;) {
        int32_t character = 0;
        utf8proc_ssize_t length = utf8proc_iterate(
            (const uint8_t *)sample->data + at, (utf8proc_ssize_t)(sample->size - at), &character);
        whole += length > 1 ? (size_t)length : 0;
        at += length > 1 ? (size_t)length : 1;
    }
    return whole * 5 >= evidence * 3;
}

static bool guess_code_page(const struct buffer *sample, size_t evidence, struct encoding *encoding,
                            struct error *err)
{
    struct reading readings[COUNT_OF(code_pages) + 1] = {0};
    struct reading *guess = &readings[COUNT_OF(code_pages)];
    for (size_t i = 0; i < COUNT_OF(code_pages); i++) {
        read_as(code_pages[i].name, sample, &readings[i]);
        readings[i].fits = readings[i].sound &&
                           fits_a_language(buffer_text(&readings[i].text), code_pages[i].alphabets);
    }
    ask_uchardet(sample, guess);
    bool chosen = choose(readings, guess, evidence, encoding, err);
    for (size_t i = 0; i < COUNT_OF(readings); i++) {
        chosen = readings[i].text.failed ? error_memory(err) : chosen;
        buffer_free(&readings[i].text);
    }
    return chosen;
}

/* UTF-16 without a mark shows in the zero half of each ASCII character. */
static bool is_unmarked_utf16(const char *bytes, size_t size, struct encoding *encoding)
{
    size_t zeros[2] = {0};
    size_t seen = size < 512 ? size : 512;
    for (size_t i = 0; i < seen; i++) {
        zeros[i % 2] += bytes[i] == 0;
    }
    for (size_t half = 0; half < 2; half++) {
        if (zeros[half] > seen / 4 && zeros[1 - half] <= seen / 32) {
            *encoding = half ? (struct encoding){.name = "UTF-16LE"}
                             : (struct encoding){.name = "UTF-16BE"};
            return true;
        }
    }
    return false;
}

bool encoding_detect(const void *bytes, size_t size, struct encoding *encoding, struct error *err)
{
    if (encoding_marked(bytes, size, encoding) || is_unmarked_utf16(bytes, size, encoding)) {
        return true;
    }
    *encoding = (struct encoding){.name = "UTF-8"};
    if (text_is_utf8(bytes, size)) {
        return true;
    }
    struct buffer sample = {0};
    size_t evidence = take_sample(bytes, size, &sample);
    /* For damaged UTF-8 the answer is UTF-8, so that decoding points at the damage. */
    bool detected = sample.failed ? error_memory(err)
                                  : is_damaged_utf8(&sample, evidence) ||
                                        guess_code_page(&sample, evidence, encoding, err);
    buffer_free(&sample);
    return detected;
}
