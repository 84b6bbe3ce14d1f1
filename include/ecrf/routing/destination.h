/* Where a route leads: what counts as one destination, and which URIs may be answered. */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/store/records.h"

/*
 * Equal for routes with the same `server` (which may be NULL) and the same set of URIs, compared as
 * uri_canonical does. It reads as the server, then the URIs with SIP first. NULL without memory.
 */
const char *destination_key(struct arena *arena, const char *server, const struct text_list *uris);

/* Whether a destination_key has this canonical URI. */
bool destination_has_uri(const char *key, const char *uri);

/* Puts sip and sips first, for clients that take the first URI. The order is otherwise kept. */
void uris_put_sip_first(struct text_list *uris);
/* A route's URI with {key} filled in: `uri` itself when it has none, NULL without memory. */
const char *route_uri_for_key(struct arena *arena, const char *uri, const char *key);

/* Whether it is NENA's way to write the error serviceNotImplemented in place of an address. */
bool uri_means_not_implemented(const char *uri);

/* Whether a route's HTTPS URI for this service must be a listed entity's. */
bool service_needs_entity(const char *service);
/* Whether such a route may lead to an entity of this type (TS 103 755, clause 5.3). */
bool route_may_lead_to(enum entity_type type, bool is_default);
