#include "ecrf/roles/recording.h"

#include "ecrf/base/array.h"

static const char *const rule_names[] = {
    [RULE_NO_MATCH] = "no_match",
    [RULE_ONLY_AREA] = "only_area",
    [RULE_SPECIFIC_SERVICE] = "specific_service",
    [RULE_PRIORITY] = "priority",
    [RULE_SMALLER_AREA] = "smaller_area",
    [RULE_NAME] = "name",
    [RULE_GREATEST_OVERLAP] = "greatest_overlap",
    [RULE_NEAREST] = "nearest",
    [RULE_SMALL_SHARE] = "small_share",
    [RULE_AMBIGUOUS_ADDRESS] = "ambiguous_address",
};

const char *rule_name(enum rule rule)
{
    return rule < COUNT_OF(rule_names) ? rule_names[rule] : NULL;
}

const char *rule_named_description(const char *name)
{
    for (enum rule rule = 0; rule < COUNT_OF(rule_names); rule++) {
        if (text_equal(name, rule_names[rule])) {
            return rule_description(rule);
        }
    }
    return NULL;
}

struct lrf_short_id lrf_short_id(const char *id)
{
    struct lrf_short_id start = {0};
    memcpy(start.text, id, strnlen(id, sizeof start.text - 1));
    return start;
}

struct decision decision_start(enum decision_role role, const struct http_request *request,
                               const struct query *query)
{
    return (struct decision){
        .role = role,
        .service = arena_text(request->arena, query->service.text),
        .is_test = urn_is_test(&query->service, NULL),
        .media = media_text(query->needs.media),
        .languages = text_join(request->arena, &query->needs.languages, " "),
        .location = query->location ? *query->location : (struct location){.kind = LOCATION_NONE},
        .duration_us = clock_monotonic_us() - request->received_us,
    };
}

static void take_psap(struct decision *decision, const struct mapping *mapping, struct arena *arena)
{
    decision->destination = mapping_destination(arena, mapping);
    decision->psap = mapping->psap ? mapping->psap->record.id : NULL;
    if (mapping->replacement) {
        decision->replacement = replacement_name(mapping->replacement);
        decision->planned = psap_handle(mapping->planned);
    }
}

void decision_take_route(struct decision *decision, const struct resolution *resolution,
                         const struct snapshot *snapshot, struct arena *arena)
{
    const struct mapping *mapping = resolution->mapping;
    decision->problem = resolution->problem;
    decision->server = resolution->server;
    decision->name = resolution->name;
    decision->uri = resolution->uris.count ? resolution->uris.items[0] : NULL;
    if (resolution->is_from_snapshot) {
        decision->revision = snapshot_revision(snapshot);
        decision->published = snapshot_published(snapshot);
        decision->rule = rule_name(resolution->rule);
    }
    if (mapping && mapping->area) {
        decision->layer = mapping->area->layer->name;
        decision->area = mapping->area->key;
    }
    if (mapping && !mapping->server) {
        take_psap(decision, mapping, arena);
    } else if (decision->uri) {
        decision->destination = destination_key(arena, NULL, &resolution->uris);
    }
}

void decision_set_destination(struct decision *decision, const char *uri)
{
    decision->psap = decision->name = NULL;
    decision->destination = decision->uri = uri;
}

static struct resolution resolution_of_exchange(const struct lost_exchange *exchange)
{
    const struct lost_response *response = &exchange->response;
    const struct answer *answer = &exchange->answer;
    struct resolution resolution = {
        /* An answer that was never asked for is zeroed, and so found without a mapping. */
        .is_from_snapshot = answer->mapping_count > 0 || answer->outcome != OUTCOME_FOUND,
        .rule = answer->rule,
        .mapping = answer->mapping_count ? answer->mappings : answer->not_offered,
        .server = exchange->server,
    };
    if (response->kind == LOST_ANSWER && response->mapping_count > 0) {
        resolution.uris = response->mappings->uris;
        resolution.name = response->mappings->names->text;
    }
    /* A notice's message may quote the location, so its name has to do. */
    for (size_t i = 0; response->kind == LOST_ANSWER && i < response->notice_count; i++) {
        enum lost_condition condition = response->notices[i].condition;
        if (condition != LOST_SERVICE_SUBSTITUTION && condition != LOST_DEFAULT_MAPPING_RETURNED) {
            resolution.problem = lost_condition_name(condition);
        }
    }
    return resolution;
}

void record_lost(struct recorder *recorder, const struct http_request *request, const char *client,
                 const struct lost_exchange *exchange)
{
    const struct lost_request *asked = &exchange->request;
    const struct lost_response *response = &exchange->response;
    if (!recorder || asked->operation != LOST_FIND_SERVICE) {
        return;
    }
    struct resolution resolution = resolution_of_exchange(exchange);
    /* The location of a request that was refused may be half read. */
    struct query query = {resolution.is_from_snapshot ? &asked->location : NULL, asked->service,
                          .needs = asked->needs};
    struct decision decision = decision_start(DECISION_BY_LOST, request, &query);
    decision.client = client;
    decision.call_id = asked->location_id;
    decision_take_route(&decision, &resolution, exchange->snapshot, request->arena);
    if (response->kind == LOST_ERRORS) {
        decision.outcome = DECISION_FAILED;
        decision.reason = lost_response_outcome(response);
        decision_set_destination(&decision, NULL);
    } else if (response->kind == LOST_REDIRECT) {
        decision.outcome = DECISION_REDIRECT;
        decision.destination = response->target;
    } else if (lost_response_notice(response, LOST_DEFAULT_MAPPING_RETURNED)) {
        decision.outcome = DECISION_DEFAULT;
    }
    recorder_add(recorder, &decision);
}

static const char *callers_of(const struct eds *eds, struct arena *arena)
{
    struct text_list ids = {arena_array(arena, eds->caller_id_count, sizeof *ids.items), 0};
    for (; ids.items && ids.count < eds->caller_id_count; ids.count++) {
        ids.items[ids.count] = eds->caller_ids[ids.count].value;
    }
    return text_join(arena, &ids, " ");
}

void record_eds(struct recorder *recorder, const struct http_request *http,
                const struct psp_request *request, const struct resolution *found,
                const struct psp_decision *answer)
{
    if (!recorder) {
        return;
    }
    /* Of an EDS that could not be read, only the route is meaningful. */
    const struct eds unread = {.route = request->eds->route};
    enum reason reason = answer->refusal.reason;
    bool is_read =
        found || (reason != REASON_BAD_MESSAGE && reason != REASON_DUPLICATE_HOP_POSITION &&
                  reason != REASON_RESOURCE_CONTENTION);
    const struct eds *eds = is_read ? request->eds : &unread;
    struct query query = {&eds->location, eds->tags.service, .needs = eds->tags.needs};
    struct decision decision = decision_start(DECISION_BY_PSP, http, &query);
    decision.client = request->sender->uri;
    decision.call_id = eds->route.msg_seq;
    decision.caller = callers_of(eds, http->arena);
    if (found) {
        decision_take_route(&decision, found, request->snapshot, http->arena);
        decision.outcome = found->kind == RESOLUTION_DEFAULT ? DECISION_DEFAULT : DECISION_FOUND;
    }
    if (reason != REASON_NONE) {
        decision.outcome = DECISION_FAILED;
        decision.reason = reason_token(reason);
        /* The problem of a bad message may quote personal data. */
        decision.problem =
            is_read && !decision.problem ? answer->refusal.message : decision.problem;
        decision_set_destination(&decision, NULL);
    } else if (text_equal(answer->basis, "last_resort")) {
        decision.outcome = DECISION_LAST_RESORT;
        decision_set_destination(&decision, answer->next_hops[0]->uri);
    } else {
        decision.uri = answer->next_hops[0]->uri;
    }
    recorder_add(recorder, &decision);
}

void record_delivery(struct recorder *recorder, const struct psp_event *event)
{
    if (!recorder) {
        return;
    }
    struct arena arena = {0};
    struct delivery_result result = {0};
    if (event->kind == PSP_EVENT_ATTEMPT && event->attempt == ATTEMPT_ACCEPTED) {
        result = (struct delivery_result){DELIVERY_DELIVERED, .next_hop = event->next_hop};
    } else if (event->kind == PSP_EVENT_ATTEMPT) {
        /* A peer's own words may quote personal data. */
        const char *why = event->reason ? reason_token(event->reason) : event->problem;
        result.problem = arena_printf(&arena, "%s: %s", event->next_hop, why ? why : "it failed");
    } else if (event->kind == PSP_EVENT_REPORTED) {
        result.state = DELIVERY_REPORTED;
    } else if (event->kind == PSP_EVENT_LOST) {
        result = (struct delivery_result){DELIVERY_LOST, .problem = event->problem};
    }
    if (result.state != DELIVERY_PENDING || result.problem) {
        recorder_add_delivery(recorder, event->sender, event->msg_seq, result);
    }
    arena_free(&arena);
}
