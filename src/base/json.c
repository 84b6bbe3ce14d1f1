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
