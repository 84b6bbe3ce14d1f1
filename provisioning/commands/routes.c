#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/routing/destination.h"
#include "load/fields.h"
#include "load/layouts.h"
#include "load/rules.h"
#include "load/services.h"

struct routes {
    struct map accepted_services; /* Those of the table being replaced. */
};

static bool accept_service(const void *record, void *context, struct error *err)
{
    struct loader *loader = context;
    struct map *accepted = &((struct routes *)loader->state)->accepted_services;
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
    const struct routes *routes = loader->state;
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
    if (!map_get(&routes->accepted_services, urn.text) && !cli_flag(loader->cli, "any-service") &&
        service_meant(urn.text, &meant)) {
        return table_error(loader->table,
                           "unknown service %s; did you mean %s? If it is right, use "
                           "--any-service",
                           text, meant.text);
    }
    return route->service != NULL;
}

static void warn_of_odd_scheme(struct loader *loader, const char *uri)
{
    static const char *const usual[] = {"sip",  "sips", "https",  "tel",
                                        "xmpp", "im",   "mailto", "wss"};
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (uri_has_scheme(uri, usual[i]) || uri_means_not_implemented(uri)) {
            return;
        }
    }
    table_report(loader->table, TABLE_WARNING,
                 "%s has an unusual scheme; calls follow sip, sips and https URIs", uri);
}

static bool read_uris(struct loader *loader, struct route_record *route)
{
    struct text_list written = field_values(loader, ROUTE_URIS, "");
    struct text_list filled = {0};
    route->uris = field_join(loader, written);
    if (!route->uris) {
        return table_text(loader->table, ROUTE_SERVER) ||
               table_error(loader->table, "the row leads nowhere; fill in uris or server");
    }
    if (!route->layer && route->area && strstr(route->uris, "{key}")) {
        return table_error(loader->table,
                           "a default mapping has no area, so its URIs cannot hold {key}");
    }
    bool fine = route_uris(route->uris, "key", &loader->scratch, &filled) ||
                table_error(loader->table, "out of memory");
    for (size_t i = 0; i < filled.count; i++) {
        struct error why;
        if (route_check_uri(filled.items[i], written, i, &why)) {
            warn_of_odd_scheme(loader, filled.items[i]);
        } else {
            fine = table_error(loader->table, "%s", why.message);
        }
    }
    return fine;
}

/* The forms of a number and of a server's name are those of RFC 5222's schema. */
static bool read_details(struct loader *loader, struct route_record *route)
{
    struct table *table = loader->table;
    char *server = arena_text(&loader->scratch, table_text(table, ROUTE_SERVER));
    bool fine = true;
    route->name = field_name(loader, ROUTE_NAME);
    route->lang = table_text(table, ROUTE_LANG);
    route->number = field_code(loader, ROUTE_NUMBER);
    route->server = server;
    if (route->lang && !is_language_tag(route->lang)) {
        fine = table_error(table, "lang \"%s\" is not a language tag such as en or de-AT",
                           route->lang);
    }
    if (route->number && route->number[strspn(route->number, "0123456789*#")]) {
        fine = table_error(table, "number \"%s\" is not a dial string: digits, * and # only",
                           route->number);
    }
    if (server) {
        text_lower(server);
        if (!is_host_name(server) || !strchr(server, '.') || strchr(strrchr(server, '.'), '-')) {
            fine = table_error(table,
                               "server \"%s\" is not a LoST server's name, such as "
                               "ecrf.region.example; its URL goes in ecrfd's [servers]",
                               server);
        }
    }
    return fine;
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
    if (!read_uris(loader, &route)) {
        route.uris = NULL;
    }
    read_details(loader, &route);
    placed &= read_period(loader->table, &route);
    /* A row with other faults still takes part, so that its conflicts are reported in the same run.
     */
    return !placed || ((catalog_add_route(&loader->catalog, &route, table_row(loader->table)) ||
                        error_memory(err)) &&
                       loader_write(loader, &route, err));
}

static void report_conflict(const struct catalog_route *route, const struct catalog_route *rival,
                            void *context)
{
    if (route_is_dated(&route->record)) {
        table_report_at(context, route->row, TABLE_ERROR,
                        "its period overlaps that of row %zu for %s; "
                        "end one before the other starts",
                        rival->row, route_label(&route->record).text);
    } else {
        table_report_at(context, route->row, TABLE_ERROR,
                        "it conflicts with row %zu, which also routes %s; "
                        "remove one, or give it a period",
                        rival->row, route_label(&route->record).text);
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
    struct routes routes = {0};
    bool loaded = loader_run(cli, &kind, &routes, err);
    map_free(&routes.accepted_services);
    return loaded;
}

static const struct command_option options[] = {
    {"timezone", "ZONE", "The zone of times that have no offset, such as Europe/Vienna", 0},
    {"date-order", "ORDER", "How to read 01/02/2030: dmy, mdy or ymd", 0},
    {"any-service", NULL, "Accept a service URN that looks like a mistyped registered one", 0},
    TABLE_FILE_OPTIONS,
    {0},
};

const struct command command_routes = {
    .name = "routes",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .least_arguments = 1,
    .most_arguments = 1,
    .summary = "Replace the routes: where each area's calls go",
    .details =
        "FILE is CSV or XLSX, with the columns layer, area, service, uris, name, lang, number, "
        "server, from and until. Only area must exist. It holds an area's key, * for the "
        "layer's other areas, or default. Load the areas and the entities first.",
    .example = "ecrfctl routes routes.csv\necrfctl routes holidays.xlsx --timezone Europe/Vienna",
    .options = options,
    .json = true,
    .run = run,
};
