/* Rules that hold between rows. Loading a table and checking a draft both apply them. */
#pragma once

#include "load/catalog.h"

struct route_label {
    char text[400];
};

/* For messages: `states/Wien (urn:service:sos)`, or `the default (urn:service:sos)`. */
struct route_label route_label(const struct route_record *route);

/* The URIs of a cell, with {key} filled in. */
bool route_uris(const char *cell, const char *key, struct arena *arena, struct text_list *uris);
/* Where in the route's cell its URI of that scheme begins, or NULL. */
const char *route_uri_with_scheme(const struct route_record *route, const char *scheme);
/* Checks the URI at `index` among a cell's. `filled` is that URI with {key} filled in. */
bool route_check_uri(const char *filled, struct text_list written, size_t index, struct error *why);

/* The functions below take a catalog with its routes sorted. */

typedef void conflict_visitor(const struct catalog_route *route, const struct catalog_route *other,
                              void *context);

/* Visits each route that applies where and when another does, with neither beating the other. */
void routes_find_conflicts(const struct catalog *catalog, conflict_visitor *visit, void *context);

enum destination_fault {
    DESTINATION_FINE,
    DESTINATION_UNLISTED,
    DESTINATION_WRONG_TYPE,
};

/* Checks a route's https URI against the entities. `why` does not name the route. */
enum destination_fault route_check_destination(const struct catalog *catalog,
                                               const struct route_record *route, struct error *why);

/* The same for a PSAP's. */
enum destination_fault psap_check_destination(const struct catalog *catalog,
                                              const struct psap_record *psap, struct error *why);

typedef void fallback_visitor(const struct catalog_entity *entity, const char *fault,
                              void *context);

/* Visits each entry of a fallback list that could never take a message. False without memory. */
bool entities_find_broken_fallbacks(const struct catalog *catalog, fallback_visitor *visit,
                                    void *context);
