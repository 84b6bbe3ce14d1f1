#include "load/destinations.h"

#include <stdlib.h>

#include "ecrf/routing/destination.h"

struct listing {
    struct catalog *catalog;
    const struct snapshot *snapshot;
    ARRAY_OF(const struct psap *) found;
    struct map by_handle;
};

static bool add_once(struct listing *listing, const struct psap *psap)
{
    return map_get(&listing->by_handle, psap_handle(psap)) ||
           (map_put(&listing->by_handle, psap_handle(psap), (void *)psap) &&
            ARRAY_PUSH(&listing->found, psap));
}

/* A destination without a row is named as its routes are, if they agree. */
static bool add_destination(struct listing *listing, const struct route_record *route,
                            const struct catalog_area *area)
{
    struct arena *arena = &listing->catalog->arena;
    const char *uris = route_uri_for_key(arena, route->uris, area ? area->key : "");
    const char *name = route->name || !area ? route->name : area->name;
    const struct psap *psap = psap_new(arena, &(struct psap_record){.uris = uris, .name = name});
    if (!psap) {
        return false;
    }
    struct psap *known = map_get(&listing->by_handle, psap->destination);
    if (known && !text_equal(known->record.name, name)) {
        known->record.name = NULL;
    }
    const struct psap *listed = snapshot_psap_at(listing->snapshot, psap->destination);
    return add_once(listing, listed ? listed : psap);
}

static bool add_route(struct listing *listing, const struct route_record *route)
{
    const struct catalog_layer *layer =
        route->layer ? catalog_layer(listing->catalog, route->layer) : NULL;
    const struct psap *named = snapshot_find_psap(listing->snapshot, route->psap);
    bool ok = !named || add_once(listing, named);
    if (!ok || !route->uris || uri_means_not_implemented(route->uris)) {
        return ok;
    }
    if (!layer || !text_equal(route->area, AREA_EVERY) || !strstr(route->uris, "{key}")) {
        return add_destination(listing, route, layer ? map_get(&layer->by_key, route->area) : NULL);
    }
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
    for (size_t i = 0; ok && i < catalog->routes.count; i++) {
        ok = add_route(&listing, &catalog->routes.items[i].record);
    }
    list->routed = listing.found.count;
    for (size_t i = 0; ok && i < snapshot_psap_count(snapshot); i++) {
        ok = add_once(&listing, snapshot_psap(snapshot, i));
    }
    list->count = listing.found.count;
    list->items =
        ok ? arena_copy(&catalog->arena, listing.found.items, list->count * sizeof *list->items)
           : NULL;
    free(listing.found.items);
    map_free(&listing.by_handle);
    return list->items != NULL;
}
