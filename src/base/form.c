#include "ecrf/base/form.h"

#include <string.h>

#include "ecrf/base/digest.h"

bool form_next(const char **at, const char *end, struct form_field *field)
{
    const char *start = *at;
    if (start >= end) {
        return false;
    }
    const char *stop = memchr(start, '&', (size_t)(end - start));
    *at = stop ? stop + 1 : end;
    stop = stop ? stop : end;
    const char *equals = memchr(start, '=', (size_t)(stop - start));
    *field = equals ? (struct form_field){start, (size_t)(equals - start), equals + 1,
                                          (size_t)(stop - equals - 1)}
                    : (struct form_field){start, (size_t)(stop - start), NULL, 0};
    return true;
}

bool form_field_is(const struct form_field *field, const char *name)
{
    return strlen(name) == field->name_size && memcmp(field->name, name, field->name_size) == 0;
}

size_t percent_decode(char *out, const char *text, size_t size, char plus)
{
    size_t length = 0;
    for (size_t i = 0; i < size; i++) {
        char byte = text[i];
        char escaped = 0;
        if (byte == '+') {
            byte = plus;
        } else if (byte == '%' && size - i > 2 &&
                   hex_decode((char[]){text[i + 1], text[i + 2], '\0'}, &escaped, 1)) {
            byte = escaped;
            i += 2;
        }
        out[length++] = byte;
    }
    return length;
}
