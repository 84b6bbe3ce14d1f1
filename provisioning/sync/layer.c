/* A peer's mappings as a layer of the draft: an area for each ground, a route for each mapping. */
#include <stdlib.h>

#include "ecrf/store/draft.h"
#include "sync/sync.h"

struct reading {
    struct peer_layer *layer;
    struct arena *arena;
    struct map areas; /* By key. */
};

static bool read_area(const void *row, void *context, struct error *err)
{
    const struct area_record *record = row;
    struct reading *reading = context;
    struct area_record area = {.key = arena_text(reading->arena, record->key),
                               .square_metres = record->square_metres,
                               .geometry = record->geometry};
    struct area_record *copy = arena_copy(reading->arena, &area, sizeof area);
    return (!reading->arena->failed && map_put(&reading->areas, area.key, copy)) ||
           error_memory(err);
}

static bool read_route(const void *row, void *context, struct error *err)
{
    const struct route_record *record = row;
    struct reading *reading = context;
    const struct area_record *area = map_get(&reading->areas, record->area);
    if (!area || !record->origin.source || !text_equal(record->layer, reading->layer->name)) {
        return true;
    }
    struct peer_mapping *mapping = arena_alloc(reading->arena, sizeof *mapping);
    if (!mapping) {
        return error_memory(err);
    }
    *mapping = (struct peer_mapping){.route = *record, .area = *area};
    peer_route_keep(reading->arena, &mapping->route);
    const struct origin_record *origin = &mapping->route.origin;
    origin_read(origin, NULL, &mapping->origin);
    mapping->key =
        sync_mapping_key(reading->arena, record->origin.source, record->origin.source_id);
    return (!reading->arena->failed && map_put(&reading->layer->mappings, mapping->key, mapping)) ||
           error_memory(err);
}

void peer_route_keep(struct arena *arena, struct route_record *route)
{
    struct origin_record *origin = &route->origin;
    const char **const texts[] = {
        &route->service,       &route->uris,     &route->name,    &route->lang,
        &route->number,        &route->server,   &origin->source, &origin->source_id,
        &origin->last_updated, &origin->expires,
    };
    route->layer = route->area = NULL;
    text_copy_all(arena, texts, COUNT_OF(texts));
}

static const char *text_option(const json_t *options, const char *name, struct arena *arena)
{
    return arena_text(arena, json_string_value(json_object_get(options, name)));
}

bool peer_layer_read(struct peer_layer *layer, const struct source *source,
                     const struct layer_record *record, struct arena *arena, struct error *err)
{
    json_t *options = json_loads(text_is_empty(record->options) ? "{}" : record->options, 0, NULL);
    *layer = (struct peer_layer){
        .name = record->name,
        .priority = record->priority,
        .settings = {text_option(options, "url", arena), text_option(options, "signers", arena),
                     text_option(options, "own_name", arena),
                     json_is_true(json_object_get(options, "coverage"))},
        .options = options,
    };
    struct box *box = &layer->box;
    layer->has_box = json_unpack(options, "{s[FFFF]}", "box", &box->west, &box->south, &box->east,
                                 &box->north) == 0;
    struct reading reading = {layer, arena, {0}};
    bool ok = ((options && !arena->failed) || error_memory(err)) &&
              store_source_areas(source, record->name, false, read_area, &reading, err) &&
              source->read(source, RECORD_ROUTE, read_route, &reading, err);
    map_free(&reading.areas);
    return ok;
}

void peer_layer_free(struct peer_layer *layer)
{
    json_decref(layer->options);
    map_free(&layer->mappings);
    *layer = (struct peer_layer){0};
}

size_t peer_layer_count(const struct peer_layer *layer, enum peer_mapping_use use)
{
    size_t count = 0, cursor = 0;
    for (const struct peer_mapping *it; (it = map_next(&layer->mappings, &cursor));) {
        count += it->use == use;
    }
    return count;
}

bool peer_layer_versions(const struct peer_layer *layer, struct digest *versions)
{
    struct sync_versions all = {0};
    size_t cursor = 0;
    for (const struct peer_mapping *it; (it = map_next(&layer->mappings, &cursor));) {
        sync_versions_add(&all, it->key, it->origin.last_updated, it->route.uris);
    }
    return sync_versions_finish(&all, versions);
}

static const char *options_text(const struct peer_layer *layer, struct arena *arena)
{
    const struct peer_settings *settings = &layer->settings;
    const struct box *box = &layer->box;
    json_t *options =
        json_pack("{ss ss* ss* sb s[ffff]}", "url", settings->url, "signers", settings->signers,
                  "own_name", settings->own_name, "coverage", settings->is_coverage, "box",
                  box->west, box->south, box->east, box->north);
    char *text = options && json_object_update(options, layer->options) == 0
                     ? json_dumps(options, JSON_COMPACT | JSON_SORT_KEYS)
                     : NULL;
    const char *copy = arena_text(arena, text);
    free(text);
    json_decref(options);
    return copy;
}

static int compare_mappings(const void *a, const void *b)
{
    const struct peer_mapping *first = *(const struct peer_mapping *const *)a;
    const struct peer_mapping *second = *(const struct peer_mapping *const *)b;
    int order = strcmp(first->route.service, second->route.service);
    return order ? order : strcmp(first->key, second->key);
}

struct writing {
    struct draft_writer *writer;
    struct arena arena;
    struct map by_ground; /* From a geometry's digest to the route last written for it. */
};

/* The mappings come sorted by service. Those for several services on one ground share its area. */
static bool write_mapping(struct writing *writing, const struct peer_mapping *mapping,
                          struct error *err)
{
    char *ground = arena_alloc(&writing->arena, DIGEST_HEX_SIZE);
    struct route_record *route = arena_copy(&writing->arena, &mapping->route, sizeof *route);
    if (!ground || !route) {
        return error_memory(err);
    }
    hex_encode(mapping->area.geometry.bytes, DIGEST_SIZE, ground);
    const struct route_record *last = map_get(&writing->by_ground, ground);
    bool shares_area = last && !text_equal(last->service, route->service);
    struct area_record area = mapping->area;
    area.key = route->area = shares_area ? last->area : mapping->key;
    area.name = text_is_empty(route->name) ? route->origin.source : route->name;
    return (map_put(&writing->by_ground, ground, route) || error_memory(err)) &&
           (shares_area || draft_write(writing->writer, RECORD_AREA, &area, err)) &&
           draft_write(writing->writer, RECORD_ROUTE, route, err);
}

bool peer_layer_write(const struct peer_layer *layer, struct store *store, bool *changed,
                      struct error *err)
{
    if (peer_layer_count(layer, MAPPING_ROUTES) == 0) {
        *changed = true;
        return draft_remove_layer(store, layer->name, err);
    }
    struct writing writing = {0};
    const struct peer_mapping **sorted =
        arena_array(&writing.arena, layer->mappings.count, sizeof *sorted);
    size_t count = 0, cursor = 0;
    for (const struct peer_mapping *it; sorted && (it = map_next(&layer->mappings, &cursor));) {
        sorted[count] = it;
        count += it->use == MAPPING_ROUTES;
    }
    array_sort(sorted, count, sizeof *sorted, compare_mappings);
    const struct layer_record record = {layer->name, layer->priority,
                                        .options = options_text(layer, &writing.arena)};
    bool ok = ((sorted && record.options) || error_memory(err)) &&
              (writing.writer = draft_replace_layer(store, &record, err));
    for (size_t i = 0; ok && i < count; i++) {
        ok = write_mapping(&writing, sorted[i], err);
    }
    ok = ok && draft_finish(writing.writer, changed, err);
    map_free(&writing.by_ground);
    arena_free(&writing.arena);
    return ok;
}
