/* The route that every PEMEA message carries: which call it is, and the nodes it has been through.
 */
#pragma once

#include <stdint.h>

#include "ecrf/base/xml.h"

#define PEMEA_NS "urn:pemea:apps:xml:ns:pemea:base"
#define PEMEA_EENA_NS "urn:eena:apps:xml:ns:pemea:base"
#define PEMEA_MAX_HOPS 64

struct hop {
    int64_t position;
    const char *time_stamp; /* As written; NULL when it is missing or is no xs:dateTime. */
    const char *node;
    const char *raw_time_stamp; /* Even one that cannot be read; NULL for none, and in a copy. */
};

struct pemea_route {
    const char *ns; /* The message's namespace, and so that of the answer. */
    const char *msg_seq;
    const struct hop *hops; /* By rising position. */
    size_t hop_count;
};

/*
 * Reads the route under a message's root, which may be NULL. After a failure `route` has no hops
 * but can still be answered to: what could not be read is PEMEA_NS and "unknown".
 */
bool pemea_route_read(struct arena *arena, const struct xml_node *root, struct pemea_route *route,
                      struct error *err);

/* These two return false only without memory. */
bool pemea_route_copy(struct arena *arena, const struct pemea_route *route,
                      struct pemea_route *copy);
/* Adds a hop for `node`, unless the last hop is already its own. */
bool pemea_route_extend(struct arena *arena, struct pemea_route *route, const char *node,
                        int64_t now_ms);

/* Takes any spelling of the URI. */
bool pemea_route_has(const struct pemea_route *route, const char *node);
/* The last hop before `self`, which a sender may have added already; NULL when there is none. */
const struct hop *pemea_route_previous(const struct pemea_route *route, const char *self);

/* Appends <route> without a prefix. A hop that lacks a time stamp gets `now_ms`. */
void pemea_route_append(struct buffer *out, const struct pemea_route *route, int64_t now_ms);
