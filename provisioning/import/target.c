#include "import/target.h"

#include <math.h>

#include "ecrf/base/text.h"
#include "gis/gdal_setup.h"

enum {
    MAX_NAME = 200,
};

void box_extend(struct box *box, bool *has_box, struct box other)
{
    *box = !*has_box ? other
                     : (struct box){fmin(box->west, other.west), fmin(box->south, other.south),
                                    fmax(box->east, other.east), fmax(box->north, other.north)};
    *has_box = true;
}

static void drop_extension(char *name)
{
    char *dot = strrchr(name, '.');
    if (dot && dot != name) {
        *dot = '\0';
    }
}

const char *target_name_of_file(const char *path, struct arena *arena)
{
    char *name = arena_text(arena, path);
    if (!name) {
        return NULL;
    }
    for (size_t length = strlen(name); length > 1 && name[length - 1] == '/';) {
        name[--length] = '\0';
    }
    name = strrchr(name, '/') ? strrchr(name, '/') + 1 : name;
    drop_extension(name);
    if (gis_has_extension(name, "shp gdb gpkg geojson")) {
        drop_extension(name);
    }
    return text_trim(name);
}

static bool is_good_name(const char *name)
{
    size_t length = strlen(name);
    for (size_t i = 0; i < length; i++) {
        if ((unsigned char)name[i] < ' ') {
            return false;
        }
    }
    return length > 0 && length <= MAX_NAME && text_is_utf8(name, length) && *name != ' ' &&
           name[length - 1] != ' ' && strspn(name, ".*") < length;
}

static bool refuse_new_name(const struct layer_list *layers, const char *name, struct error *err)
{
    struct suggestion nearest = {.wanted = name};
    struct buffer names = {0};
    for (size_t i = 0; i < layers->count; i++) {
        suggestion_offer(&nearest, layers->items[i].name);
        buffer_append_item(&names, ", ", layers->items[i].name);
    }
    error_format(
        err, ERROR_INVALID,
        "it would become a new layer beside %.400s; give --layer %s to replace that layer, "
        "or --layer %s to add this one",
        buffer_text(&names), nearest.best ? nearest.best : layers->items[0].name, name);
    buffer_free(&names);
    return false;
}

bool target_find(struct store *store, const char *layer_option, const char *default_name,
                 struct arena *arena, struct import_target *target, struct error *err)
{
    struct layer_list layers;
    *target = (struct import_target){.name = layer_option ? layer_option : default_name};
    if (!is_good_name(target->name)) {
        return error_invalid(err, "\"%s\" will not do as a layer's name; give another with --layer",
                             target->name);
    }
    if (!draft_layers(store, arena, &layers, err) ||
        !settings_read(NULL, arena, &target->remembered, err)) {
        return false;
    }
    for (size_t i = 0; i < layers.count; i++) {
        const struct layer_record *layer = &layers.items[i];
        struct import_settings settings;
        if (!settings_read(layer->options, arena, &settings, err)) {
            return false;
        }
        if (settings.has_box) {
            box_extend(&target->expected, &target->has_expected, settings.box);
        }
        /* Names that differ only in case are one layer, as they are one file to many users. */
        if (text_equal_nocase(layer->name, target->name)) {
            target->name = layer->name;
            target->existing = layer;
            target->remembered = settings;
        }
    }
    return target->existing || layer_option || layers.count == 0 ||
           refuse_new_name(&layers, target->name, err);
}
