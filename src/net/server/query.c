#include "ecrf/base/form.h"
#include "ecrf/net/http.h"

/* NULL unless the result is text. */
static const char *decode(struct arena *arena, const char *text, size_t size, char plus)
{
    char *result = arena_alloc(arena, size + 1);
    size_t length = result ? percent_decode(result, text, size, plus) : 0;
    return result && strlen(result) == length && text_is_utf8(result, length) ? result : NULL;
}

const char *http_decode(struct arena *arena, const char *text, size_t size)
{
    return decode(arena, text, size, '+');
}

const char *http_request_parameter(struct http_request *request, const char *name)
{
    const char *end = request->query + strlen(request->query);
    struct form_field field;
    for (const char *at = request->query; form_next(&at, end, &field);) {
        if (form_field_is(&field, name)) {
            return decode(request->arena, field.value, field.value_size, ' ');
        }
    }
    return NULL;
}
