/* What a PSAP asks: where a caller is, by the call's location URI or by its key. */
#include "telemetry.h"

/* The answer is the same whether the call has ended, never existed or is another PSAP's. */
static void answer_no_call(struct lrf_request *request, const char *outcome)
{
    telemetry_read(request, outcome);
    http_reply_text(request->http, 404, "there is no such call, or it has ended");
    lrf_request_end(request);
}

static void answer_fault(struct lrf_request *request, struct held_fault fault)
{
    telemetry_read(request, fault.code);
    held_append_error(request->http->out, fault);
    http_reply_out(request->http, 200, HELD_CONTENT_TYPE);
    lrf_request_end(request);
}

static void answer(struct lrf_request *request)
{
    struct http_request *http = request->http;
    const struct lrf_call *call = request->call;
    const struct held_query *query = &request->query;
    const struct held_location location =
        lrf_held_location(call, query, request->lrf->settings.host);
    struct held_fault fault = held_query_fault(query, &location);
    const char *accept = http_request_header(http, "Accept");
    bool wants_json = held_client_prefers(accept, "application/json");
    if (fault.code && !wants_json) {
        answer_fault(request, fault);
        return;
    }
    telemetry_read(request, NULL);
    if (wants_json) {
        role_reply_json(http, 200, lrf_call_json(call));
    } else if (held_client_prefers(accept, PIDF_CONTENT_TYPE)) {
        held_append_pidf(http->out, query, &location);
        http_reply_out(http, 200, PIDF_CONTENT_TYPE);
    } else {
        held_append_response(http->out, query, &location);
        http_reply_out(http, 200, HELD_CONTENT_TYPE);
    }
    lrf_request_end(request);
}

/* When the location server has nothing new, what the record holds is the answer. */
static void answer_refreshed(struct lrf_request *request)
{
    call_table_update(request->lrf->calls, &request->call, &request->evidence, &request->choice,
                      request->http->arena);
    if (request->call) {
        answer(request);
    } else {
        answer_no_call(request, "no_call");
    }
}

static struct held_fault read_query(struct lrf_request *request)
{
    struct http_request *http = request->http;
    struct held_fault fault = {0};
    if (http->method == HTTP_POST) {
        fault = held_query_read(http->arena, http->body, http->body_size, &request->query);
    }
    const char *which = http_request_parameter(http, "location");
    if (which && !text_equal(which, "initial") && !text_equal(which, "latest")) {
        return (struct held_fault){"requestError", "The location is initial or latest."};
    }
    if (which) {
        request->query.wants_initial = text_equal(which, "initial");
    }
    return fault;
}

static void serve(struct lrf_request *request)
{
    struct arena *arena = request->http->arena;
    struct held_fault fault = read_query(request);
    const char *reference = request->call->reference;
    if (fault.code) {
        answer_fault(request, fault);
    } else if (reference && !request->query.wants_initial &&
               locate_may_fetch(&request->lrf->settings.policy, reference, arena)) {
        request->evidence.reference = arena_text(arena, reference);
        lrf_request_locate(request, HELD_DISPATCH, answer_refreshed);
    } else {
        answer(request);
    }
}

static struct lrf_call *find_call(struct lrf_request *request, enum lrf_index index)
{
    const char *last = strrchr(request->http->path, '/') + 1;
    const char *text = http_decode(request->http->arena, last, strlen(last));
    return text ? call_table_find(request->lrf->calls, index, text) : NULL;
}

void psap_read_location(struct lrf_request *request)
{
    request->call = find_call(request, LRF_BY_ID);
    if (request->call) {
        serve(request);
    } else {
        answer_no_call(request, "no_call");
    }
}

/* A key can be guessed, so its pool may name its readers. A key in no pool has none. */
static bool may_read(const struct lrf_request *request)
{
    const struct key_pool *pool = pools_find(request->lrf->settings.pools, request->call->esqk);
    for (size_t i = 0; pool && i < pool->readers.count; i++) {
        if (auth_identity_is(&request->identity, pool->readers.items[i])) {
            return true;
        }
    }
    return pool && pool->readers.count == 0;
}

void psap_read_key(struct lrf_request *request)
{
    request->call = find_call(request, LRF_BY_KEY);
    if (!request->call) {
        answer_no_call(request, "no_call");
    } else if (!may_read(request)) {
        answer_no_call(request, "forbidden");
    } else {
        serve(request);
    }
}
