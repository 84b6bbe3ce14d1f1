#include "geography.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const struct layer *geography_find_layer(const struct geography *geography, const char *name)
{
    for (size_t i = 0; i < geography->layers.count; i++) {
        if (text_equal(geography->layers.items[i].name, name)) {
            return &geography->layers.items[i];
        }
    }
    return NULL;
}

const struct area *geography_find_area(const struct geography *geography, const char *layer_name,
                                       const char *key)
{
    const struct layer *layer = geography_find_layer(geography, layer_name);
    return layer
               ? map_get(&geography->keys[geography_layer_number(geography, layer)], key ? key : "")
               : NULL;
}

static bool add_layer(const void *row, void *context, struct error *err)
{
    const struct layer_record *record = row;
    struct geography *geography = context;
    struct layer layer = {arena_text(&geography->arena, record->name), record->priority,
                          record->content, record->reach, record->min_share};
    geography->max_reach = fmax(geography->max_reach, layer.reach);

    return (layer.name && ARRAY_PUSH(&geography->layers, layer)) || error_memory(err);
}

static bool add_area(const void *row, void *context, struct error *err)
{
    const struct area_record *record = row;
    struct geography *geography = context;
    struct area area = {
        .layer = geography_find_layer(geography, record->layer),
        .key = arena_text(&geography->arena, record->key ? record->key : ""),
        .name = arena_text(&geography->arena, record->name),
        .square_metres = record->square_metres,
        .geometry = record->geometry,
        .number = (uint32_t)geography->areas.count,
    };
    if (geography->arena.failed || !ARRAY_PUSH(&geography->areas, area)) {
        return error_memory(err);
    }
    if (!area.layer) {
        return error_invalid(err, "area \"%s\" is in a layer that does not exist", area.key);
    }
    return area_index_add(geography->index, record->wkb, record->wkb_size, err) ||
           error_prefix(err, "area \"%s\" of layer %s", area.key, area.layer->name);
}

enum rule area_precedence(const struct area *a, const struct area *b, int *order)
{
    if ((*order = COMPARE(b->layer->priority, a->layer->priority)) != 0) {
        return RULE_PRIORITY;
    }
    /* To the square metre, so that rounding does not choose between areas of one size. */
    if ((*order = COMPARE(rint(a->square_metres), rint(b->square_metres))) != 0) {
        return RULE_SMALLER_AREA;
    }
    *order = a->layer != b->layer ? strcmp(a->layer->name, b->layer->name) : strcmp(a->key, b->key);
    return RULE_NAME;
}

static int compare_precedence(const void *a, const void *b)
{
    int order;
    area_precedence(a, b, &order);
    return order;
}

static int compare_geometry(const void *a, const void *b)
{
    return memcmp(&(*(const struct area *const *)a)->geometry,
                  &(*(const struct area *const *)b)->geometry, sizeof(struct digest));
}

static bool number_areas(struct geography *geography, struct error *err)
{
    struct area *areas = geography->areas.items;
    size_t count = geography->areas.count;
    uint32_t *order = calloc(count + 1, sizeof *order);
    if (!order) {
        return error_memory(err);
    }
    array_sort(areas, count, sizeof *areas, compare_precedence);
    for (uint32_t i = 0; i < count; i++) {
        order[i] = areas[i].number;
        areas[i].number = i;
    }
    bool ok = area_index_seal(geography->index, order, err);
    free(order);
    return ok;
}

static bool make_look_ups(struct geography *geography, struct error *err)
{
    size_t count = geography->areas.count;
    geography->keys = arena_array(&geography->arena, geography->layers.count, sizeof(struct map));
    geography->by_geometry = arena_array(&geography->arena, count, sizeof(struct area *));
    if (!geography->keys || !geography->by_geometry) {
        return error_memory(err);
    }
    for (size_t i = 0; i < count; i++) {
        struct area *area = &geography->areas.items[i];
        geography->by_geometry[i] = area;
        if (!map_put(&geography->keys[geography_layer_number(geography, area->layer)], area->key,
                     area)) {
            return error_memory(err);
        }
    }
    array_sort(geography->by_geometry, count, sizeof(struct area *), compare_geometry);
    return true;
}

static bool inherit_overlaps(struct geography *geography, const struct geography *previous,
                             struct error *err)
{
    uint32_t *old_numbers = calloc(geography->areas.count + 1, sizeof *old_numbers);
    for (size_t i = 0; old_numbers && i < geography->areas.count; i++) {
        const struct area *area = &geography->areas.items[i];
        const struct area *old = geography_find_area(previous, area->layer->name, area->key);
        old_numbers[i] =
            old && digest_equal(&old->geometry, &area->geometry) ? old->number : AREA_NONE;
    }
    bool ok = old_numbers && area_index_inherit(geography->index, previous->index, old_numbers);
    free(old_numbers);
    return ok || error_memory(err);
}

static bool fill(struct geography *geography, const struct source *source,
                 const struct geography *previous, struct error *err)
{
    geography->references = 1;
    geography->layer_rows = source->digests[RECORD_LAYER];
    geography->area_rows = source->digests[RECORD_AREA];
    return ((geography->index = area_index_new()) || error_memory(err)) &&
           source->read(source, RECORD_LAYER, add_layer, geography, err) &&
           source->read(source, RECORD_AREA, add_area, geography, err) &&
           number_areas(geography, err) && make_look_ups(geography, err) &&
           (!previous || inherit_overlaps(geography, previous, err));
}

struct geography *geography_load(const struct source *source, struct geography *previous,
                                 struct error *err)
{
    if (previous && digest_equal(&previous->layer_rows, &source->digests[RECORD_LAYER]) &&
        digest_equal(&previous->area_rows, &source->digests[RECORD_AREA])) {
        previous->references++;
        return previous;
    }
    struct geography *geography = calloc(1, sizeof *geography);
    if (geography ? fill(geography, source, previous, err) : error_memory(err)) {
        return geography;
    }
    geography_release(geography);
    return NULL;
}

void geography_release(struct geography *geography)
{
    if (!geography || --geography->references > 0) {
        return;
    }
    for (size_t i = 0; geography->keys && i < geography->layers.count; i++) {
        map_free(&geography->keys[i]);
    }
    area_index_free(geography->index);
    free(geography->areas.items);
    free(geography->layers.items);
    arena_free(&geography->arena);
    free(geography);
}
