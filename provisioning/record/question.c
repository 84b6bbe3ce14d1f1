#include "record/question.h"

#include "ecrf/lrf/rdf.h"

bool question_is_kept(const struct decision *decision)
{
    return decision->service && (decision->location_kind ? decision->location.kind != LOCATION_NONE
                                                         : decision->role == DECISION_BY_LRF);
}

static bool serves_role(const struct answer *answer, enum decision_role role)
{
    const struct mapping *mapping = answer->mappings;
    if (role == DECISION_BY_LOST || answer->mapping_count == 0) {
        return role == DECISION_BY_LOST ||
               (role == DECISION_BY_LRF && answer->outcome == OUTCOME_NOT_FOUND);
    }
    bool serves = mapping->server || (role == DECISION_BY_PSP && mapping->entity);
    for (size_t i = 0; role == DECISION_BY_LRF && !serves && i < mapping->uris.count; i++) {
        serves = rdf_is_voice_address(mapping->uris.items[i]);
    }
    return serves;
}

bool question_route(const struct snapshot *snapshot, enum decision_role role, const char *service,
                    struct query *query, struct arena *arena, struct answer *answer,
                    struct error *err)
{
    if (!urn_parse(service, &query->service)) {
        return error_invalid(err, "the record has \"%s\" for a service", service);
    }
    do {
        if (!routing_find(snapshot, query, arena, answer, err)) {
            return false;
        }
    } while (!serves_role(answer, role) &&
             service_to_parent(&query->service,
                               answer->mapping_count ? answer->mappings->service : NULL));
    return true;
}
