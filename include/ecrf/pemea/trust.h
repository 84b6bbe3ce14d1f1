/* Whom a PEMEA node takes messages from, and where it will post to. */
#pragma once

#include "ecrf/pemea/route.h"
#include "ecrf/routing/snapshot.h"

struct gate {
    const char *self;              /* The node's own URI. */
    const struct text_list *allow; /* The white list; NULL admits every listed entity. */
    bool refuses_aps;
};

/* Whether the entity, which may be NULL, gets through. */
bool gate_admits(const struct gate *gate, const struct entity *entity);

/* A verified client certificate, and the way to ask which names it has. */
struct claimant {
    bool (*has_name)(const void *certificate, const char *domain);
    const void *certificate;
};

/*
 * The listed entity whose domain the certificate carries, or NULL when there is none or the gate
 * refuses it. Where several share the certificate, the route's last hop chooses; failing that, or
 * with a NULL route, it is the first that the gate admits.
 */
const struct entity *gate_identify(const struct gate *gate, const struct snapshot *snapshot,
                                   struct claimant claimant, const struct pemea_route *route);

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
