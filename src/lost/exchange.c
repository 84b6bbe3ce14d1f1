#include "ecrf/lost/exchange.h"

#include "operations.h"

/* libxml2 reads about this much in a millisecond. */
#define QUICK_BODY_BYTES 32768

static void limit_expiry(struct lost_response *response, int64_t latest)
{
    for (size_t i = 0; i < response->mapping_count; i++) {
        if (response->mappings[i].expires > latest) {
            response->mappings[i].expires = latest;
        }
    }
}

/* A boundary has the profile of the location that it answers (section 12.1, rule 9). */
static void start_answer(struct lost_exchange *exchange)
{
    const struct lost_request *request = &exchange->request;
    exchange->response = (struct lost_response){
        .kind = LOST_ANSWER,
        .operation = request->operation,
        .path = request->path,
        .location_id = request->location_id,
        .profile = text_equal_nocase(request->profile, "geodetic-3d") ? "geodetic-3d" : NULL,
    };
    lost_path_add(exchange->arena, &exchange->response.path, exchange->name);
}

/* Whoever gave the answer, the client is told when it is not quite to the question asked. */
static void add_approximation_warnings(struct lost_exchange *exchange)
{
    if (exchange->request.service_is_assumed) {
        lost_warn(exchange, LOST_SERVICE_SUBSTITUTION,
                  "the request names no service; this mapping is for " URN_SOS);
    }
    if (exchange->was_simplified) {
        lost_warn(exchange, LOST_INTERNAL_ERROR,
                  "too busy to work out this location in full; the answer is an estimate");
        limit_expiry(&exchange->response, exchange->now + STAND_IN_LIFETIME);
    }
}

/* Some clients compare the text of the answer's service with what they sent. */
static void spell_service_as_asked(struct lost_exchange *exchange)
{
    const struct lost_request *request = &exchange->request;
    for (size_t i = 0; request->service_as_sent && i < exchange->response.mapping_count; i++) {
        struct lost_mapping *mapping = &exchange->response.mappings[i];
        if (text_equal(mapping->service, request->service.text)) {
            mapping->service = request->service_as_sent;
        }
    }
}

static void finish(struct lost_exchange *exchange)
{
    struct lost_response *response = &exchange->response;
    if (response->kind == LOST_ANSWER) {
        add_approximation_warnings(exchange);
        spell_service_as_asked(exchange);
        /* An answer for another time must not serve a call (planned-changes draft, section 4). */
        limit_expiry(response, lost_query_time(exchange) == exchange->now ? LOST_NO_EXPIRATION
                                                                          : LOST_NO_CACHE);
    }
    if (exchange->arena->failed) {
        lost_fail(exchange, LOST_INTERNAL_ERROR, "out of memory");
    }
    if (!exchange->is_authenticated && response->mapping_count > 1) {
        response->mapping_count = 1;
    }
    if (exchange->out) {
        lost_response_append(exchange->out, response);
    }
}

static enum lost_step operate(struct lost_exchange *exchange, enum lost_pace pace)
{
    if (lost_path_has(&exchange->request.path, exchange->name)) {
        return lost_fail(exchange, LOST_LOOP, "the request has been to this server before");
    }
    if (!exchange->snapshot) {
        return lost_fail(exchange, LOST_INTERNAL_ERROR, "nothing has been published here yet");
    }
    start_answer(exchange);
    switch (exchange->request.operation) {
    case LOST_FIND_SERVICE:
        return lost_find_service(exchange, pace);
    case LOST_GET_SERVICE_BOUNDARY:
        return lost_get_service_boundary(exchange, pace);
    default:
        return lost_list_services(exchange, pace);
    }
}

static enum lost_step read_and_operate(struct lost_exchange *exchange, enum lost_pace pace)
{
    if (exchange->body && !exchange->request.root) {
        struct lost_notice fault;
        if (pace == LOST_QUICK && exchange->body_size > QUICK_BODY_BYTES) {
            return LOST_NEEDS_TIME;
        }
        if (!lost_request_read(exchange->arena, exchange->body, exchange->body_size,
                               &exchange->request, &fault)) {
            return lost_fail(exchange, fault.condition, fault.message);
        }
    }
    return operate(exchange, pace);
}

/* The request belongs to another server: neither go there nor send the client there twice. */
static enum lost_step hand_over(struct lost_exchange *exchange)
{
    const struct text_list *visited = &exchange->response.path;
    if (lost_path_has(visited, exchange->server) || visited->count >= LOST_MAX_HOPS) {
        const char *message = arena_printf(
            exchange->arena, "going on to %s would send the request in a circle", exchange->server);
        lost_take_failure(exchange, (struct lost_notice){LOST_LOOP, exchange->name, message, NULL});
        return LOST_DONE;
    }
    if (exchange->request.recursive) {
        return LOST_NEEDS_SERVER;
    }
    exchange->response = (struct lost_response){
        .kind = LOST_REDIRECT, .target = exchange->server, .redirected_by = exchange->name};
    finish(exchange);
    return LOST_DONE;
}

enum lost_step lost_answer(struct lost_exchange *exchange, enum lost_pace pace)
{
    enum lost_step step = read_and_operate(exchange, pace);
    if (step == LOST_NEEDS_SERVER) {
        return hand_over(exchange);
    }
    if (step == LOST_DONE) {
        finish(exchange);
    }
    return step;
}

enum lost_step lost_delegate(struct lost_exchange *exchange, const struct answer *answer)
{
    exchange->answer = *answer;
    exchange->server = answer->mappings[0].server;
    start_answer(exchange);
    return hand_over(exchange);
}

bool lost_onward_request(const struct lost_exchange *exchange, struct lost_request *onward)
{
    *onward = exchange->request;
    onward->wants_similar &= exchange->is_authenticated;
    return lost_path_add(exchange->arena, &onward->path, exchange->name);
}

void lost_take_failure(struct lost_exchange *exchange, struct lost_notice failure)
{
    struct text_list services = exchange->response.services;
    start_answer(exchange);
    exchange->response.services = services;
    lost_response_add_notice(&exchange->response, failure);
    bool has_answer = exchange->request.operation == LOST_FIND_SERVICE
                          ? lost_fall_back_to_mapping(exchange)
                          : services.count > 0;
    if (!has_answer) {
        exchange->response.kind = LOST_ERRORS;
    }
    finish(exchange);
}

/* The route that led to the other server may end before its mappings do, in time or in space. */
static void adopt_mappings(struct lost_exchange *exchange, const struct lost_response *reply)
{
    struct lost_response *response = &exchange->response;
    response->mappings = reply->mappings;
    response->mapping_count = reply->mapping_count;
    response->as_of = exchange->request.as_of ? reply->as_of : 0;
    limit_expiry(response, exchange->answer.valid_until);
    for (size_t i = 0; i < response->mapping_count; i++) {
        lost_narrow_boundary(exchange, &response->mappings[i].boundary);
    }
    if (exchange->request.wants_validation && reply->validation) {
        struct lost_validation validation = *reply->validation;
        validation.complete = exchange->request.wants_complete ? validation.complete : NULL;
        validation.similar_count *= exchange->request.wants_similar && exchange->is_authenticated;
        validation.revalidate_after =
            time_earlier(validation.revalidate_after, exchange->answer.valid_until);
        response->validation = arena_copy(exchange->arena, &validation, sizeof validation);
    }
}

void lost_take_reply(struct lost_exchange *exchange, const struct lost_response *reply)
{
    struct lost_response *response = &exchange->response;
    start_answer(exchange);
    for (size_t i = 0; i < reply->path.count; i++) {
        lost_path_add(exchange->arena, &response->path, reply->path.items[i]);
    }
    for (size_t i = 0; i < reply->notice_count; i++) {
        lost_response_add_notice(response, reply->notices[i]);
    }
    if (response->operation == LOST_FIND_SERVICE) {
        adopt_mappings(exchange, reply);
    } else {
        response->services = reply->services;
        lost_merge_services(exchange);
    }
    finish(exchange);
}

bool lost_append_answer(struct buffer *out, const struct snapshot *snapshot, const char *name,
                        int64_t lifetime, const struct query *query, struct error *err)
{
    struct arena arena = {0};
    struct lost_exchange exchange = {
        .name = name,
        .lifetime = lifetime,
        .now = query->time,
        .snapshot = snapshot,
        .arena = &arena,
        .out = out,
        .is_authenticated = true,
        .request = {LOST_FIND_SERVICE, *query->location, .service = query->service,
                    .needs = query->needs},
    };
    lost_answer(&exchange, LOST_PATIENT);
    arena_free(&arena);
    return !out->failed || error_memory(err);
}
