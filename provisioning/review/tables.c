/* The checks on routes, entities and addresses, and on how they fit the areas. */
#include "cli/output.h"
#include "ecrf/routing/destination.h"
#include "review/table_check.h"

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
               !catalog_has_area(&check->catalog, route->layer, route->area)) {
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

static const char *target_of(const struct route_record *route)
{
    return route->uris ? route->uris : route->psap ? route->psap : route->server;
}

static void add_conflict(const struct catalog_route *route, const struct catalog_route *other,
                         void *context)
{
    const struct route_record *record = &route->record;
    findings_add(context, finding_about(record, SEVERITY_ERROR, "conflicting_rows"),
                 "conflicting rows for %s: %s and %s apply at the same time",
                 route_label(record).text, target_of(&other->record), target_of(record));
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

static bool run_checks(struct table_check *check, struct error *err)
{
    check_defaults(check);
    check_routes(check);
    check_unrouted_areas(check);
    check_periods(check);
    return check_sub_services(check, err) && check_psaps(check, err) &&
           check_addresses(check, err) &&
           (entities_find_broken_fallbacks(&check->catalog, add_broken_fallback, check->findings) ||
            error_memory(err));
}

static bool with_catalog(const struct review *review, struct findings *findings,
                         bool (*run)(struct table_check *check, struct error *err),
                         struct error *err)
{
    struct table_check check = {.review = review, .findings = findings};
    bool done = catalog_load(&check.catalog, review->source, RECORD_AREA, err) &&
                catalog_load(&check.catalog, review->source, RECORD_ENTITY, err) &&
                catalog_load(&check.catalog, review->source, RECORD_ROUTE, err) && run(&check, err);
    catalog_free(&check.catalog);
    arena_free(&check.scratch);
    return done;
}

bool review_tables(const struct review *review, struct findings *findings, struct error *err)
{
    return with_catalog(review, findings, run_checks, err);
}

bool review_diversions(const struct review *review, struct findings *findings, struct error *err)
{
    return review->source->counts[RECORD_DIVERSION] == 0 ||
           with_catalog(review, findings, check_diversions, err);
}
