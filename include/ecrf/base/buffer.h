/*
 * Growing bytes. A zeroed buffer is empty and ready. When an append cannot get memory it sets
 * `failed` and later ones do nothing, so a writer checks once, at the end.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "ecrf/base/error.h"

struct buffer {
    char *data; /* Owned. NULL until the first append; after that always ends in a NUL. */
    size_t size;
    size_t capacity;
    bool failed;
};

/* Makes room for `extra` more bytes, or sets `failed`. */
bool buffer_reserve(struct buffer *buffer, size_t extra);

/* Inline, so that a constant becomes a few stores: responses are made of little else. */
static inline void buffer_append(struct buffer *buffer, const void *bytes, size_t size)
{
    if ((buffer->failed || size >= buffer->capacity - buffer->size) &&
        !buffer_reserve(buffer, size)) {
        return;
    }
    char *end = buffer->data + buffer->size;
    buffer->size += size;
    if (size > 0) {
        memcpy(end, bytes, size);
    }
    end[size] = '\0';
}

void buffer_append_integer(struct buffer *buffer, int64_t number);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);

static inline void buffer_append_text(struct buffer *buffer, const char *text)
{
    buffer_append(buffer, text, strlen(text));
}

/* For a list that is built item by item: the separator goes before all but the buffer's first. */
static inline void buffer_append_item(struct buffer *buffer, const char *separator,
                                      const char *item)
{
    buffer_append_text(buffer, buffer->size ? separator : "");
    buffer_append_text(buffer, item);
}

/* The content as a string, never NULL; valid until the buffer changes. */
const char *buffer_text(const struct buffer *buffer);

/* Appends a whole file; one of more than `limit` bytes is ERROR_LIMIT. */
bool buffer_append_file(struct buffer *buffer, const char *path, size_t limit, struct error *err);

/* Empties the buffer and forgets a failure, keeping the memory. */
void buffer_clear(struct buffer *buffer);
void buffer_free(struct buffer *buffer);
