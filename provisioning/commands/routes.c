#include "ecrf/base/clock.h"
#include "load/contact_fields.h"
#include "load/layouts.h"
#include "load/rules.h"
#include "load/services.h"

/* The loader's state is the set of services in the table that is being replaced. */
static bool accept_service(const void *record, void *context, struct error *err)
{
    struct loader *loader = context;
    struct map *accepted = loader->state;
    const char *service = ((const struct route_record *)record)->service;
    if (map_get(accepted, service)) {
        return true;
    }
    char *copy = arena_text(&loader->catalog.arena, service);
    return (copy && map_put(accepted, copy, copy)) || error_memory(err);
}

static bool prepare(struct loader *loader, const struct source *draft, struct error *err)
{
    return catalog_load(&loader->catalog, draft, RECORD_AREA, err) &&
           catalog_load(&loader->catalog, draft, RECORD_ENTITY, err) &&
           catalog_load(&loader->catalog, draft, RECORD_PSAP, err) &&
           draft->read(draft, RECORD_ROUTE, accept_service, loader, err);
}

/* Spreadsheets capitalise a cell's first letter, so "Default" counts unless it is an area's key. */
static bool means_default(const struct catalog *catalog, const char *area)
{
    return text_equal(area, AREA_DEFAULT) ||
           (text_equal_nocase(area, AREA_DEFAULT) &&
            !(catalog->layers.count == 1 && map_get(&catalog->layers.items[0].by_key, area)));
}

static bool read_place(struct loader *loader, struct route_record *route)
{
    const char *area = table_text(loader->table, ROUTE_AREA);
    const struct catalog_layer *layer = NULL;
    if (!area) {
        return table_error(loader->table, "area is empty; write an area's key, * or default");
    }
    if (!table_text(loader->table, ROUTE_LAYER) && means_default(&loader->catalog, area)) {
        route->area = AREA_DEFAULT;
        return true;
    }
    if (!field_layer(loader, ROUTE_LAYER, &layer)) {
        return false;
    }
    route->layer = layer->name;
    if (text_equal(area, AREA_EVERY)) {
        route->area = AREA_EVERY;
        return true;
    }
    if (text_equal_nocase(area, AREA_DEFAULT) && !map_get(&layer->by_key, area)) {
        return table_error(loader->table,
                           "the default mapping belongs to no layer; leave layer empty, "
                           "or write * for every area of %s",
                           layer->name);
    }
    return field_area(loader, ROUTE_AREA, layer, &route->area);
}

static bool read_service(struct loader *loader, struct route_record *route)
{
    const char *text = table_text(loader->table, ROUTE_SERVICE);
    struct urn urn;
    struct urn meant;
    if (!urn_parse(text ? text : URN_SOS, &urn)) {
        return service_meant(text, &meant)
                   ? table_error(loader->table, "\"%s\" is not a service URN; did you mean %s?",
                                 text, meant.text)
                   : table_error(loader->table,
                                 "\"%s\" is not a service URN, such as " URN_SOS ".police", text);
    }
    route->service = arena_text(&loader->scratch, urn.text);
    if (!map_get(loader->state, urn.text) && !cli_flag(loader->cli, "any-service") &&
        service_meant(urn.text, &meant)) {
        return table_error(loader->table,
                           "unknown service %s; did you mean %s? If it is right, use "
                           "--any-service",
                           text, meant.text);
    }
    return route->service != NULL;
}

static void read_psap(struct loader *loader, struct route_record *route)
{
    const struct catalog *catalog = &loader->catalog;
    const char *id = field_code(loader, ROUTE_PSAP);
    const struct psap_record *psap = id ? catalog_psap(catalog, id) : NULL;
    route->psap = psap ? psap->id : NULL;
    if (!id || psap) {
        return;
    }
    struct suggestion suggestion = {.wanted = id};
    for (size_t i = 0; i < catalog->psaps.count; i++) {
        suggestion_offer(&suggestion, catalog->psaps.items[i]->id);
    }
    if (suggestion.best) {
        table_error(loader->table, "there is no PSAP \"%s\"; did you mean %s?", id,
                    suggestion.best);
    } else {
        table_error(loader->table, "there is no PSAP \"%s\"; add it first, with `ecrfctl psaps`",
                    id);
    }
}

static void read_destination(struct loader *loader, struct route_record *route)
{
    struct table *table = loader->table;
    read_psap(loader, route);
    route->uris = field_uris(loader, ROUTE_URIS);
    if (!table_text(table, ROUTE_URIS) && !table_text(table, ROUTE_PSAP) &&
        !table_text(table, ROUTE_SERVER)) {
        table_error(table, "the row leads nowhere; fill in uris or server, or name a psap");
    }
    if (!route->layer && route->area && route->uris && strstr(route->uris, "{key}")) {
        table_error(table, "a default mapping has no area, so its URIs cannot hold {key}");
        route->uris = NULL;
    }
}

/* The form of a server's name is that of RFC 5222's schema. */
static void read_details(struct loader *loader, struct route_record *route)
{
    char *server = arena_text(&loader->scratch, table_text(loader->table, ROUTE_SERVER));
    route->name = field_name(loader, ROUTE_NAME);
    route->lang = field_lang(loader, ROUTE_LANG);
    route->number = field_dial_string(loader, ROUTE_NUMBER);
    route->server = server;
    if (!server) {
        return;
    }
    text_lower(server);
    if (!is_host_name(server) || !strchr(server, '.') || strchr(strrchr(server, '.'), '-')) {
        table_error(loader->table,
                    "server \"%s\" is not a LoST server's name, such as "
                    "ecrf.region.example; its URL goes in ecrfd's [servers]",
                    server);
    }
}

static bool read_period(struct table *table, struct route_record *route)
{
    route->from = TIME_BEGINNING;
    route->until = TIME_NEVER;
    bool fine = !table_text(table, ROUTE_FROM) || table_time(table, ROUTE_FROM, &route->from);
    fine &= !table_text(table, ROUTE_UNTIL) || table_time(table, ROUTE_UNTIL, &route->until);
    if (fine && route->from >= route->until) {
        return table_error(table,
                           "until (%s) is not after from (%s); until is the first moment at which "
                           "the row no longer applies",
                           time_format(route->until).text, time_format(route->from).text);
    }
    return fine;
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct route_record route = {0};
    bool placed = read_place(loader, &route);
    placed &= read_service(loader, &route);
    read_destination(loader, &route);
    read_details(loader, &route);
    placed &= read_period(loader->table, &route);
    /* A row with other faults is kept, so that its conflicts are reported in the same run. */
    return !placed || ((catalog_add_route(&loader->catalog, &route, table_row(loader->table)) ||
                        error_memory(err)) &&
                       loader_write(loader, &route, err));
}

static void report_conflict(const struct catalog_route *route, const struct catalog_route *other,
                            void *context)
{
    if (route_is_dated(&route->record)) {
        table_report_at(context, route->row, TABLE_ERROR,
                        "its period overlaps that of row %zu for %s; "
                        "end one before the other starts",
                        other->row, route_label(&route->record).text);
    } else {
        table_report_at(context, route->row, TABLE_ERROR,
                        "it conflicts with row %zu, which also routes %s; "
                        "remove one, or give it a period",
                        other->row, route_label(&route->record).text);
    }
}

static bool conclude(struct loader *loader, struct error *err)
{
    (void)err;
    struct catalog *catalog = &loader->catalog;
    catalog_sort_routes(catalog);
    routes_find_conflicts(catalog, report_conflict, loader->table);
    for (size_t i = 0; i < catalog->routes.count; i++) {
        const struct catalog_route *route = &catalog->routes.items[i];
        struct error why;
        enum destination_fault fault = route_check_destination(catalog, &route->record, &why);
        if (fault) {
            bool add = fault == DESTINATION_UNLISTED && !strstr(why.message, "did you mean");
            table_report_at(loader->table, route->row, TABLE_ERROR, "%s%s", why.message,
                            add ? "; add it first, with `ecrfctl entities`, or if it is revoked, "
                                  "take it out of the row"
                                : "");
        }
    }
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    static const struct table_kind kind = {RECORD_ROUTE, &routes_layout, "route",
                                           prepare,      read_row,       conclude};
    struct map accepted_services = {0};
    bool loaded = loader_run(cli, &kind, &accepted_services, err);
    map_free(&accepted_services);
    return loaded;
}

static const struct command_option options[] = {
    {"timezone", "ZONE", "The zone of times that have no offset, such as Europe/Vienna", 0},
    {"date-order", "ORDER", "How to read 01/02/2030: dmy, mdy or ymd", 0},
    {"any-service", NULL, "Accept a service URN that looks like a mistyped registered one", 0},
    TABLE_LOAD_OPTIONS,
    {0},
};

const struct command command_routes = {
    .name = "routes",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace the routes: where each area's calls go",
    .details = "FILE is CSV or XLSX, with the columns layer, area, service, uris, psap, name, "
               "lang, number, server, from and until. Only area must exist. It holds an area's "
               "key, * for the layer's other areas, or default. Load the areas, the entities and "
               "any PSAPs first.",
    .example = "ecrfctl routes routes.csv\necrfctl routes holidays.xlsx --timezone Europe/Vienna",
    .options = options,
    .json = true,
    .run = run,
};
