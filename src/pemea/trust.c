#include "ecrf/pemea/trust.h"

#include "ecrf/base/uri.h"

bool gate_admits(const struct gate *gate, const struct entity *entity)
{
    if (!entity || (gate->refuses_aps && entity->type == ENTITY_AP)) {
        return false;
    }
    for (size_t i = 0; gate->allow && i < gate->allow->count; i++) {
        if (uri_equal(gate->allow->items[i], entity->uri)) {
            return true;
        }
    }
    return !gate->allow;
}

const struct entity *gate_identify(const struct gate *gate, const struct snapshot *snapshot,
                                   struct claimant claimant, const struct pemea_route *route)
{
    const struct hop *last = route ? pemea_route_previous(route, gate->self) : NULL;
    const struct entity *entity = last ? snapshot_find_entity(snapshot, last->node) : NULL;
    if (entity && claimant.has_name(claimant.certificate, entity->domain)) {
        return gate_admits(gate, entity) ? entity : NULL;
    }
    for (size_t i = 0; i < snapshot_entity_count(snapshot); i++) {
        entity = snapshot_entity(snapshot, i);
        if (claimant.has_name(claimant.certificate, entity->domain) && gate_admits(gate, entity)) {
            return entity;
        }
    }
    return NULL;
}

static const struct entity *ap_with_domain(const struct snapshot *snapshot, const char *domain)
{
    for (size_t i = 0; i < snapshot_entity_count(snapshot); i++) {
        const struct entity *entity = snapshot_entity(snapshot, i);
        if (entity->type == ENTITY_AP && text_equal(entity->domain, domain)) {
            return entity;
        }
    }
    return NULL;
}

const struct entity *callback_entity(const struct snapshot *snapshot, const char *uri,
                                     struct error *err)
{
    struct arena arena = {0};
    struct uri parts;
    const struct entity *ap = NULL;
    if (!uri) {
        error_format(err, ERROR_NOT_FOUND, "the message gives no URI");
    } else if (!uri_parse(&arena, uri, &parts, NULL) || !text_equal(parts.scheme, "https")) {
        error_format(err, ERROR_INVALID, "the message's URI is not a valid https URI");
    } else {
        ap = ap_with_domain(snapshot, parts.host);
        if (!ap) {
            error_format(err, ERROR_INVALID, "%.253s is not the domain of a listed AP", parts.host);
        }
    }
    if (arena.failed) {
        error_memory(err);
    }
    arena_free(&arena);
    return ap;
}
