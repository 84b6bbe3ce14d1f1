#include "ecrf/routing/civic/suggestions.h"
#include "operations.h"

static void add_mapping(struct lost_exchange *exchange, const struct mapping *mapping,
                        int64_t lifetime)
{
    struct lost_display_name *name = arena_alloc(exchange->arena, sizeof *name);
    if (!name) {
        return;
    }
    *name = (struct lost_display_name){mapping->name, mapping->lang};
    struct lost_mapping *added = &exchange->response.mappings[exchange->response.mapping_count++];
    *added = (struct lost_mapping){
        .source = exchange->name,
        .source_id = mapping->source_id,
        .last_updated = mapping->last_updated,
        .expires = time_earlier(exchange->now + lifetime, exchange->answer.valid_until),
        .names = name,
        .name_count = 1,
        .service = mapping->service,
        .uris = mapping->uris,
        .number = mapping->number,
        .destination = mapping->entity ? mapping->entity->uri : NULL,
        .destination_type = mapping->entity ? entity_type_name(mapping->entity->type) : NULL,
    };
    /* A learnt mapping stays its source's, unless this node offers it as a stand-in. */
    if (mapping->origin && !mapping->server) {
        added->source = mapping->origin->source;
        added->source_id = mapping->origin->source_id;
        added->last_updated = mapping->origin->last_updated;
        added->expires = time_earlier(added->expires, mapping->origin->expires);
    }
}

static void add_warnings(struct lost_exchange *exchange, const struct answer *answer)
{
    if (answer->substituted) {
        lost_warn(exchange, LOST_SERVICE_SUBSTITUTION,
                  "the service has no route here; this mapping is for a more general one");
    }
    if (answer->outcome == OUTCOME_DEFAULT) {
        lost_warn(
            exchange, LOST_DEFAULT_MAPPING_RETURNED,
            answer->rule == RULE_AMBIGUOUS_ADDRESS
                ? "the address fits places with different answers; this is the default mapping"
                : "no area answers for this location; this is the default mapping");
    }
}

static bool wants_validation(const struct lost_request *request)
{
    return request->wants_validation && request->location.kind == LOCATION_CIVIC;
}

/* Anyone else could use them to copy the table. */
static bool gets_similar(const struct lost_exchange *exchange)
{
    return wants_validation(&exchange->request) && exchange->request.wants_similar &&
           exchange->is_authenticated && exchange->answer.civic.invalid;
}

static void add_validation(struct lost_exchange *exchange, enum lost_pace pace)
{
    const struct lost_request *request = &exchange->request;
    const struct civic_verdict *verdict = &exchange->answer.civic;
    if (!wants_validation(request)) {
        return;
    }
    /* That no change is planned is said only to a client that shows it knows the drafts. */
    int64_t change = exchange->answer.valid_until;
    bool is_told =
        change != TIME_NEVER || request->as_of || request->wants_complete || request->wants_similar;
    struct lost_validation validation = {verdict->valid, verdict->invalid, verdict->unchecked,
                                         .revalidate_after = is_told ? change : 0};
    if (request->wants_complete && !verdict->invalid && !exchange->was_simplified) {
        validation.complete =
            address_complete(exchange->snapshot, &request->location.civic, exchange->arena);
    }
    if (pace == LOST_PATIENT && gets_similar(exchange)) {
        struct similar_addresses similar =
            address_similar(exchange->snapshot, &request->location.civic, exchange->arena);
        validation.similar = similar.items;
        validation.similar_count = similar.count;
    }
    exchange->response.validation = arena_copy(exchange->arena, &validation, sizeof validation);
}

/* Runners-up that belong to another server are not this one's to give. */
static bool take_answer(struct lost_exchange *exchange, const struct answer *answer, size_t count,
                        int64_t lifetime)
{
    struct lost_response *response = &exchange->response;
    response->mappings = arena_array(exchange->arena, count, sizeof *response->mappings);
    for (size_t i = 0; response->mappings && i < count; i++) {
        if (i == 0 || !answer->mappings[i].server) {
            add_mapping(exchange, &answer->mappings[i], lifetime);
        }
    }
    add_warnings(exchange, answer);
    response->as_of = exchange->request.as_of > exchange->now ? exchange->request.as_of : 0;
    return response->mapping_count > 0;
}

static enum lost_step report_nothing(struct lost_exchange *exchange)
{
    const char *service = exchange->request.service.text;
    if (exchange->answer.not_offered) {
        return lost_fail(
            exchange, LOST_SERVICE_NOT_IMPLEMENTED,
            arena_printf(exchange->arena, "%s is not offered at this location", service));
    }
    if (exchange->answer.outcome == OUTCOME_SERVICE_NOT_IMPLEMENTED) {
        return lost_fail(exchange, LOST_SERVICE_NOT_IMPLEMENTED,
                         arena_printf(exchange->arena, "no route is for %s or a parent", service));
    }
    if (exchange->was_simplified) {
        return lost_fail(exchange, LOST_INTERNAL_ERROR,
                         "too busy to work out this location in full; try again");
    }
    if (exchange->answer.rule == RULE_AMBIGUOUS_ADDRESS) {
        return lost_fail(exchange, LOST_NOT_FOUND,
                         "the address fits places with different answers");
    }
    return lost_fail(
        exchange, LOST_NOT_FOUND,
        arena_printf(exchange->arena, "no area at this location has a route for %s", service));
}

enum lost_step lost_find_service(struct lost_exchange *exchange, enum lost_pace pace)
{
    struct answer *answer = &exchange->answer;
    struct query query;
    struct error err;
    if (!lost_prepare_query(exchange, pace, &query)) {
        return LOST_NEEDS_TIME;
    }
    if (!routing_find(exchange->snapshot, &query, exchange->arena, answer, &err)) {
        return lost_fail(exchange, LOST_INTERNAL_ERROR, arena_text(exchange->arena, err.message));
    }
    if (answer->mapping_count == 0) {
        return report_nothing(exchange);
    }
    if (answer->mappings[0].server) {
        exchange->server = answer->mappings[0].server;
        return LOST_NEEDS_SERVER;
    }
    if (pace == LOST_QUICK && gets_similar(exchange)) {
        return LOST_NEEDS_TIME;
    }
    add_validation(exchange, pace);
    if (take_answer(exchange, answer, answer->mapping_count, exchange->lifetime) &&
        !lost_attach_boundary(exchange, pace, &exchange->response.mappings[0].boundary)) {
        return LOST_NEEDS_TIME;
    }
    return LOST_DONE;
}

static bool has_uris(const struct answer *answer)
{
    return answer->mapping_count > 0 && answer->mappings[0].uris.count > 0;
}

/* A default mapping may itself only name a server; a more general service's may have URIs. */
static bool find_default(struct lost_exchange *exchange, struct answer *answer)
{
    static const struct location nowhere = {.kind = LOCATION_NONE};
    struct query query = {&nowhere, exchange->request.service, .time = lost_query_time(exchange),
                          .needs = exchange->request.needs};
    for (bool is_parent = false; exchange->snapshot; is_parent = true) {
        if (!routing_find(exchange->snapshot, &query, exchange->arena, answer, NULL)) {
            return false;
        }
        exchange->answer.valid_until =
            time_earlier(exchange->answer.valid_until, answer->valid_until);
        if (has_uris(answer)) {
            answer->substituted |= is_parent;
            return true;
        }
        if (!service_to_parent(&query.service, NULL)) {
            break;
        }
    }
    return false;
}

bool lost_fall_back_to_mapping(struct lost_exchange *exchange)
{
    struct answer answer = exchange->answer;
    add_validation(exchange, LOST_QUICK);
    return (has_uris(&answer) || find_default(exchange, &answer)) &&
           take_answer(exchange, &answer, 1, time_earlier(exchange->lifetime, STAND_IN_LIFETIME));
}
