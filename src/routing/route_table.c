#include "route_table.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"

const char *route_table_service(const struct route_table *table, const char *name)
{
    return map_get(&table->service_names, name);
}

static const char *intern_service(struct route_table *table, const char *name)
{
    const char *known = route_table_service(table, name);
    if (known) {
        return known;
    }
    char *copy = arena_text(&table->arena, name);
    return copy && map_put(&table->service_names, copy, copy) && ARRAY_PUSH(&table->services, copy)
               ? copy
               : NULL;
}

/* Clients that take the first URI want the SIP one. */
static void put_sip_first(struct text_list *uris)
{
    size_t placed = 0;
    for (size_t i = 0; i < uris->count; i++) {
        const char *uri = uris->items[i];
        if (uri_has_scheme(uri, "sip") || uri_has_scheme(uri, "sips")) {
            memmove(&uris->items[placed + 1], &uris->items[placed], (i - placed) * sizeof uri);
            uris->items[placed++] = uri;
        }
    }
}

/* The routes table beats a layer's own rows, then a key beats "*", then dates beat none. */
static int strength_of(const struct route_record *record, const struct area *area)
{
    bool is_dated = record->from != TIME_BEGINNING || record->until != TIME_NEVER;
    return 4 * !record->from_layer + 2 * (area != NULL) + is_dated;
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
        .service = intern_service(table, record->service),
        .uris = arena_text(arena, record->uris),
        .name = arena_text(arena, record->name),
        .lang = arena_text(arena, record->lang),
        .number = arena_text(arena, record->number),
        .server = arena_text(arena, record->server),
        .from = record->from,
        .until = record->until,
        .from_layer = record->from_layer,
    };
    route->strength = strength_of(record, area);
    text_split(arena, record->uris, &route->uris);
    put_sip_first(&route->uris);
    return route->record.service && !arena->failed ? route : NULL;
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
    if (!list) {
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

bool route_table_load(struct route_table *table, const struct source *source,
                      const struct geography *geography, struct error *err)
{
    table->geography = geography;
    table->last_switch = TIME_BEGINNING;
    table->by_area = arena_array(&table->arena, geography->areas.count, sizeof *table->by_area);
    table->by_layer = arena_array(&table->arena, geography->layers.count, sizeof *table->by_layer);
    if (table->arena.failed) {
        return error_memory(err);
    }
    if (!source->read(source, RECORD_ROUTE, add_route, table, err)) {
        return false;
    }
    text_list_sort(&(struct text_list){table->services.items, table->services.count});
    return true;
}

void route_table_free(struct route_table *table)
{
    map_free(&table->service_names);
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
            if (route->record.service == service && route->record.from <= time &&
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
            if (route->record.service == service) {
                narrow(&period, table, area, service, time, route->record.from);
                narrow(&period, table, area, service, time, route->record.until);
            }
        }
    }
    return period;
}
