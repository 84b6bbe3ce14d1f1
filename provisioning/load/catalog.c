#include "load/catalog.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/uri.h"
#include "ecrf/routing/service.h"
#include "ecrf/store/store.h"

enum {
    LOOSE_KEY_SIZE = 64,
};

/* A number without leading zeros or a fraction of zeros; false for a key that is not a number. */
static bool loosen(const char *key, char loose[LOOSE_KEY_SIZE])
{
    size_t digits = strspn(key, "0123456789");
    const char *rest = key + digits;
    if (*rest == '.' || *rest == ',') {
        rest += 1 + strspn(rest + 1, "0");
    }
    if (!digits || *rest || digits >= LOOSE_KEY_SIZE) {
        return false;
    }
    size_t zeros = strspn(key, "0");
    memcpy(loose, key + zeros, digits - zeros);
    loose[digits - zeros] = '\0';
    return true;
}

const struct catalog_area *catalog_areas_alike(const struct catalog_layer *layer, const char *key)
{
    char loose[LOOSE_KEY_SIZE];
    return loosen(key, loose) ? map_get(&layer->by_loose_key, loose) : NULL;
}

const struct catalog_layer *catalog_layer(const struct catalog *catalog, const char *name)
{
    for (size_t i = 0; i < catalog->layers.count; i++) {
        if (text_equal(catalog->layers.items[i].name, name)) {
            return &catalog->layers.items[i];
        }
    }
    return NULL;
}

static bool on_layer(const void *record, void *context, struct error *err)
{
    struct catalog *catalog = context;
    const char *name = arena_text(&catalog->arena, ((const struct layer_record *)record)->name);
    return (name && ARRAY_PUSH(&catalog->layers, (struct catalog_layer){.name = name})) ||
           error_memory(err);
}

static bool index_loosely(struct catalog *catalog, struct catalog_layer *layer,
                          struct catalog_area *area)
{
    char loose[LOOSE_KEY_SIZE];
    if (!loosen(area->key, loose)) {
        return true;
    }
    const char *key = arena_text(&catalog->arena, loose);
    area->alike = map_get(&layer->by_loose_key, loose);
    return key && map_put(&layer->by_loose_key, key, area);
}

static bool on_area(const void *visited, void *context, struct error *err)
{
    const struct area_record *record = visited;
    struct catalog *catalog = context;
    struct catalog_layer *layer = (struct catalog_layer *)catalog_layer(catalog, record->layer);
    struct catalog_area *area = arena_alloc(&catalog->arena, sizeof *area);
    if (!layer || !area) {
        return layer ? error_memory(err)
                     : error_invalid(err, "the store lacks layer %s", record->layer);
    }
    area->key = arena_text(&catalog->arena, record->key ? record->key : "");
    area->name = arena_text(&catalog->arena, record->name);
    return (!catalog->arena.failed && ARRAY_PUSH(&layer->areas, area) &&
            map_put(&layer->by_key, area->key, area) && index_loosely(catalog, layer, area)) ||
           error_memory(err);
}

bool catalog_add_entity(struct catalog *catalog, const struct entity_record *record, size_t row)
{
    struct arena *arena = &catalog->arena;
    struct entity_record copy = *record;
    const char **texts[] = {&copy.uri,      &copy.name,         &copy.domain,
                            &copy.fallback, &copy.capabilities, &copy.languages,
                            &copy.media,    &copy.id,           &copy.callback_hosts};
    text_copy_all(arena, texts, COUNT_OF(texts));
    const char *canonical = uri_canonical(arena, record->uri);
    struct catalog_entity *entity =
        arena_copy(arena, &(struct catalog_entity){copy, row}, sizeof *entity);
    arena->failed = arena->failed || !ARRAY_PUSH(&catalog->entities, entity) ||
                    !map_put(&catalog->entities_by_uri, canonical, entity);
    return !arena->failed;
}

const struct catalog_entity *catalog_entity(const struct catalog *catalog, const char *uri)
{
    const struct catalog_entity *entity = map_get(&catalog->entities_by_uri, uri);
    if (!entity) {
        struct arena arena = {0};
        const char *canonical = uri_canonical(&arena, uri);
        entity = canonical ? map_get(&catalog->entities_by_uri, canonical) : NULL;
        arena_free(&arena);
    }
    return entity;
}

static void loosen_id(const char *id, char loose[LOOSE_KEY_SIZE])
{
    if (!loosen(id, loose)) {
        snprintf(loose, LOOSE_KEY_SIZE, "%s", id);
        text_lower(loose);
    }
}

bool catalog_add_psap(struct catalog *catalog, const struct psap_record *record)
{
    struct arena *arena = &catalog->arena;
    char loose[LOOSE_KEY_SIZE];
    loosen_id(record->id, loose);
    const char *key = arena_text(arena, loose);
    struct psap_record *copy = psap_record_copy(arena, record);
    arena->failed = arena->failed || !ARRAY_PUSH(&catalog->psaps, copy) ||
                    !map_put(&catalog->psaps_by_id, key, copy);
    return !arena->failed;
}

const struct psap_record *catalog_psap(const struct catalog *catalog, const char *id)
{
    char loose[LOOSE_KEY_SIZE];
    loosen_id(id, loose);
    return map_get(&catalog->psaps_by_id, loose);
}

static struct urn key_of(const char *service)
{
    struct urn urn;
    return urn_parse(service, &urn) ? service_key(&urn) : (struct urn){""};
}

bool catalog_add_route(struct catalog *catalog, const struct route_record *record, size_t row)
{
    struct route_record copy = *record;
    const char **texts[] = {&copy.layer, &copy.area,   &copy.service, &copy.uris, &copy.name,
                            &copy.lang,  &copy.number, &copy.server,  &copy.psap};
    text_copy_all(&catalog->arena, texts, COUNT_OF(texts));
    const char *key = arena_text(&catalog->arena, key_of(record->service).text);
    catalog->arena.failed |= !ARRAY_PUSH(&catalog->routes, (struct catalog_route){copy, row, key});
    return !catalog->arena.failed;
}

static bool on_entity(const void *record, void *context, struct error *err)
{
    return catalog_add_entity(context, record, 0) || error_memory(err);
}

static bool on_psap(const void *record, void *context, struct error *err)
{
    return catalog_add_psap(context, record) || error_memory(err);
}

static bool on_route(const void *record, void *context, struct error *err)
{
    return catalog_add_route(context, record, 0) || error_memory(err);
}

bool catalog_load(struct catalog *catalog, const struct source *source, enum record_kind kind,
                  struct error *err)
{
    if (kind == RECORD_AREA) {
        return source->read(source, RECORD_LAYER, on_layer, catalog, err) &&
               store_source_areas(source, NULL, false, on_area, catalog, err);
    }
    record_visitor *add = kind == RECORD_ENTITY ? on_entity
                          : kind == RECORD_PSAP ? on_psap
                                                : on_route;
    if (!source->read(source, kind, add, catalog, err)) {
        return false;
    }
    catalog_sort_routes(catalog);
    return true;
}

void catalog_free(struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->layers.count; i++) {
        free(catalog->layers.items[i].areas.items);
        map_free(&catalog->layers.items[i].by_key);
        map_free(&catalog->layers.items[i].by_loose_key);
    }
    free(catalog->layers.items);
    free(catalog->entities.items);
    free(catalog->psaps.items);
    map_free(&catalog->psaps_by_id);
    free(catalog->routes.items);
    map_free(&catalog->entities_by_uri);
    arena_free(&catalog->arena);
}

static int compare_texts(const char *a, const char *b)
{
    return strcmp(a ? a : "", b ? b : "");
}

/* A `wanted` without a service equals every service. */
static int compare_cells(const struct catalog_route *route, const struct catalog_route *wanted)
{
    int order = compare_texts(route->record.layer, wanted->record.layer);
    order = order ? order : compare_texts(route->record.area, wanted->record.area);
    return order || !wanted->service_key ? order : strcmp(route->service_key, wanted->service_key);
}

static int compare_routes(const void *left, const void *right)
{
    const struct catalog_route *a = left;
    const struct catalog_route *b = right;
    int order = compare_cells(a, b);
    order = order ? order : COMPARE(a->record.from_layer, b->record.from_layer);
    order = order ? order : COMPARE(a->record.from, b->record.from);
    return order ? order : COMPARE(a->row, b->row);
}

void catalog_sort_routes(struct catalog *catalog)
{
    array_sort(catalog->routes.items, catalog->routes.count, sizeof *catalog->routes.items,
               compare_routes);
}

struct route_span catalog_routes(const struct catalog *catalog, const char *layer, const char *area,
                                 const char *service)
{
    struct urn key = key_of(service);
    const struct catalog_route wanted = {{.layer = layer, .area = area},
                                         .service_key = service ? key.text : NULL};
    const struct catalog_route *routes = catalog->routes.items;
    size_t first = 0;
    for (size_t end = catalog->routes.count; first < end;) {
        size_t middle = first + (end - first) / 2;
        if (compare_cells(&routes[middle], &wanted) < 0) {
            first = middle + 1;
        } else {
            end = middle;
        }
    }
    size_t count = 0;
    while (first + count < catalog->routes.count &&
           compare_cells(&routes[first + count], &wanted) == 0) {
        count++;
    }
    return (struct route_span){count ? routes + first : NULL, count};
}
