#include "ecrf/base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

bool buffer_reserve(struct buffer *buffer, size_t extra)
{
    if (buffer->failed) {
        return false;
    }
    if (extra < buffer->capacity - buffer->size) {
        return true;
    }
    size_t needed = buffer->size + extra + 1;
    buffer->failed = needed <= extra ||
                     !array_grow(&buffer->data, &buffer->capacity, needed < 256 ? 256 : needed, 1);
    return !buffer->failed;
}

void buffer_append_integer(struct buffer *buffer, int64_t number)
{
    char digits[INTEGER_TEXT_SIZE];
    buffer_append(buffer, digits, text_from_integer(number, digits));
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    buffer->failed |= size < 0;
    if (!buffer_reserve(buffer, (size_t)size)) {
        return;
    }
    va_start(arguments, format);
    vsnprintf(buffer->data + buffer->size, (size_t)size + 1, format, arguments);
    va_end(arguments);
    buffer->size += (size_t)size;
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

bool buffer_append_file(struct buffer *buffer, const char *path, size_t limit, struct error *err)
{
    FILE *file = fopen(path, "rbe");
    if (!file) {
        return error_errno(err, "cannot read %s", path);
    }
    char chunk[16384];
    size_t total = 0;
    size_t size;
    do {
        size = fread(chunk, 1, sizeof chunk, file);
        buffer_append(buffer, chunk, size);
        total += size;
    } while (size == sizeof chunk && total <= limit);
    bool ok = !ferror(file) || error_errno(err, "cannot read %s", path);
    fclose(file);
    if (ok && total > limit) {
        return error_set(err, ERROR_LIMIT, "%s is larger than %zu bytes", path, limit);
    }
    return ok && (!buffer->failed || error_memory(err));
}

void buffer_clear(struct buffer *buffer)
{
    buffer->size = 0;
    buffer->failed = false;
    if (buffer->data) {
        buffer->data[0] = '\0';
    }
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
