#include "load/destinations.h"

#include <stdlib.h>

#include "ecrf/routing/destination.h"
#include "load/rules.h"

struct listing {
    struct catalog *catalog;
    const struct snapshot *snapshot;
    ARRAY_OF(const struct psap *) found;
    struct map by_destination;
};

/* A destination is named as its routes are, if they agree. */
static bool add_destination(struct listing *listing, const struct route_record *route,
                            const struct catalog_area *area)
{
    struct arena *arena = &listing->catalog->arena;
    struct psap psap = {.record.name = route->name || !area ? route->name : area->name};
    if (!route_uris(route->uris, area ? area->key : NULL, arena, &psap.uris)) {
        return false;
    }
    uris_put_sip_first(&psap.uris);
    if (!(psap.destination = destination_key(arena, NULL, &psap.uris))) {
        return false;
    }
    struct psap *known = map_get(&listing->by_destination, psap.destination);
    if (known && !text_equal(known->record.name, psap.record.name)) {
        known->record.name = NULL;
    }
    if (known || snapshot_psap_at(listing->snapshot, psap.destination)) {
        return true;
    }
    psap.record.uris = text_join(arena, &psap.uris, " ");
    known = arena_copy(arena, &psap, sizeof psap);
    return !arena->failed && map_put(&listing->by_destination, psap.destination, known) &&
           ARRAY_PUSH(&listing->found, known);
}

static bool add_route(struct listing *listing, const struct route_record *route)
{
    const struct catalog_layer *layer =
        route->layer ? catalog_layer(listing->catalog, route->layer) : NULL;
    if (!route->uris || route->psap || uri_means_not_implemented(route->uris)) {
        return true;
    }
    if (!layer || !text_equal(route->area, AREA_EVERY) || !strstr(route->uris, "{key}")) {
        return add_destination(listing, route, layer ? map_get(&layer->by_key, route->area) : NULL);
    }
    bool ok = true;
    for (size_t i = 0; ok && i < layer->areas.count; i++) {
        ok = add_destination(listing, route, layer->areas.items[i]);
    }
    return ok;
}

bool destinations_list(struct catalog *catalog, const struct snapshot *snapshot,
                       struct psap_list *list)
{
    struct listing listing = {.catalog = catalog, .snapshot = snapshot};
    bool ok = ARRAY_RESERVE(&listing.found, 1);
    for (size_t i = 0; ok && i < snapshot_psap_count(snapshot); i++) {
        ok = ARRAY_PUSH(&listing.found, snapshot_psap(snapshot, i));
    }
    for (size_t i = 0; ok && i < catalog->routes.count; i++) {
        ok = add_route(&listing, &catalog->routes.items[i].record);
    }
    list->count = listing.found.count;
    list->items =
        ok ? arena_copy(&catalog->arena, listing.found.items, list->count * sizeof *list->items)
           : NULL;
    free(listing.found.items);
    map_free(&listing.by_destination);
    return list->items != NULL;
}
