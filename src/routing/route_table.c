#include "route_table.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"

const char *route_table_service(const struct route_table *table, const char *key)
{
    return map_get(&table->service_keys, key);
}

/* Gives the route the table's copies of its service's name and key. */
static bool intern_service(struct route_table *table, const char *name, struct route *route)
{
    for (size_t i = 0; i < table->services.count && !route->record.service; i++) {
        route->record.service =
            text_equal(table->services.items[i], name) ? table->services.items[i] : NULL;
    }
    if (!route->record.service && (!(route->record.service = arena_text(&table->arena, name)) ||
                                   !ARRAY_PUSH(&table->services, route->record.service))) {
        return false;
    }
    struct urn key;
    if (urn_parse(name, &key)) {
        key = service_key(&key);
        name = key.text;
    }
    char *copy = map_get(&table->service_keys, name);
    route->service = copy = copy ? copy : arena_text(&table->arena, name);
    return copy && map_put(&table->service_keys, copy, copy);
}

static void read_uris(struct arena *arena, struct route *route)
{
    struct text_list *uris = &route->uris;
    size_t kept = 0;
    text_split(arena, route->record.uris, uris);
    for (size_t i = 0; i < uris->count; i++) {
        uris->items[kept] = uris->items[i];
        kept += !uri_means_not_implemented(uris->items[i]);
    }
    route->not_implemented = kept == 0 && uris->count > 0 && !route->record.server;
    uris->count = kept;
    uris_put_sip_first(uris);
}

/* The routes table beats a layer's own rows, then a key beats "*", then dates beat none. */
static int strength_of(const struct route_record *record, const struct area *area)
{
    return 4 * !record->from_layer + 2 * (area != NULL) + route_is_dated(record);
}

static void copy_origin(struct route_table *table, const struct route_record *record,
                        const struct layer *layer, struct route *route)
{
    struct origin_record *copy = &route->record.origin;
    *copy = record->origin;
    const char **const texts[] = {&copy->source, &copy->source_id, &copy->last_updated,
                                  &copy->expires};
    text_copy_all(&table->arena, texts, COUNT_OF(texts));
    struct origin *origin = arena_alloc(&table->arena, sizeof *origin);
    if (!table->arena.failed) {
        origin_read(copy, table->layer_options[geography_layer_number(table->geography, layer)],
                    origin);
        route->origin = origin;
        if (layer->priority < table->lowest_own_priority) {
            route->tier = origin->is_firsthand ? TIER_LEARNT : TIER_PASSED_ON;
        }
    }
}

static struct route *copy_route(struct route_table *table, const struct route_record *record,
                                const struct layer *layer, const struct area *area)
{
    struct arena *arena = &table->arena;
    struct route *route = arena_alloc(arena, sizeof *route);
    if (!route) {
        return NULL;
    }
    route->record = (struct route_record){
        .layer = layer ? layer->name : NULL,
        .area = area    ? area->key
                : layer ? AREA_EVERY
                        : AREA_DEFAULT,
        .uris = arena_text(arena, record->uris),
        .name = arena_text(arena, record->name),
        .lang = arena_text(arena, record->lang),
        .number = arena_text(arena, record->number),
        .server = arena_text(arena, record->server),
        .from = record->from,
        .until = record->until,
        .psap = arena_text(arena, record->psap),
        .from_layer = record->from_layer,
    };
    if (layer && record->origin.source && record->origin.source_id) {
        copy_origin(table, record, layer, route);
    }
    route->strength = strength_of(record, area);
    route->psap = psap_table_find(table->psaps, record->psap);
    read_uris(arena, route);
    if (route->psap && !record->uris) {
        route->uris = route->psap->uris;
    }
    return intern_service(table, record->service, route) && !arena->failed ? route : NULL;
}

static bool add_route(const void *row, void *context, struct error *err)
{
    const struct route_record *record = row;
    struct route_table *table = context;
    const struct geography *geography = table->geography;
    const struct layer *layer = NULL;
    const struct area *area = NULL;
    struct route **list = &table->defaults;
    if (record->layer && text_equal(record->area, AREA_EVERY) && !record->from_layer) {
        layer = geography_find_layer(geography, record->layer);
        list = layer ? &table->by_layer[geography_layer_number(geography, layer)] : NULL;
    } else if (record->layer) {
        area = geography_find_area(geography, record->layer, record->area);
        layer = area ? area->layer : NULL;
        list = area ? &table->by_area[area->number] : NULL;
    }
    bool leads_somewhere = record->uris || record->server || !record->psap ||
                           psap_table_find(table->psaps, record->psap);
    if (!list || !leads_somewhere) {
        return true;
    }
    struct route *route = copy_route(table, record, layer, area);
    if (!route) {
        return error_memory(err);
    }
    route->next = *list;
    *list = route;
    int64_t last = record->until != TIME_NEVER ? record->until : record->from;
    table->last_switch = last > table->last_switch ? last : table->last_switch;
    return true;
}

static bool read_options(const void *row, void *context, struct error *err)
{
    const struct layer_record *record = row;
    struct route_table *table = context;
    const struct layer *layer = geography_find_layer(table->geography, record->name);
    if (!layer_is_learnt(record) && record->priority < table->lowest_own_priority) {
        table->lowest_own_priority = record->priority;
    }
    if (!layer || !layer_is_learnt(record)) {
        return true;
    }
    json_t **options = &table->layer_options[geography_layer_number(table->geography, layer)];
    return (*options = json_loads(record->options, 0, NULL)) || error_memory(err);
}

bool route_table_load(struct route_table *table, const struct source *source,
                      const struct geography *geography, const struct psap_table *psaps,
                      struct error *err)
{
    table->psaps = psaps;
    table->geography = geography;
    table->last_switch = TIME_BEGINNING;
    table->lowest_own_priority = INT64_MAX;
    table->by_area = arena_array(&table->arena, geography->areas.count, sizeof *table->by_area);
    table->by_layer = arena_array(&table->arena, geography->layers.count, sizeof *table->by_layer);
    table->layer_options = arena_array(&table->arena, geography->layers.count, sizeof(json_t *));
    if (table->arena.failed) {
        return error_memory(err);
    }
    bool ok = source->read(source, RECORD_LAYER, read_options, table, err) &&
              source->read(source, RECORD_ROUTE, add_route, table, err);
    for (size_t i = 0; i < geography->layers.count; i++) {
        json_decref(table->layer_options[i]);
    }
    table->layer_options = NULL;
    text_list_sort(&(struct text_list){table->services.items, table->services.count});
    return ok;
}

void route_table_free(struct route_table *table)
{
    map_free(&table->service_keys);
    free(table->services.items);
    arena_free(&table->arena);
}

/* The two lists of rows that can apply to an area. */
struct rows {
    const struct route *lists[2];
};

static struct rows rows_of(const struct route_table *table, const struct area *area)
{
    if (!area) {
        return (struct rows){{table->defaults}};
    }
    return (struct rows){{table->by_area[area->number],
                          table->by_layer[geography_layer_number(table->geography, area->layer)]}};
}

const struct route *route_table_find(const struct route_table *table, const struct area *area,
                                     const char *service, int64_t time)
{
    struct rows rows = rows_of(table, area);
    const struct route *best = NULL;
    for (size_t i = 0; i < COUNT_OF(rows.lists); i++) {
        for (const struct route *route = rows.lists[i]; route; route = route->next) {
            /* Of equals the first row read is used, which is the last in its list. */
            if (route->service == service && route->record.from <= time &&
                time < route->record.until && (!best || route->strength >= best->strength)) {
                best = route;
            }
        }
    }
    return best;
}

static void narrow(struct period *period, const struct route_table *table, const struct area *area,
                   const char *service, int64_t time, int64_t moment)
{
    if (moment > period->from && moment < period->until &&
        route_table_find(table, area, service, moment - 1) !=
            route_table_find(table, area, service, moment)) {
        *(moment <= time ? &period->from : &period->until) = moment;
    }
}

struct period route_table_period(const struct route_table *table, const struct area *area,
                                 const char *service, int64_t time)
{
    struct period period = {TIME_BEGINNING, TIME_NEVER};
    struct rows rows = rows_of(table, area);
    for (size_t i = 0; i < COUNT_OF(rows.lists) && table->last_switch != TIME_BEGINNING; i++) {
        for (const struct route *route = rows.lists[i]; route; route = route->next) {
            if (route->service == service) {
                narrow(&period, table, area, service, time, route->record.from);
                narrow(&period, table, area, service, time, route->record.until);
            }
        }
    }
    return period;
}
