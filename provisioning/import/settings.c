#include "import/settings.h"

#include <jansson.h>

#include "ecrf/base/text.h"

static const char *text_member(struct arena *arena, const json_t *object, const char *name)
{
    return arena_text(arena, json_string_value(json_object_get(object, name)));
}

bool settings_read(const char *options, struct arena *arena, struct import_settings *settings,
                   struct error *err)
{
    json_t *object = json_loads(text_is_empty(options) ? "{}" : options, 0, NULL);
    if (!object) {
        return error_invalid(err, "a layer's remembered options are damaged; remove the layer");
    }
    const json_t *fill_gaps = json_object_get(object, "fill_gaps");
    *settings = (struct import_settings){
        .key = text_member(arena, object, "key"),
        .name = text_member(arena, object, "name"),
        .source_layer = text_member(arena, object, "source_layer"),
        .srs = text_member(arena, object, "srs"),
        .encoding = text_member(arena, object, "encoding"),
        .axes = json_is_true(json_object_get(object, "swap_axes")) ? AXES_SWAPPED : AXES_CHECKED,
        .close_lines = json_is_true(json_object_get(object, "close_lines")),
        .fill_gaps = fill_gaps ? json_number_value(fill_gaps) : DEFAULT_FILL_GAPS,
        .reach = json_number_value(json_object_get(object, "reach")),
        .min_share = json_number_value(json_object_get(object, "min_share")),
        .declared_srs = text_member(arena, object, "declared_srs"),
        .declared_encoding = text_member(arena, object, "declared_encoding"),
    };
    struct box *box = &settings->box;
    settings->has_box = json_unpack(object, "{s:[FFFF]}", "box", &box->west, &box->south,
                                    &box->east, &box->north) == 0;
    json_decref(object);
    return !arena->failed || error_memory(err);
}

/* JSON holds only UTF-8, and the name of a file in a zip may be anything. */
static const char *storable(const char *text)
{
    return text && text_is_utf8(text, strlen(text)) ? text : NULL;
}

/* An option that is off is left out, so that it does not change a layer that never had it. */
static bool set_unless_off(json_t *object, const char *name, double value)
{
    return value == 0 || json_object_set_new(object, name, json_real(value)) == 0;
}

const char *settings_write(const struct import_settings *settings, struct arena *arena)
{
    const struct box *box = &settings->box;
    json_t *object = json_pack(
        "{s:s*, s:s*, s:s*, s:s*, s:s*, s:b, s:b, s:f, s:s*, s:s*, s:[ffff]}", "key", settings->key,
        "name", settings->name, "source_layer", storable(settings->source_layer), "srs",
        storable(settings->srs), "encoding", settings->encoding, "swap_axes",
        settings->axes == AXES_SWAPPED, "close_lines", settings->close_lines, "fill_gaps",
        settings->fill_gaps, "declared_srs", settings->declared_srs, "declared_encoding",
        storable(settings->declared_encoding), "box", box->west, box->south, box->east, box->north);
    bool whole = object && set_unless_off(object, "reach", settings->reach) &&
                 set_unless_off(object, "min_share", settings->min_share);
    char *text = whole ? json_dumps(object, JSON_COMPACT | JSON_REAL_PRECISION(10)) : NULL;
    const char *copy = arena_text(arena, text);
    free(text);
    json_decref(object);
    return copy;
}
