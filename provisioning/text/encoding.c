#include "text/encoding.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

struct decoder {
    iconv_t converter;
    struct encoding encoding;
};

/* Keys are in upper case, without punctuation. Files that say Latin-1 come from Windows. */
static const struct {
    const char *key;
    const char *name;
} spellings[] = {
    {"UTF8", "UTF-8"},         {"UTF8SIG", "UTF-8"},       {"65001", "UTF-8"},
    {"CP65001", "UTF-8"},      {"LATIN1", "WINDOWS-1252"}, {"ISO88591", "WINDOWS-1252"},
    {"88591", "WINDOWS-1252"}, {"28591", "WINDOWS-1252"},  {"MACROMAN", "MACINTOSH"},
    {"SJIS", "CP932"},         {"SHIFTJIS", "CP932"},
};

static void squeeze(const char *name, char *key, size_t size)
{
    size_t length = 0;
    for (; *name && length + 1 < size; name++) {
        if (isalnum((unsigned char)*name)) {
            key[length++] = (char)toupper((unsigned char)*name);
        }
    }
    key[length] = '\0';
}

/* The number in "1252", "CP1252", "ANSI1252" and the like, or NULL. */
static const char *code_page_in(const char *key)
{
    static const char *const prefixes[] = {"", "CP", "WINDOWS", "WIN", "ANSI", "OEM", "ISO"};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        if (text_starts_with(key, prefixes[i])) {
            const char *number = key + strlen(prefixes[i]);
            if (*number && !number[strspn(number, "0123456789")]) {
                return number;
            }
        }
    }
    return NULL;
}

static void respell(const char *name, struct encoding *encoding)
{
    char key[24];
    squeeze(name, key, sizeof key);
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        if (text_equal(key, spellings[i].key)) {
            snprintf(encoding->name, sizeof encoding->name, "%s", spellings[i].name);
            return;
        }
    }
    const char *number = code_page_in(key);
    if (!number) {
        snprintf(encoding->name, sizeof encoding->name, "%.*s", (int)strcspn(name, " \t\r\n/"),
                 name);
    } else if (text_starts_with(number, "8859")) {
        snprintf(encoding->name, sizeof encoding->name, "ISO-8859-%s", number + 4);
    } else {
        snprintf(encoding->name, sizeof encoding->name, "%s%s",
                 text_starts_with(number, "125") ? "WINDOWS-" : "CP", number);
    }
}

bool encoding_named(const char *name, struct encoding *encoding, struct error *err)
{
    *encoding = (struct encoding){0};
    respell(name + strspn(name, " \t\r\n"), encoding);
    struct decoder *decoder = encoding->name[0] ? decoder_new(encoding, NULL) : NULL;
    if (!decoder) {
        return error_invalid(err,
                             "\"%s\" is not a known encoding; names look like UTF-8, "
                             "WINDOWS-1252 or ISO-8859-2",
                             name);
    }
    decoder_free(decoder);
    return true;
}

bool encoding_marked(const void *bytes, size_t size, struct encoding *encoding)
{
    static const struct {
        const char *bytes;
        size_t size;
        struct encoding encoding;
    } marks[] = {
        {"\xEF\xBB\xBF", 3, {.name = "UTF-8"}},    {"\xFF\xFE\0\0", 4, {.name = "UTF-32LE"}},
        {"\0\0\xFE\xFF", 4, {.name = "UTF-32BE"}}, {"\xFF\xFE", 2, {.name = "UTF-16LE"}},
        {"\xFE\xFF", 2, {.name = "UTF-16BE"}},
    };
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        if (size >= marks[i].size && memcmp(bytes, marks[i].bytes, marks[i].size) == 0) {
            *encoding = marks[i].encoding;
            return true;
        }
    }
    return false;
}

struct decoder *decoder_new(const struct encoding *encoding, struct error *err)
{
    struct decoder *decoder = malloc(sizeof *decoder);
    if (!decoder) {
        error_memory(err);
        return NULL;
    }
    *decoder = (struct decoder){iconv_open("UTF-8", encoding->name), *encoding};
    if ((intptr_t)decoder->converter == -1) {
        free(decoder);
        error_invalid(err, "text in %s cannot be converted", encoding->name);
        return NULL;
    }
    return decoder;
}

void decoder_free(struct decoder *decoder)
{
    if (decoder) {
        iconv_close(decoder->converter);
        free(decoder);
    }
}

/* With NULL for `in`, it gives up the letter that it may have held back for an accent. */
static bool convert_some(struct decoder *decoder, char **in, size_t *left, struct buffer *out)
{
    char chunk[4096];
    char *next = chunk;
    size_t room = sizeof chunk;
    bool converted =
        iconv(decoder->converter, in, left, &next, &room) != SIZE_MAX || errno == E2BIG;
    buffer_append(out, chunk, sizeof chunk - room);
    return converted;
}

bool decoder_append(struct decoder *decoder, const void *bytes, size_t size, struct buffer *out,
                    struct error *err)
{
    char *in = (char *)bytes;
    size_t start = out->size;
    bool converted = true;
    while (converted && size > 0) {
        converted = convert_some(decoder, &in, &size, out);
    }
    convert_some(decoder, NULL, NULL, out);
    if (out->failed) {
        return error_memory(err);
    }
    /* iconv lets through numbers that are past the end of Unicode. */
    if (!converted || !text_is_utf8(buffer_text(out) + start, out->size - start)) {
        return error_invalid(err, "the text is not %s; name its encoding with --encoding",
                             decoder->encoding.name);
    }
    return true;
}
