/* emergencyDataSend (EDS): the message that carries a call's data from an AP toward a PSAP. */
#pragma once

#include "ecrf/base/urn.h"
#include "ecrf/geo/location.h"
#include "ecrf/pemea/reply.h"
#include "ecrf/routing/needs.h"

#define PEMEA_TAGS_NS "urn:pemea:apps:xml:ns:pemea:servicetags"
#define PEMEA_MAX_TTL 10 /* A greater one is forwarded as if it were this. */

struct caller_id {
    const char *type; /* "" when missing. */
    const char *value;
};

/* One capability that the AP offers. */
struct information {
    const char *type;     /* "" when missing. */
    const char *protocol; /* May be NULL. */
    const char *uri;
    const struct xml_node *element;
};

/* TS 103 755, clause 5.2. A tag that is absent or empty is NULL. */
struct service_tags {
    struct urn service; /* urn:service:sos when it is absent or malformed. */
    const char *forward_language;
    const char *reverse_language;
    const char *forward_media; /* In lower case. */
    const char *reverse_media;
    struct needs needs; /* Those of both directions together, for routing. */
};

/* Reads the tags under an EDS's root. Nothing in them is an error. */
void service_tags_read(struct arena *arena, const struct xml_node *root, struct service_tags *tags);

/* All of it lives in the arena that it was read into. Values have no white space around them. */
struct eds {
    struct pemea_route route;
    bool came_with_own_hop;          /* Its last hop was this node's before eds_add_hop. */
    int64_t ttl;                     /* Never negative. */
    const char *on_error_post;       /* NULL when absent. Ask callback_ap before using either. */
    const char *on_cap_support_post; /* NULL when absent. */
    const struct caller_id *caller_ids;
    size_t caller_id_count;
    const struct information *information; /* From apMoreInformation. */
    size_t information_count;
    struct service_tags tags;
    struct location location; /* Never LOCATION_NONE. */
    bool may_retransmit;
    int64_t retention_expiry; /* TIME_NEVER when none is given. */
    struct xml_node *root;
    const struct xml_node *presence; /* The PIDF-LO that the location came from. */
};

/*
 * Refuses with badMessage or duplicateHopPosition, or with resourceContention when memory runs out.
 * Then only `eds->route` is meaningful, and is there to answer with.
 */
bool eds_read(struct arena *arena, const void *bytes, size_t size, struct eds *eds,
              struct refusal *refusal);

/*
 * Adds the node's own hop to the route and to the message, unless the last hop is already its own.
 * It also works on an EDS that was refused. False without memory.
 */
bool eds_add_hop(struct arena *arena, struct eds *eds, const char *node, int64_t now_ms);

/*
 * Appends the EDS to pass on: all that was received, any hop that was added, and a ttl that is one
 * less than `eds->ttl` or PEMEA_MAX_TTL, but at least 1. Calling it again gives the same bytes.
 */
void eds_append_forwarded(struct buffer *out, const struct eds *eds);
