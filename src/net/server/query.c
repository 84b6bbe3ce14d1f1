#include "ecrf/base/digest.h"
#include "ecrf/net/http.h"

/* A percent sign that begins no escape stands for itself, as it does for browsers. */
static const char *decode(struct arena *arena, const char *text, size_t size, char plus)
{
    char *result = arena_alloc(arena, size + 1);
    if (!result) {
        return NULL;
    }
    size_t length = 0;
    for (size_t i = 0; i < size; i++, length++) {
        if (text[i] == '%' && size - i > 2 &&
            hex_decode((char[]){text[i + 1], text[i + 2], '\0'}, &result[length], 1)) {
            i += 2;
        } else if (text[i] == '+') {
            result[length] = plus;
        } else {
            result[length] = text[i];
        }
    }
    return strlen(result) == length && text_is_utf8(result, length) ? result : NULL;
}

const char *http_decode(struct arena *arena, const char *text, size_t size)
{
    return decode(arena, text, size, '+');
}

const char *http_request_parameter(struct http_request *request, const char *name)
{
    for (const char *pair = request->query; *pair; pair += *pair == '&') {
        size_t size = strcspn(pair, "&");
        size_t name_size = strcspn(pair, "=&");
        if (name_size == strlen(name) && strncmp(pair, name, name_size) == 0) {
            size_t value_at = name_size + (name_size < size);
            return decode(request->arena, pair + value_at, size - value_at, ' ');
        }
        pair += size;
    }
    return NULL;
}
