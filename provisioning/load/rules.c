#include "load/rules.h"

#include <stdio.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/routing/destination.h"

#define KEY_MARK "{key}"

struct route_label route_label(const struct route_record *route)
{
    struct route_label label;
    if (route->layer) {
        snprintf(label.text, sizeof label.text, "%s/%s (%s)", route->layer,
                 route->area ? route->area : "", route->service);
    } else {
        snprintf(label.text, sizeof label.text, "the default (%s)", route->service);
    }
    text_drop_cut_character(label.text);
    return label;
}

bool route_uris(const char *cell, const char *key, struct arena *arena, struct text_list *uris)
{
    const char *filled = route_uri_for_key(arena, cell ? cell : "", key ? key : "");
    return filled && text_split(arena, filled, uris);
}

const char *route_uri_with_scheme(const struct route_record *route, const char *scheme)
{
    for (const char *uri = route->uris; uri; uri = strchr(uri, ' ')) {
        uri += *uri == ' ';
        if (uri_has_scheme(uri, scheme)) {
            return uri;
        }
    }
    return NULL;
}

static bool holds_another_uri(const char *uri)
{
    for (const char *at = uri; (at = strpbrk(at, ",;")); at++) {
        if (uri_has_scheme(at + 1, "https") || uri_is_sip(at + 1) ||
            uri_has_scheme(at + 1, "tel")) {
            return true;
        }
    }
    return false;
}

static bool lacks_sip_host(const char *uri)
{
    const char *at = strrchr(uri, '@');
    const char *host = (at ? at : strchr(uri, ':')) + 1;
    return uri_is_sip(uri) && (strchr(":;?/.", *host) || strchr(uri, ':')[1] == '/');
}

static bool check_form(const char *uri, const char *written, struct error *why)
{
    if (!uri_is_valid(uri) || lacks_sip_host(uri)) {
        return error_invalid(why, "\"%s\" is not a URI such as sip:sos@psap.example%s", written,
                             strpbrk(uri, "{}") ? "; the only placeholder is {key}" : "");
    }
    if (holds_another_uri(uri)) {
        return error_invalid(why, "\"%s\" holds several URIs; put a space between them", written);
    }
    struct arena arena = {0};
    struct uri parts;
    bool fine = !uri_has_scheme(uri, "https") || uri_parse(&arena, uri, &parts, why);
    arena_free(&arena);
    return fine;
}

static bool check_scheme_is_new(struct text_list uris, size_t index, struct error *why)
{
    const char *uri = uris.items[index];
    size_t length = strcspn(uri, ":");
    for (size_t i = 0; i < index; i++) {
        if (strncasecmp(uris.items[i], uri, length + 1) == 0) {
            return error_invalid(
                why, "there are two %.*s URIs, %s and %s; a mapping takes one of each scheme",
                (int)length, uri, uris.items[i], uri);
        }
    }
    return true;
}

bool route_check_uri(const char *filled, struct text_list written, size_t index, struct error *why)
{
    return check_form(filled, written.items[index], why) &&
           check_scheme_is_new(written, index, why);
}

static bool compete(const struct catalog_route *first, const struct catalog_route *second)
{
    const struct route_record *a = &first->record, *b = &second->record;
    return text_equal(a->layer, b->layer) && text_equal(a->area, b->area) &&
           text_equal(first->service_key, second->service_key) && a->from_layer == b->from_layer;
}

void routes_find_conflicts(const struct catalog *catalog, conflict_visitor *visit, void *context)
{
    /* Of the undated rows and of the dated ones so far, the one that lasts longest. */
    const struct catalog_route *longest[2] = {0};
    for (size_t i = 0; i < catalog->routes.count; i++) {
        const struct catalog_route *route = &catalog->routes.items[i];
        const struct catalog_route **other = &longest[route_is_dated(&route->record)];
        bool competing = *other && compete(route, *other);
        if (competing && route->record.from < (*other)->record.until) {
            visit(route, *other, context);
        }
        if (!competing || route->record.until > (*other)->record.until) {
            *other = route;
        }
    }
}

/* Only a likely typing error gets a suggestion: pim.wien and pim.fire are different centres. */
static enum destination_fault unlisted(const struct catalog *catalog, const char *uri,
                                       struct error *why)
{
    enum {
        NEAR = 2,
        MAX_COMPARED = 2000
    };
    struct suggestion suggestion = {.wanted = uri};
    for (size_t i = 0; i < catalog->entities.count && i < MAX_COMPARED; i++) {
        suggestion_offer(&suggestion, catalog->entities.items[i]->record.uri);
    }
    if (suggestion.best && suggestion.distance <= NEAR) {
        error_invalid(why, "%s is not in the entity list; did you mean %s?", uri, suggestion.best);
    } else {
        error_invalid(why, "%s is not in the entity list", uri);
    }
    return DESTINATION_UNLISTED;
}

static enum destination_fault check_uri(const struct catalog *catalog, const char *uri,
                                        bool is_default, struct error *why)
{
    const struct catalog_entity *entity = catalog_entity(catalog, uri);
    if (!entity) {
        return unlisted(catalog, uri, why);
    }
    enum entity_type type = entity->record.type;
    if (route_may_lead_to(type, is_default)) {
        return DESTINATION_FINE;
    }
    error_invalid(why, "%s is listed as %s, but %s", uri, entity_type_name(type),
                  is_default ? "a default mapping needs an ASP"
                             : "a route needs a PSP, PIM or ASP");
    return DESTINATION_WRONG_TYPE;
}

static enum destination_fault check_for_key(const struct catalog *catalog,
                                            const struct route_record *route, const char *key,
                                            struct error *why)
{
    struct arena arena = {0};
    struct text_list uris = {0};
    enum destination_fault fault = DESTINATION_FINE;
    if (!route_uris(route->uris, key, &arena, &uris)) {
        error_memory(why);
        fault = DESTINATION_UNLISTED;
    }
    for (size_t i = 0; i < uris.count && !fault; i++) {
        if (uri_has_scheme(uris.items[i], "https")) {
            fault = check_uri(catalog, uris.items[i], !route->layer, why);
        }
    }
    arena_free(&arena);
    return fault;
}

enum destination_fault psap_check_destination(const struct catalog *catalog,
                                              const struct psap_record *psap, struct error *why)
{
    return check_for_key(catalog, &(struct route_record){.layer = "", .uris = psap->uris}, "", why);
}

static bool always_has_own_row(const struct catalog *catalog, const struct route_record *route,
                               const char *key)
{
    struct route_span own = catalog_routes(catalog, route->layer, key, route->service);
    for (size_t i = 0; i < own.count; i++) {
        if (!own.items[i].record.from_layer && !route_is_dated(&own.items[i].record)) {
            return true;
        }
    }
    return false;
}

enum destination_fault route_check_destination(const struct catalog *catalog,
                                               const struct route_record *route, struct error *why)
{
    const char *https = route_uri_with_scheme(route, "https");
    if (!https || !service_needs_entity(route->service)) {
        return DESTINATION_FINE;
    }
    const struct catalog_layer *layer = route->layer ? catalog_layer(catalog, route->layer) : NULL;
    if (!layer || !text_equal(route->area, AREA_EVERY) ||
        !memmem(https, strcspn(https, " "), KEY_MARK, strlen(KEY_MARK))) {
        return check_for_key(catalog, route, route->area, why);
    }
    enum destination_fault fault = DESTINATION_FINE;
    for (size_t i = 0; i < layer->areas.count && !fault; i++) {
        const char *key = layer->areas.items[i]->key;
        if (!always_has_own_row(catalog, route, key)) {
            fault = check_for_key(catalog, route, key, why);
        }
    }
    return fault;
}

static bool check_fallback(const struct catalog *catalog, const struct catalog_entity *entity,
                           const struct text_list *list, size_t index, struct error *why)
{
    const char *uri = list->items[index];
    const struct catalog_entity *fallback = catalog_entity(catalog, uri);
    if (!fallback) {
        unlisted(catalog, uri, why);
        return false;
    }
    if (fallback == entity) {
        return error_invalid(why, "%s is the entity itself", uri);
    }
    if (fallback->record.type == ENTITY_AP) {
        return error_invalid(why, "%s is an AP, which takes no calls", uri);
    }
    for (size_t i = 0; i < index; i++) {
        if (catalog_entity(catalog, list->items[i]) == fallback) {
            return error_invalid(why, "%s is named twice", uri);
        }
    }
    return true;
}

bool entities_find_broken_fallbacks(const struct catalog *catalog, fallback_visitor *visit,
                                    void *context)
{
    struct arena arena = {0};
    bool ok = true;
    for (size_t i = 0; i < catalog->entities.count && ok; i++) {
        const struct catalog_entity *entity = catalog->entities.items[i];
        struct text_list list = {0};
        arena_reset(&arena);
        ok = text_split(&arena, entity->record.fallback, &list);
        for (size_t j = 0; ok && j < list.count; j++) {
            struct error why;
            if (!check_fallback(catalog, entity, &list, j, &why)) {
                visit(entity, why.message, context);
            }
        }
    }
    arena_free(&arena);
    return ok;
}
