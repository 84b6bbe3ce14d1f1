/* Checks that every area has a route at all times, and that sub-services have an HTTPS URI. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/clock.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/find.h"
#include "review/table_check.h"

/* Whether an area cell has a row, expired or not, that could answer for the service. */
static bool is_routed(struct table_check *check, const char *layer, const char *area,
                      const char *service)
{
    struct urn urn;
    struct service_levels levels = {0};
    arena_reset(&check->scratch);
    if (urn_parse(service, &urn) && !service_levels(&urn, &check->scratch, &levels)) {
        check->findings->failed = true;
        return true;
    }
    for (size_t i = 0; i < levels.count; i++) {
        if (catalog_routes(&check->catalog, layer, area, levels.items[i].key).count > 0) {
            return true;
        }
    }
    return false;
}

void check_defaults(struct table_check *check)
{
    struct finding finding = {.severity = SEVERITY_WARNING, .kind = "no_default"};
    if (catalog_routes(&check->catalog, NULL, AREA_DEFAULT, NULL).count == 0) {
        findings_add(check->findings, finding,
                     "there is no default mapping, so a call from outside "
                     "every area gets no answer; add a route whose area is \"default\"");
        return;
    }
    struct text_list services = snapshot_services(check->review->snapshot);
    for (size_t i = 0; i < services.count; i++) {
        finding.service = services.items[i];
        if (!is_routed(check, NULL, AREA_DEFAULT, finding.service)) {
            findings_add(check->findings, finding,
                         "there is no default mapping for %s or a parent of it, "
                         "so such a call from outside its areas gets no answer",
                         finding.service);
        }
    }
}

/* Lists the services of a layer's rows that no * row covers, and returns the number of rows. */
static size_t list_own_services(struct table_check *check, const char *layer,
                                struct text_list *services)
{
    const struct catalog *catalog = &check->catalog;
    size_t rows = 0;
    for (size_t i = 0; i < catalog->routes.count; i++) {
        const struct route_record *route = &catalog->routes.items[i].record;
        if (!text_equal(route->layer, layer)) {
            continue;
        }
        rows++;
        if (!text_list_has(services, route->service) &&
            !is_routed(check, layer, AREA_EVERY, route->service)) {
            services->items[services->count++] = route->service;
        }
    }
    return rows;
}

static void check_area(struct table_check *check, const char *layer, const char *key,
                       struct text_list services)
{
    for (size_t i = 0; i < services.count; i++) {
        const char *service = services.items[i];
        if (!is_routed(check, layer, key, service)) {
            findings_add(check->findings,
                         (struct finding){SEVERITY_WARNING, "area_without_route", .layer = layer,
                                          .area = key, .service = service},
                         "area %s/%s has no route for %s; add a row for it, or one for *", layer,
                         key, service);
            return;
        }
    }
}

void check_unrouted_areas(struct table_check *check)
{
    struct catalog *catalog = &check->catalog;
    struct text_list services = {.items =
                                     calloc(catalog->routes.count + 1, sizeof *services.items)};
    check->findings->failed |= !services.items;
    for (size_t i = 0; i < catalog->layers.count && services.items; i++) {
        const struct catalog_layer *layer = &catalog->layers.items[i];
        services.count = 0;
        if (list_own_services(check, layer->name, &services) == 0) {
            findings_add(
                check->findings,
                (struct finding){SEVERITY_ERROR, "unused_layer", .layer = layer->name},
                "no route uses layer %s; add routes for it, or drop it with `ecrfctl remove %s`",
                layer->name, layer->name);
        }
        text_list_sort(&services);
        for (size_t j = 0; j < layer->areas.count; j++) {
            check_area(check, layer->name, layer->areas.items[j]->key, services);
        }
    }
    free(services.items);
}

/* Of the rows that apply at `time`, the latest end; and the first start after it. */
static void scan_rows(struct route_span rows, int64_t time, int64_t *covered_until,
                      int64_t *next_start)
{
    for (size_t i = 0; i < rows.count; i++) {
        const struct route_record *row = &rows.items[i].record;
        if (row->from <= time && row->until > *covered_until) {
            *covered_until = row->until;
        } else if (row->from > time && row->from < *next_start) {
            *next_start = row->from;
        }
    }
}

static void add_uncovered(struct table_check *check, const struct route_record *route, int64_t from,
                          int64_t until)
{
    char end[48] = "on";
    if (until != TIME_NEVER) {
        snprintf(end, sizeof end, "until %s", time_format(until).text);
    }
    findings_add(check->findings, finding_about(route, SEVERITY_WARNING, "uncovered_period"),
                 "the dates for %s leave a period uncovered: no row applies from %s %s; add a row "
                 "without dates",
                 route_label(route).text,
                 from == check->review->now ? "now" : time_format(from).text, end);
}

static void check_cell_periods(struct table_check *check, struct route_span own)
{
    const struct route_record *route = &own.items[0].record;
    struct route_span every =
        catalog_routes(&check->catalog, route->layer, AREA_EVERY, route->service);
    for (int64_t time = check->review->now; time != TIME_NEVER;) {
        int64_t covered_until = time;
        int64_t next_start = TIME_NEVER;
        scan_rows(own, time, &covered_until, &next_start);
        scan_rows(every, time, &covered_until, &next_start);
        if (covered_until == time) {
            add_uncovered(check, route, time, next_start);
        }
        time = covered_until == time ? next_start : covered_until;
    }
}

void check_periods(struct table_check *check)
{
    const struct catalog *catalog = &check->catalog;
    for (size_t i = 0; i < catalog->routes.count;) {
        const struct route_record *route = &catalog->routes.items[i].record;
        struct route_span own = catalog_routes(catalog, route->layer, route->area, route->service);
        check_cell_periods(check, own);
        i += own.count;
    }
}

static bool has_https_uri(const struct table_check *check, const struct route_record *route)
{
    const struct psap *psap = route->uris || !route->psap
                                  ? NULL
                                  : snapshot_find_psap(check->review->snapshot, route->psap);
    return route_uri_with_scheme(psap ? &(struct route_record){.uris = psap->record.uris} : route,
                                 "https");
}

/* A search for a place where a row's parent service has an HTTPS URI. */
struct parent_search {
    const struct snapshot *snapshot;
    struct query query;
    struct arena arena;
    const char *uri; /* The entity's, once found. */
};

/* A NULL area stands for the default mapping. */
static bool ask_for_parent(struct parent_search *search, const struct area *area, struct error *err)
{
    struct answer answer;
    arena_reset(&search->arena);
    bool asked = area
                     ? routing_find_in_area(search->snapshot, area, &search->query, &search->arena,
                                            &answer, err)
                     : routing_find(search->snapshot, &search->query, &search->arena, &answer, err);
    if (asked && answer.mapping_count > 0 && answer.mappings[0].entity) {
        search->uri = answer.mappings[0].entity->uri;
    }
    return asked;
}

/* The parent's route may be the area's own, or that of another layer's area in the same place. */
static bool search_around(struct parent_search *search, const struct area *area, struct error *err)
{
    struct area_list others = {0};
    if (!ask_for_parent(search, area, err)) {
        return false;
    }
    if (!search->uri && snapshot_layer_count(search->snapshot) > 1 &&
        !area_index_overlapping(snapshot_index(search->snapshot), area->number, &others)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < others.count && !search->uri; i++) {
        const struct area *other = snapshot_area(search->snapshot, others.numbers[i]);
        if (other->layer != area->layer && !ask_for_parent(search, other, err)) {
            return false;
        }
    }
    return true;
}

static bool search_parent(struct parent_search *search, const struct catalog *catalog,
                          const struct route_record *route, struct error *err)
{
    if (!route->layer) {
        return ask_for_parent(search, NULL, err);
    }
    const struct catalog_layer *layer = catalog_layer(catalog, route->layer);
    bool every = text_equal(route->area, AREA_EVERY);
    size_t count = !layer ? 0 : every ? layer->areas.count : 1;
    for (size_t i = 0; i < count && !search->uri; i++) {
        const char *key = every ? layer->areas.items[i]->key : route->area;
        const struct area *area = snapshot_find_area(search->snapshot, route->layer, key);
        bool applies =
            area && !(every && catalog_routes(catalog, route->layer, key, route->service).count);
        if (applies && !search_around(search, area, err)) {
            return false;
        }
    }
    return true;
}

bool check_sub_services(struct table_check *check, struct error *err)
{
    const struct catalog *catalog = &check->catalog;
    struct parent_search search = {.snapshot = check->review->snapshot,
                                   .query = {&(struct location){0}, .as_planned = true}};
    bool searched = true;
    for (size_t i = 0; i < catalog->routes.count && catalog->entities.count > 0 && searched; i++) {
        const struct route_record *route = &catalog->routes.items[i].record;
        if (route->server || has_https_uri(check, route) || route->until <= check->review->now ||
            !service_needs_entity(route->service) ||
            !urn_parse(route->service, &search.query.service) ||
            !service_to_parent(&search.query.service, NULL)) {
            continue;
        }
        search.query.time = time_later(route->from, check->review->now);
        search.uri = NULL;
        searched = search_parent(&search, catalog, route, err);
        if (search.uri) {
            findings_add(check->findings,
                         finding_about(route, SEVERITY_WARNING, "sub_service_without_https"),
                         "the route for %s has no HTTPS URI, though its parent %s has; app calls "
                         "go to the parent's, %s",
                         route_label(route).text, search.query.service.text, search.uri);
        }
    }
    arena_free(&search.arena);
    return searched;
}
