#include "sync/listing.h"

#include <stdlib.h>

#include "ecrf/routing/region.h"

/* One pass over the areas, for one service. Failed allocations are noticed through the arena. */
struct pass {
    struct listing *listing;
    const struct sync_terms *terms;
    struct query query;
    const char *service;
    struct listed_mapping *coverage;
    struct sync_versions regions; /* Those that make up the coverage. */
};

/* One mapping may have come by two ways, and then the newer is passed on. */
static bool add(struct listing *listing, struct listed_mapping listed, struct error *err)
{
    const struct lost_mapping *mapping = &listed.mapping;
    listed.key = sync_mapping_key(&listing->arena, mapping->source, mapping->source_id);
    struct listed_mapping *twin = listed.key ? map_get(&listing->by_key, listed.key) : NULL;
    if (twin) {
        int order = COMPARE(mapping->last_updated, twin->mapping.last_updated);
        if (order > 0 || (order == 0 && mapping->expires > twin->mapping.expires)) {
            *twin = listed;
        }
        return true;
    }
    struct listed_mapping *copy = arena_copy(&listing->arena, &listed, sizeof listed);
    return (!listing->arena.failed && map_put(&listing->by_key, listed.key, copy) &&
            ARRAY_PUSH(&listing->mappings, copy)) ||
           error_memory(err);
}

static struct listed_mapping describe(struct pass *pass, const struct mapping *mapping)
{
    struct arena *arena = &pass->listing->arena;
    const struct lost_display_name name = {mapping->name, mapping->lang};
    return (struct listed_mapping){
        .mapping = {.names = arena_copy(arena, &name, sizeof name),
                    .name_count = 1,
                    .service = pass->service,
                    .number = mapping->number},
        .areas = arena_copy(arena, &mapping->area, sizeof mapping->area),
        .area_count = 1,
    };
}

/*
 * Servers that learn from each other could keep a deleted mapping alive between them for ever, so
 * one that came through a third server is passed on only until it expires.
 */
static bool add_learnt(struct pass *pass, const struct mapping *mapping, struct error *err)
{
    const struct sync_terms *terms = pass->terms;
    const struct origin *origin = mapping->origin;
    if (terms->is_peer(origin->source, terms->context) ||
        text_equal_nocase(origin->source, terms->name) ||
        (!origin->is_firsthand && origin->expires <= terms->now) ||
        (terms->is_coverage && mapping->route->uris)) {
        return true;
    }
    struct listed_mapping listed = describe(pass, mapping);
    listed.is_learnt = true;
    listed.mapping.source = origin->source;
    listed.mapping.source_id = origin->source_id;
    listed.mapping.last_updated = origin->last_updated;
    listed.mapping.expires = origin->expires;
    text_split(&pass->listing->arena, mapping->route->uris, &listed.mapping.uris);
    return add(pass->listing, listed, err);
}

/* A mapping without a URI sends the peer's queries here (RFC 6739, section 3). */
static bool add_own(struct pass *pass, const struct answer *answer, const struct mapping *mapping,
                    struct error *err)
{
    const struct sync_terms *terms = pass->terms;
    struct arena *arena = &pass->listing->arena;
    struct listed_mapping listed = describe(pass, mapping);
    listed.mapping.source = terms->name;
    listed.mapping.source_id = mapping->source_id;
    listed.mapping.last_updated = mapping->last_updated;
    listed.mapping.expires = time_earlier(terms->now + terms->lifetime, answer->valid_until);
    if (!region_period(terms->snapshot, mapping->area, &pass->query, arena,
                       &listed.mapping.last_updated, &listed.mapping.expires)) {
        return error_memory(err);
    }
    if (answer->not_offered) {
        text_split(arena, mapping->route->uris, &listed.mapping.uris);
    } else if (!mapping->server) {
        listed.mapping.uris = mapping->uris;
    }
    return add(pass->listing, listed, err);
}

static bool add_to_coverage(struct pass *pass, const struct mapping *mapping, struct error *err)
{
    struct listed_mapping *coverage = pass->coverage;
    struct region region;
    if (!region_of(pass->terms->snapshot, mapping->area, &pass->query, &pass->listing->arena,
                   &region, err)) {
        return false;
    }
    sync_versions_add(&pass->regions, region.key, 0, NULL);
    coverage->areas[coverage->area_count++] = mapping->area;
    coverage->mapping.last_updated =
        time_later(coverage->mapping.last_updated, mapping->last_updated);
    return true;
}

/* NULL unless the area has a route for this very service. */
static const struct mapping *mapping_of(const struct pass *pass, const struct answer *answer)
{
    const struct mapping *mapping = answer->mapping_count ? answer->mappings : answer->not_offered;
    return mapping && text_equal(mapping->route->service, pass->service) ? mapping : NULL;
}

static bool list_area(struct pass *pass, const struct area *area, struct error *err)
{
    struct listing *listing = pass->listing;
    const struct snapshot *snapshot = pass->terms->snapshot;
    struct query query = pass->query;
    struct answer answer;
    query.as_planned = true;
    if (!routing_find_in_area(snapshot, area, &query, &listing->arena, &answer, err)) {
        return false;
    }
    const struct mapping *mapping = mapping_of(pass, &answer);
    if (mapping && mapping->origin) {
        return add_learnt(pass, mapping, err);
    }
    /* The peer answers in this node's place, so it must know of diversions and closed PSAPs. */
    if (mapping && mapping->planned && !pass->coverage) {
        if (!routing_find_in_area(snapshot, area, &pass->query, &listing->arena, &answer, err)) {
            return false;
        }
        mapping = mapping_of(pass, &answer);
    }
    listing->valid_until = time_earlier(listing->valid_until, answer.valid_until);
    /* Claiming the ground that is handed to the peer would send its queries in a circle. */
    if (mapping && mapping->server && pass->terms->is_peer(mapping->server, pass->terms->context)) {
        return true;
    }
    return !mapping || (pass->coverage ? add_to_coverage(pass, mapping, err)
                                       : add_own(pass, &answer, mapping, err));
}

/*
 * No record says when an area was removed, so lastUpdated cannot tell that coverage has shrunk.
 * Other ground is therefore another mapping, with an id that is made from its regions.
 */
static bool finish_coverage(struct pass *pass, const struct digest *regions, struct error *err)
{
    const struct sync_terms *terms = pass->terms;
    struct arena *arena = &pass->listing->arena;
    const struct lost_display_name name = {terms->name, "en"};
    char id[2 * SOURCE_ID_SIZE + 1];
    hex_encode(regions->bytes, SOURCE_ID_SIZE, id);
    struct lost_mapping *mapping = &pass->coverage->mapping;
    mapping->source = terms->name;
    mapping->source_id = arena_text(arena, id);
    mapping->expires = time_earlier(terms->now + terms->lifetime, pass->listing->valid_until);
    mapping->names = arena_copy(arena, &name, sizeof name);
    mapping->name_count = 1;
    mapping->service = pass->service;
    return (!arena->failed || error_memory(err)) && add(pass->listing, *pass->coverage, err);
}

static bool list_service(struct listing *listing, const struct sync_terms *terms,
                         const char *service, struct error *err)
{
    size_t count = snapshot_area_count(terms->snapshot);
    struct listed_mapping coverage = {0};
    struct pass pass = {listing, terms, {.time = terms->now}, .service = service};
    bool ok = urn_parse(service, &pass.query.service) ||
              error_invalid(err, "\"%s\" is not a service URN", service);
    if (ok && terms->is_coverage) {
        pass.coverage = &coverage;
        coverage.areas = arena_array(&listing->arena, count + 1, sizeof *coverage.areas);
        sync_versions_add(&pass.regions, service, 0, NULL);
        ok = coverage.areas || error_memory(err);
    }
    for (size_t i = 0; ok && i < count; i++) {
        ok = list_area(&pass, snapshot_area(terms->snapshot, i), err);
    }
    struct digest regions;
    ok = (sync_versions_finish(&pass.regions, &regions) || error_memory(err)) && ok;
    return ok && (coverage.area_count == 0 || finish_coverage(&pass, &regions, err));
}

bool listing_make(struct listing *listing, const struct sync_terms *terms, struct error *err)
{
    struct text_list services = snapshot_services(terms->snapshot);
    listing->valid_until = TIME_NEVER;
    bool ok = true;
    for (size_t i = 0; ok && i < services.count; i++) {
        ok = list_service(listing, terms, services.items[i], err);
    }
    return ok;
}

void listing_free(struct listing *listing)
{
    map_free(&listing->by_key);
    free(listing->mappings.items);
    arena_free(&listing->arena);
}

bool listing_draw(const struct listed_mapping *listed, const struct sync_terms *terms,
                  struct arena *arena, struct boundary *boundary, struct error *err)
{
    struct query query = {.time = terms->now};
    struct region region = {.area = listed->areas[0]};
    urn_parse(listed->mapping.service, &query.service);
    if (listed->area_count == 1) {
        return (listed->is_learnt ||
                region_of(terms->snapshot, region.area, &query, arena, &region, err)) &&
               region_boundary(terms->snapshot, &region, arena, boundary, err);
    }
    return regions_boundary(terms->snapshot, listed->areas, listed->area_count, &query, arena,
                            boundary, err);
}
