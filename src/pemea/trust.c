#include "ecrf/pemea/trust.h"

#include "ecrf/base/uri.h"

bool peer_is_admitted(const struct peer_policy *peers, const struct entity *entity)
{
    if (!entity || (peers->refuses_aps && entity->type == ENTITY_AP)) {
        return false;
    }
    for (size_t i = 0; peers->allow && i < peers->allow->count; i++) {
        if (uri_equal(peers->allow->items[i], entity->uri)) {
            return true;
        }
    }
    return !peers->allow;
}

const struct entity *peer_identify(const struct peer_policy *peers, const struct snapshot *snapshot,
                                   struct peer_certificate certificate,
                                   const struct pemea_route *route)
{
    const struct hop *last = route ? pemea_route_previous(route, peers->self) : NULL;
    const struct entity *entity = last ? snapshot_find_entity(snapshot, last->node) : NULL;
    if (entity && certificate.has_name(certificate.handle, entity->domain)) {
        return peer_is_admitted(peers, entity) ? entity : NULL;
    }
    for (size_t i = 0; i < snapshot_entity_count(snapshot); i++) {
        entity = snapshot_entity(snapshot, i);
        if (certificate.has_name(certificate.handle, entity->domain) &&
            peer_is_admitted(peers, entity)) {
            return entity;
        }
    }
    return NULL;
}

static bool is_own_host(struct arena *arena, const struct entity *entity, const char *host)
{
    struct uri address;
    return text_equal(entity->domain, host) ||
           (strstr(entity->canonical, host) && uri_parse(arena, entity->uri, &address, NULL) &&
            text_equal(address.host, host));
}

static const struct entity *only_ap_at(struct arena *arena, const struct snapshot *snapshot,
                                       const char *host)
{
    const struct entity *found = NULL;
    for (size_t i = 0; i < snapshot_entity_count(snapshot); i++) {
        const struct entity *entity = snapshot_entity(snapshot, i);
        if (entity->type == ENTITY_AP && is_own_host(arena, entity, host)) {
            if (found) {
                return NULL;
            }
            found = entity;
        }
    }
    return found;
}

const struct entity *entity_of_hop(const struct snapshot *snapshot, const char *node)
{
    const struct entity *entity = snapshot_find_entity(snapshot, node);
    struct arena arena = {0};
    struct uri parts;
    if (!entity && uri_parse(&arena, node, &parts, NULL)) {
        entity = only_ap_at(&arena, snapshot, parts.host);
    }
    arena_free(&arena);
    return entity;
}

const char *call_origin(const struct snapshot *snapshot, const char *sender,
                        const struct pemea_route *route)
{
    const struct entity *entity = snapshot_find_entity(snapshot, sender);
    return entity && entity->type == ENTITY_AP ? sender : route->hops[0].node;
}

static bool check_callback(struct arena *arena, const struct entity *ap, const char *uri,
                           struct error *err)
{
    struct uri parts;
    if (!uri_parse(arena, uri, &parts, NULL) || !text_equal(parts.scheme, "https")) {
        return error_invalid(err, "the message's URI is not a valid https URI");
    }
    if (!ap || ap->type != ENTITY_AP) {
        return error_invalid(err, "the call did not begin at a listed AP");
    }
    return is_own_host(arena, ap, parts.host) || text_list_has(&ap->callback_hosts, parts.host) ||
           error_invalid(err,
                         "%.253s is not a host of %s, where the call began; if it should be, add "
                         "it to that AP's callback_hosts",
                         parts.host, ap->uri);
}

const struct entity *callback_ap(const struct snapshot *snapshot, const char *origin,
                                 const char *uri, struct error *err)
{
    if (!uri) {
        error_format(err, ERROR_NOT_FOUND, "the message gives no URI");
        return NULL;
    }
    struct arena arena = {0};
    const struct entity *ap = origin ? entity_of_hop(snapshot, origin) : NULL;
    bool is_allowed = check_callback(&arena, ap, uri, err);
    if (arena.failed) {
        error_memory(err);
    }
    arena_free(&arena);
    return is_allowed ? ap : NULL;
}
