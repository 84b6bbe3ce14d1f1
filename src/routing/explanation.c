#include "ecrf/routing/explanation.h"

#include "ecrf/geo/civic_xml.h"

const char *answer_reason(const struct query *query, const struct answer *answer)
{
    if (answer->not_offered) {
        return "the route there says that the service is not offered";
    }
    if (answer->outcome == OUTCOME_SERVICE_NOT_IMPLEMENTED) {
        return "no route knows the service or a parent of it";
    }
    if (answer->civic.fault) {
        return answer->civic.fault;
    }
    if (query->location->kind == LOCATION_CIVIC && answer->rule == RULE_NO_MATCH) {
        return "the address leads to no area with a route for the service";
    }
    return rule_description(answer->rule);
}

const char *replacement_reason(const struct mapping *mapping)
{
    static const char *const reasons[] = {
        [REPLACEMENT_DIVERTED] = "is diverted",
        [REPLACEMENT_CLOSED] = "is closed",
        [REPLACEMENT_MEDIA] = "lacks the caller's media",
        [REPLACEMENT_LANGUAGE] = "lacks the caller's language",
    };
    return reasons[mapping->replacement];
}

static json_t *replacement_json(const struct mapping *mapping)
{
    return !mapping->replacement
               ? json_null()
               : json_pack("{s:s?, s:s, s:s, s:s}", "psap", mapping->planned->record.id, "name",
                           psap_label(mapping->planned), "reason",
                           replacement_name(mapping->replacement), "why",
                           replacement_reason(mapping));
}

static json_t *mapping_json(const struct mapping *mapping)
{
    const struct area *area = mapping->area;
    const struct entity *entity = mapping->entity;
    const struct route_record *route = mapping->route;
    return json_pack(
        "{s:s?, s:s?, s:s, s:s, s:s, s:s?, s:o, s:s?, s:o, s:s, s:{s:s, s:s, s:o, s:o, s:b}, s:s?, "
        "s:o}",
        "layer", area ? area->layer->name : NULL, "area", area ? area->key : NULL, "service",
        mapping->service, "name", mapping->name, "lang", mapping->lang, "number", mapping->number,
        "uris", text_list_json(&mapping->uris), "server", mapping->server, "entity",
        entity ? json_pack("{s:s, s:s}", "uri", entity->uri, "type", entity_type_name(entity->type))
               : json_null(),
        "source_id", mapping->source_id, "row", "area", route->area, "service", route->service,
        "from", time_json(route->from), "until", time_json(route->until), "from_layer",
        route->from_layer, "psap", mapping->psap ? mapping->psap->record.id : NULL, "replaces",
        replacement_json(mapping));
}

static json_t *shares_json(const struct answer *answer)
{
    json_t *shares = json_array();
    for (size_t i = 0; i < answer->share_count; i++) {
        const struct share *share = &answer->shares[i];
        const struct area *area = share->mapping.area;
        shares = array_with(shares, json_pack("{s:s, s:s, s:s, s:f, s:f}", "layer",
                                              area->layer->name, "area", area->key, "name",
                                              share->mapping.name, "square_metres",
                                              share->square_metres, "fraction", share->fraction));
    }
    return shares;
}

static json_t *elements_json(uint64_t set)
{
    json_t *names = json_array();
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        if (set >> element & 1) {
            names = array_with(names, json_string(civic_element_name(element)));
        }
    }
    return names;
}

static json_t *similar_json(const struct civic_verdict *verdict)
{
    json_t *list = json_array();
    for (size_t i = 0; i < verdict->similar_count; i++) {
        list = array_with(list, civic_json(&verdict->similar[i]));
    }
    return list;
}

static json_t *validation_json(const struct civic_verdict *verdict)
{
    return json_pack("{s:o, s:o, s:o}", "valid", elements_json(verdict->valid), "invalid",
                     elements_json(verdict->invalid), "unchecked",
                     elements_json(verdict->unchecked));
}

json_t *answer_json(const struct snapshot *snapshot, const struct query *query,
                    const struct answer *answer)
{
    int64_t revision = snapshot_revision(snapshot);
    json_t *mappings = json_array();
    for (size_t i = 0; i < answer->mapping_count; i++) {
        mappings = array_with(mappings, mapping_json(&answer->mappings[i]));
    }
    return json_pack(
        "{s:s, s:s, s:o, s:b, s:s, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "outcome",
        outcome_name(answer->outcome), "why", answer_reason(query, answer), "mappings", mappings,
        "substituted", answer->substituted, "service", query->service.text, "time",
        time_json(query->time), "valid_until", time_json(answer->valid_until), "revision",
        revision == REVISION_DRAFT ? json_null() : json_integer(revision), "distance",
        answer->rule == RULE_NEAREST ? json_real(answer->distance) : json_null(), "shares",
        shares_json(answer), "validation",
        query->location->kind == LOCATION_CIVIC ? validation_json(&answer->civic) : json_null(),
        "similar", similar_json(&answer->civic));
}
