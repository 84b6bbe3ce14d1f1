#include "ecrf/base/json.h"

#include "ecrf/base/clock.h"

json_t *array_with(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) != 0) {
        json_decref(array);
        return NULL;
    }
    return array;
}

json_t *text_list_json(const struct text_list *list)
{
    json_t *array = json_array();
    for (size_t i = 0; i < list->count; i++) {
        array = array_with(array, json_string(list->items[i]));
    }
    return array;
}

json_t *time_json(int64_t time)
{
    return time == TIME_BEGINNING || time == TIME_NEVER ? json_null()
                                                        : json_string(time_format(time).text);
}

static int append_piece(const char *piece, size_t size, void *out)
{
    buffer_append(out, piece, size);
    return 0;
}

void buffer_append_json(struct buffer *out, json_t *value)
{
    size_t flags = JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15);
    bool written = value && json_dump_callback(value, append_piece, out, flags) == 0;
    out->failed |= !written;
    json_decref(value);
}

json_t *json_read_body(const char *bytes, size_t size, struct error *err)
{
    static const char mark[] = "\xEF\xBB\xBF";
    size_t skipped =
        size >= strlen(mark) && memcmp(bytes, mark, strlen(mark)) == 0 ? strlen(mark) : 0;
    json_error_t problem;
    json_t *body = json_loadb(bytes + skipped, size - skipped, JSON_REJECT_DUPLICATES, &problem);
    if (json_is_object(body)) {
        return body;
    }
    if (body) {
        error_invalid(err, "The body must be a JSON object.");
    } else if (problem.text[0] == '\0') {
        error_memory(err); /* Jansson gives a text for every other failure. */
    } else {
        error_invalid(err, "The body is not JSON in UTF-8: see line %d, column %d.", problem.line,
                      problem.column);
    }
    json_decref(body);
    return NULL;
}
