/* Whom a PEMEA node takes messages from, and where it will post to. */
#pragma once

#include "ecrf/pemea/route.h"
#include "ecrf/routing/snapshot.h"

struct peer_policy {
    const char *self;              /* The node's own URI. */
    const struct text_list *allow; /* The white list; NULL admits every listed entity. */
    bool refuses_aps;
};

/* Whether the entity, which may be NULL, may send to the node. */
bool peer_is_admitted(const struct peer_policy *peers, const struct entity *entity);

/* A verified client certificate, and the way to ask which names it has. */
struct peer_certificate {
    bool (*has_name)(const void *handle, const char *domain);
    const void *handle;
};

/*
 * The listed entity whose domain the certificate carries, or NULL when there is none or the policy
 * refuses it. Where several share the certificate, the route's last hop chooses; failing that, or
 * with a NULL route, it is the first that the policy admits.
 */
const struct entity *peer_identify(const struct peer_policy *peers, const struct snapshot *snapshot,
                                   struct peer_certificate certificate,
                                   const struct pemea_route *route);

/*
 * The entity that a hop stands for: the one listed at that URI, or else the only AP whose address
 * or domain has that host. NULL when there is none.
 */
const struct entity *entity_of_hop(const struct snapshot *snapshot, const char *node);

/* The URI of the node where a call began: its sender if that is an AP, or else its first hop. */
const char *call_origin(const struct snapshot *snapshot, const char *sender,
                        const struct pemea_route *route);

/*
 * The rule for every URI that comes out of a message: it must be HTTPS, on a host of the listed AP
 * where the call began. Those are its domain, the host of its address, and its callback_hosts.
 * Returns that AP, or NULL: with ERROR_NOT_FOUND if `uri` is NULL, and ERROR_INVALID if it is
 * refused. The error repeats no more of the URI than its host.
 */
const struct entity *callback_ap(const struct snapshot *snapshot, const char *origin,
                                 const char *uri, struct error *err);
