#include "review/tables.h"

#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/destination.h"
#include "review/table_check.h"

static bool has_area(const struct catalog *catalog, const char *layer_name, const char *key)
{
    const struct catalog_layer *layer = catalog_layer(catalog, layer_name);
    return layer && map_get(&layer->by_key, key);
}

static void check_area_exists(struct table_check *check, const struct route_record *route)
{
    struct finding finding = finding_about(route, SEVERITY_ERROR, "route_without_area");
    if (!route->layer) {
        return;
    }
    if (!catalog_layer(&check->catalog, route->layer)) {
        findings_add(check->findings, finding,
                     "the route for %s has no area, as there is no layer %s; "
                     "import the layer or remove the row",
                     route_label(route).text, route->layer);
    } else if (!text_equal(route->area, AREA_EVERY) &&
               !has_area(&check->catalog, route->layer, route->area)) {
        findings_add(check->findings, finding,
                     "the route for %s has no area, as the layer lacks that key; "
                     "correct or remove the row",
                     route_label(route).text);
    }
}

static void check_destination(struct table_check *check, const struct route_record *route)
{
    struct error why;
    enum destination_fault fault = route_check_destination(&check->catalog, route, &why);
    if (fault) {
        const char *kind = fault == DESTINATION_UNLISTED ? "unlisted_entity" : "wrong_entity_type";
        findings_add(check->findings, finding_about(route, SEVERITY_WARNING, kind),
                     "the route for %s loses its HTTPS URI: %s", route_label(route).text,
                     why.message);
    }
    if (route->uris && !uri_means_not_implemented(route->uris) &&
        !route_uri_with_scheme(route, "sip") && !route_uri_with_scheme(route, "sips")) {
        findings_add(check->findings, finding_about(route, SEVERITY_WARNING, "no_sip_uri"),
                     "the route for %s has no SIP URI, so a voice call cannot follow it",
                     route_label(route).text);
    }
}

static void add_conflict(const struct catalog_route *route, const struct catalog_route *rival,
                         void *context)
{
    const struct route_record *record = &route->record;
    findings_add(context, finding_about(record, SEVERITY_ERROR, "conflicting_rows"),
                 "conflicting rows for %s: %s and %s apply at the same time",
                 route_label(record).text,
                 rival->record.uris ? rival->record.uris : rival->record.server,
                 record->uris ? record->uris : record->server);
}

static void add_broken_fallback(const struct catalog_entity *entity, const char *fault,
                                void *context)
{
    findings_add(context, (struct finding){.severity = SEVERITY_WARNING, .kind = "broken_fallback"},
                 "the fallback list of %s is broken: %s", entity->record.uri, fault);
}

static void check_routes(struct table_check *check)
{
    for (size_t i = 0; i < check->catalog.routes.count; i++) {
        const struct route_record *route = &check->catalog.routes.items[i].record;
        check_area_exists(check, route);
        if (route->until > check->review->now) {
            check_destination(check, route);
        }
    }
    routes_find_conflicts(&check->catalog, add_conflict, check->findings);
}

/* The addresses that point at one missing area. */
struct missing_area {
    const char *layer;
    const char *area;
    size_t count;
};

struct address_check {
    struct catalog *catalog;
    const struct area_index *index;
    struct arena scratch;
    size_t outside; /* Positions that no area covers. */
    struct position first_outside;
    struct buffer key;
    struct map by_key;
    ARRAY_OF(struct missing_area *) missing_areas;
};

static bool note_position(struct address_check *search, struct position position)
{
    struct area_list areas;
    arena_reset(&search->scratch);
    if (!area_index_at(search->index, position, &search->scratch, &areas)) {
        return false;
    }
    if (areas.count == 0 && search->outside++ == 0) {
        search->first_outside = position;
    }
    return true;
}

static bool note_address(const void *record, void *context, struct error *err)
{
    const struct address_record *address = record;
    struct address_check *search = context;
    struct arena *arena = &search->catalog->arena;
    if (!address->layer) {
        return note_position(search, address->position) || error_memory(err);
    }
    if (has_area(search->catalog, address->layer, address->area)) {
        return true;
    }
    buffer_clear(&search->key);
    buffer_printf(&search->key, "%s\n%s", address->layer, address->area);
    struct missing_area *missing_area = map_get(&search->by_key, buffer_text(&search->key));
    if (!missing_area) {
        struct missing_area first = {arena_text(arena, address->layer),
                                     arena_text(arena, address->area), 0};
        const char *key = arena_text(arena, buffer_text(&search->key));
        missing_area = arena_copy(arena, &first, sizeof first);
        if (arena->failed || search->key.failed || !map_put(&search->by_key, key, missing_area) ||
            !ARRAY_PUSH(&search->missing_areas, missing_area)) {
            return error_memory(err);
        }
    }
    missing_area->count++;
    return true;
}

static bool check_addresses(struct table_check *check, struct error *err)
{
    const struct source *source = check->review->source;
    struct address_check search = {.catalog = &check->catalog,
                                   .index = snapshot_index(check->review->snapshot)};
    bool read = source->read(source, RECORD_ADDRESS, note_address, &search, err);
    for (size_t i = 0; i < search.missing_areas.count; i++) {
        const struct missing_area *missing_area = search.missing_areas.items[i];
        findings_add(check->findings,
                     (struct finding){SEVERITY_WARNING, "address_without_area",
                                      .layer = missing_area->layer, .area = missing_area->area},
                     "area %s/%s is gone, but %s there; load the addresses again",
                     missing_area->layer, missing_area->area,
                     counted(missing_area->count, "address is", "addresses are").text);
    }
    if (search.outside) {
        findings_add(
            check->findings,
            (struct finding){.severity = SEVERITY_WARNING, .kind = "address_outside_areas"},
            "%s outside every area, the first at latitude %.5f, longitude %.5f",
            counted(search.outside, "address lies", "addresses lie").text, search.first_outside.lat,
            search.first_outside.lon);
    }
    arena_free(&search.scratch);
    free(search.missing_areas.items);
    map_free(&search.by_key);
    buffer_free(&search.key);
    return read;
}

static bool run_checks(struct table_check *check, struct error *err)
{
    check_defaults(check);
    check_routes(check);
    check_unrouted_areas(check);
    check_periods(check);
    return check_sub_services(check, err) && check_addresses(check, err) &&
           (entities_find_broken_fallbacks(&check->catalog, add_broken_fallback, check->findings) ||
            error_memory(err));
}

bool review_tables(const struct review *review, struct findings *findings, struct error *err)
{
    struct table_check check = {.review = review, .findings = findings};
    bool done = catalog_load(&check.catalog, review->source, RECORD_AREA, err) &&
                catalog_load(&check.catalog, review->source, RECORD_ENTITY, err) &&
                catalog_load(&check.catalog, review->source, RECORD_ROUTE, err) &&
                run_checks(&check, err);
    catalog_free(&check.catalog);
    arena_free(&check.scratch);
    return done;
}
