#include "gis/decoding.h"

#include <stdio.h>

#include "ecrf/base/text.h"
#include "gis/gdal_setup.h"

#define UTF8_MARK "\xEF\xBB\xBF"

static bool is_ascii(const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (text[i] & 0x80) {
            return false;
        }
    }
    return true;
}

bool decoding_convert(const struct encoding *encoding, const char *bytes, size_t size,
                      struct buffer *out, struct error *err)
{
    struct decoder *decoder = decoder_new(encoding, err);
    bool ok = decoder && decoder_append(decoder, bytes, size, out, err);
    decoder_free(decoder);
    return ok;
}

static bool can_decode(const struct encoding *encoding, const char *bytes, size_t size)
{
    struct buffer scratch = {0};
    bool ok = decoding_convert(encoding, bytes, size, &scratch, NULL);
    buffer_free(&scratch);
    return ok;
}

static bool detect(const struct buffer *text, struct problems *problems, struct encoding *encoding,
                   struct error *err)
{
    if (!encoding_detect(buffer_text(text), text->size, encoding, err)) {
        return false;
    }
    if (encoding->guessed) {
        problem_note(problems,
                     "the text is read as %s, as in \"%s\"; if that is wrong, give --encoding",
                     encoding->name, encoding->sample);
    }
    return true;
}

/* The declared encoding is checked against the text, as a file keeps it when it is converted. */
static bool check_declared(const struct buffer *text, struct declared_encoding declared,
                           struct problems *problems, struct encoding *encoding, struct error *err)
{
    if (is_ascii(text->data, text->size)) {
        return encoding_named("UTF-8", encoding, err);
    }
    if (!declared.name) {
        return detect(text, problems, encoding, err);
    }
    if (!encoding_named(declared.name, encoding, NULL)) {
        problem_warning(problems, "%s names an unknown encoding, \"%.40s\"", declared.place,
                        declared.name);
        return detect(text, problems, encoding, err);
    }
    /* Text in a one-byte encoding is hardly ever valid UTF-8 by chance. */
    if (text_is_utf8(text->data, text->size) && can_decode(encoding, "\xE4", 1)) {
        problem_note(problems, "%s says %s, but the text is UTF-8 and is read as that",
                     declared.place, declared.name);
        return encoding_named("UTF-8", encoding, err);
    }
    if (!can_decode(encoding, text->data, text->size)) {
        problem_warning(problems, "%s says %s, but the text is not", declared.place, declared.name);
        return detect(text, problems, encoding, err);
    }
    return true;
}

/* The values that are not ASCII: as they are, and without a last character that may be cut. */
struct sample {
    struct buffer whole;
    struct buffer uncut;
};

static void sample_add(struct sample *sample, const char *text, size_t width)
{
    size_t size = strlen(text);
    if (is_ascii(text, size)) {
        return;
    }
    buffer_printf(&sample->whole, "%s\n", text);
    size_t start = sample->uncut.size;
    buffer_append(&sample->uncut, text, size);
    if (size == width && !sample->uncut.failed) {
        text_drop_cut_character(sample->uncut.data + start);
        sample->uncut.size = start + strlen(sample->uncut.data + start);
    }
    buffer_append_text(&sample->uncut, "\n");
}

static void sample_layer(OGRLayerH layer, struct sample *sample)
{
    enum {
        DBF_NAME_WIDTH = 10
    };
    OGRFeatureDefnH definition = OGR_L_GetLayerDefn(layer);
    int count = OGR_FD_GetFieldCount(definition);
    for (int i = 0; i < count; i++) {
        sample_add(sample, OGR_Fld_GetNameRef(OGR_FD_GetFieldDefn(definition, i)), DBF_NAME_WIDTH);
    }
    OGR_L_SetIgnoredFields(layer, (const char *[]){"OGR_GEOMETRY", NULL});
    for (OGRFeatureH feature; (feature = OGR_L_GetNextFeature(layer)); OGR_F_Destroy(feature)) {
        for (int i = 0; i < count; i++) {
            OGRFieldDefnH field = OGR_FD_GetFieldDefn(definition, i);
            if (OGR_Fld_GetType(field) == OFTString) {
                sample_add(sample, OGR_F_GetFieldAsString(feature, i), OGR_Fld_GetWidth(field));
            }
        }
    }
    OGR_L_SetIgnoredFields(layer, NULL);
    OGR_L_ResetReading(layer);
}

bool decoding_of_layer(OGRLayerH layer, const char *option, struct declared_encoding declared,
                       struct problems *problems, struct encoding *encoding, bool *is_utf8,
                       struct error *err)
{
    struct sample sample = {0};
    sample_layer(layer, &sample);
    /* A .dbf cuts a value at its field's width, even in the middle of a character. */
    *is_utf8 = !is_ascii(sample.uncut.data, sample.uncut.size) &&
               text_is_utf8(sample.uncut.data, sample.uncut.size);
    const struct buffer *text = *is_utf8 ? &sample.uncut : &sample.whole;
    bool ok = (!sample.whole.failed && !sample.uncut.failed) || error_memory(err);
    ok = ok && (option ? encoding_named(option, encoding, err)
                       : check_declared(text, declared, problems, encoding, err));
    buffer_free(&sample.whole);
    buffer_free(&sample.uncut);
    return ok;
}

/* The length of the XML declaration that starts the text, or 0; and the encoding that it names. */
static size_t xml_declaration(const char *text, char name[static 48])
{
    *name = '\0';
    const char *end = text_starts_with(text, "<?xml") ? strstr(text, "?>") : NULL;
    const char *attribute = end ? memmem(text, end - text, "encoding", 8) : NULL;
    if (attribute) {
        sscanf(attribute, "encoding%*[ =\"']%47[^\"']", name);
    }
    return end ? (size_t)(end - text) + 2 : 0;
}

static bool write_plain(const struct buffer *text, const char *copy, struct error *err)
{
    char name[48];
    const char *start = buffer_text(text);
    start += text_starts_with(start, UTF8_MARK) ? 3 : 0;
    start += strspn(start, " \t\r\n");
    start += xml_declaration(start, name);
    start += strspn(start, " \t\r\n");
    return gis_write_file(copy, start, text->size - (start - buffer_text(text)), err);
}

static bool file_encoding(const struct buffer *raw, const char *option, struct problems *problems,
                          struct encoding *encoding, struct error *err)
{
    if (encoding_marked(buffer_text(raw), raw->size, encoding)) {
        return true;
    }
    if (option) {
        return encoding_named(option, encoding, err);
    }
    if (memchr(buffer_text(raw), '\0', raw->size)) {
        return detect(raw, problems, encoding, err);
    }
    char name[48];
    xml_declaration(buffer_text(raw), name);
    struct declared_encoding declared = {*name ? name : NULL, "the XML declaration"};
    return check_declared(raw, declared, problems, encoding, err);
}

static bool is_plain_utf8(const struct buffer *raw)
{
    char name[48];
    const char *text = buffer_text(raw);
    xml_declaration(text, name);
    return (!*name || text_equal_nocase(name, "UTF-8")) && strlen(text) == raw->size &&
           !text_starts_with(text, UTF8_MARK) && strspn(text, " \t\r\n") == 0 &&
           text_is_utf8(text, raw->size);
}

bool decoding_of_file(const char *path, const char *copy, const char *option,
                      struct problems *problems, bool *copied, struct error *err)
{
    struct buffer raw = {0};
    struct buffer text = {0};
    struct encoding encoding;
    bool ok = gis_read_file(path, SIZE_MAX - 1, &raw, err);
    *copied = ok && !is_plain_utf8(&raw);
    if (*copied) {
        ok = file_encoding(&raw, option, problems, &encoding, err) &&
             decoding_convert(&encoding, raw.data, raw.size, &text, err) &&
             write_plain(&text, copy, err);
    }
    buffer_free(&raw);
    buffer_free(&text);
    return ok;
}
