#include "mapping.h"

#include <string.h>

#include "ecrf/base/uri.h"

void mapping_source_id(const struct area *area, const char *service, uint8_t id[SOURCE_ID_SIZE])
{
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_text(&hasher, area ? area->layer->name : NULL);
    hasher_add_text(&hasher, area ? area->key : NULL);
    hasher_add_text(&hasher, service);
    struct digest digest = hasher_finish(&hasher);
    memcpy(id, digest.bytes, SOURCE_ID_SIZE);
}

/* Whether an HTTPS URI stays in the answer; if it is a next hop for PEMEA, that is noted. */
static bool admit_https(const struct search *search, const char *uri, struct mapping *mapping)
{
    const struct entity *entity = entity_list_find(&search->snapshot->entities, uri, search->arena);
    if (service_needs_entity(mapping->route->service) &&
        !(entity && route_may_lead_to(entity->type, !mapping->area))) {
        return false;
    }
    mapping->entity = entity && route_may_lead_to(entity->type, false) ? entity : NULL;
    return true;
}

static void set_uris(const struct search *search, const struct text_list *all,
                     struct mapping *mapping)
{
    const char **uris = arena_array(search->arena, all->count + 1, sizeof *uris);
    mapping->uris = (struct text_list){uris, 0};
    mapping->entity = NULL;
    for (size_t i = 0; uris && i < all->count; i++) {
        const char *uri = all->items[i];
        if (!uri_has_scheme(uri, "https") || admit_https(search, uri, mapping)) {
            uris[mapping->uris.count++] = uri;
        }
    }
}

/* With {key} filled in, and those of revoked entities still among them. */
static struct text_list uris_of(const struct search *search, const struct candidate *candidate)
{
    const struct text_list *written = &candidate->route->uris;
    const char **uris = arena_array(search->arena, written->count, sizeof *uris);
    for (size_t i = 0; uris && i < written->count; i++) {
        uris[i] = route_uri_for_key(search->arena, written->items[i],
                                    candidate->area ? candidate->area->key : AREA_DEFAULT);
    }
    return (struct text_list){uris, search->arena->failed ? 0 : written->count};
}

bool mapping_make_destination(const struct search *search, const struct candidate *candidate,
                              struct mapping *mapping)
{
    const struct route_record *record = &candidate->route->record;
    struct text_list uris = uris_of(search, candidate);
    *mapping = (struct mapping){.server = record->server, .area = candidate->area, .route = record};
    set_uris(search, &uris, mapping);
    /* Where a learnt mapping cannot answer, its source is asked, and its URIs only stand in. */
    const struct origin *origin = mapping->origin = candidate->route->origin;
    if (origin && (origin->expires <= search->query->time || mapping->uris.count == 0)) {
        mapping->server = origin->source;
    }
    return !search->arena->failed;
}

const char *mapping_destination(struct arena *arena, const struct mapping *mapping)
{
    return destination_key(arena, mapping->server, &mapping->uris);
}

/*
 * The PSAP that the route names, or that is its destination. A destination without a row gets a
 * PSAP of its own here, since it can be diverted too. A route's stand-in URIs count without its
 * server, as calls do reach them.
 */
static const struct psap *psap_of(const struct search *search, const struct candidate *candidate)
{
    const struct snapshot *snapshot = search->snapshot;
    const struct route *route = candidate->route;
    if (!route->record.uris ||
        snapshot_psap_count(snapshot) + snapshot_diversion_count(snapshot) == 0) {
        return route->psap;
    }
    /* A centre's test line is not the centre, or its real fallbacks would get the tests. */
    const struct psap *named = candidate->level->is_test ? NULL : route->psap;
    struct psap own = named ? *named : (struct psap){0};
    own.uris = uris_of(search, candidate);
    if (own.uris.count == 0 ||
        !(own.destination = destination_key(search->arena, NULL, &own.uris))) {
        return NULL;
    }
    const struct psap *listed = snapshot_psap_at(snapshot, own.destination);
    return listed && (!named || named == listed) ? listed
                                                 : arena_copy(search->arena, &own, sizeof own);
}

/* The route's own cells win, then its PSAP's, then the area's. */
static void describe(struct mapping *mapping)
{
    static const struct psap_record no_psap;
    const struct psap_record *psap = mapping->psap ? &mapping->psap->record : &no_psap;
    const struct route_record *route = mapping->route;
    const struct area *area = mapping->area;
    const char *names[] = {route->name, psap->name, area ? area->name : NULL,
                           area ? area->key : NULL, area ? area->layer->name : AREA_DEFAULT};
    for (size_t i = 0; i < COUNT_OF(names) && text_is_empty(mapping->name); i++) {
        mapping->name = names[i];
    }
    mapping->lang = route->lang ? route->lang : psap->lang ? psap->lang : "en";
    mapping->number = route->number ? route->number : psap->number;
}

bool mapping_replace_psap(const struct search *search, struct mapping *mapping,
                          const struct psap *psap)
{
    struct mapping replaced = *mapping;
    set_uris(search, &psap->uris, &replaced);
    if (replaced.uris.count == 0) {
        return false;
    }
    /* A default mapping's ASP is no part of the PSAP that its voice calls go to. */
    if (!mapping->area && mapping->entity && !replaced.entity) {
        replaced.entity = mapping->entity;
        replaced.uris.items[replaced.uris.count++] = mapping->entity->uri;
    }
    replaced.psap = psap;
    replaced.origin = NULL;
    replaced.name = psap_label(psap);
    replaced.lang = psap->record.lang ? psap->record.lang : "en";
    /* The number is what is dialled at the caller's place, whoever then answers. */
    replaced.number = mapping->number ? mapping->number : psap->record.number;
    *mapping = replaced;
    return true;
}

bool mapping_make(const struct search *search, const struct candidate *candidate,
                  struct mapping *mapping)
{
    if (!mapping_make_destination(search, candidate, mapping)) {
        return false;
    }
    const struct route_record *record = mapping->route;
    mapping->service = candidate->level->answered;
    mapping->psap = mapping->planned = psap_of(search, candidate);
    describe(mapping);
    mapping->level = candidate->route->tier * search->levels.count +
                     (size_t)(candidate->level - search->levels.items);

    uint8_t id[SOURCE_ID_SIZE];
    mapping_source_id(candidate->area, record->service, id);
    int64_t published =
        last_updated_table_find(&search->snapshot->updates, id, search->snapshot->published);
    int64_t switched = route_table_period(&search->snapshot->routes, candidate->area,
                                          candidate->level->key, search->query->time)
                           .from;
    mapping->last_updated = switched > published ? switched : published;
    /* A test's mapping must not replace the real one in a client's cache. */
    if (!text_equal(mapping->service, record->service)) {
        mapping_source_id(candidate->area, mapping->service, id);
    }
    hex_encode(id, sizeof id, mapping->source_id);
    return !search->arena->failed;
}
