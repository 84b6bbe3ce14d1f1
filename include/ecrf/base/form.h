/* Forms and query strings (application/x-www-form-urlencoded), and percent-encoded text. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Both parts point into the form, and are still encoded. */
struct form_field {
    const char *name;
    size_t name_size;
    const char *value; /* NULL for a name without "=". */
    size_t value_size;
};

/* Moves `at` past the next field; false at `end`. */
bool form_next(const char **at, const char *end, struct form_field *field);
bool form_field_is(const struct form_field *field, const char *name);

/*
 * Decodes `size` bytes into `out`, which may be `text` itself, and returns the decoded size. A plus
 * sign becomes `plus`: a space in a form, and itself elsewhere. As in browsers, a percent sign that
 * begins no escape stands for itself.
 */
size_t percent_decode(char *out, const char *text, size_t size, char plus);
