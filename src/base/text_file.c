#include "ecrf/base/text_file.h"

#include <iconv.h>

enum {
    MAX_FILE_BYTES = 16 << 20,
};

static bool starts_with(const struct buffer *text, const char *bytes)
{
    return text->size >= strlen(bytes) && memcmp(text->data, bytes, strlen(bytes)) == 0;
}

static bool convert_from_utf16(struct buffer *text)
{
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    if ((intptr_t)converter == -1) {
        return false;
    }
    struct buffer result = {0};
    char *in = text->data;
    size_t in_left = text->size;
    size_t made;
    do {
        char piece[1024];
        char *out = piece;
        size_t out_left = sizeof piece;
        iconv(converter, &in, &in_left, &out, &out_left);
        made = sizeof piece - out_left;
        buffer_append(&result, piece, made);
    } while (made > 0);
    iconv_close(converter);
    buffer_free(text);
    *text = result;
    return in_left == 0 && !result.failed;
}

static void normalize_lines(struct buffer *text)
{
    size_t size = 0;
    for (size_t i = starts_with(text, "\xEF\xBB\xBF") ? 3 : 0; i < text->size; i++) {
        if (text->data[i] != '\r') {
            text->data[size++] = text->data[i];
        } else if (text->data[i + 1] != '\n') {
            text->data[size++] = '\n';
        }
    }
    text->data[size] = '\0';
    text->size = size;
}

bool text_file_read(struct buffer *text, const char *path, struct error *err)
{
    if (!buffer_append_file(text, path, MAX_FILE_BYTES, err)) {
        return false;
    }
    bool is_utf16 = starts_with(text, "\xFF\xFE") || starts_with(text, "\xFE\xFF");
    if (is_utf16 && !convert_from_utf16(text)) {
        return error_invalid(err, "%s is damaged UTF-16; save it as UTF-8", path);
    }
    buffer_append_text(text, "\n");
    if (text->failed) {
        return error_memory(err);
    }
    normalize_lines(text);
    if (strlen(text->data) != text->size) {
        return error_invalid(err, "%s is not a text file", path);
    }
    return true;
}
