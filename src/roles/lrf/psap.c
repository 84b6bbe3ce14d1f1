/* What a PSAP asks: where a caller is, by the call's location URI or by its key. */
#include "journal.h"

/* It is the same for a call that has ended, that never was, or that is another PSAP's. */
static void answer_no_call(struct visit *visit, const char *outcome)
{
    journal_read(visit, outcome);
    http_reply_text(visit->request, 404, "there is no such call, or it has ended");
    visit_end(visit);
}

static void answer_fault(struct visit *visit, struct held_fault fault)
{
    journal_read(visit, fault.code);
    held_append_error(visit->request->out, fault);
    http_reply_out(visit->request, 200, HELD_CONTENT_TYPE);
    visit_end(visit);
}

/* Whether the client asks for this type in place of HELD's own. */
static bool prefers(const struct http_request *request, const char *type)
{
    const char *accept = http_request_header(request, "Accept");
    return accept && strcasestr(accept, type) && !strcasestr(accept, HELD_CONTENT_TYPE);
}

static void answer(struct visit *visit)
{
    struct http_request *request = visit->request;
    const struct lrf_call *call = visit->call;
    const struct held_query *query = &visit->query;
    struct held_fault fault = held_query_fault(query, held_query_fix(query, call));
    bool wants_json = prefers(request, "application/json");
    if (fault.code && !wants_json) {
        answer_fault(visit, fault);
        return;
    }
    journal_read(visit, NULL);
    if (wants_json) {
        role_reply_json(request, 200, lrf_call_json(call));
    } else if (prefers(request, PIDF_CONTENT_TYPE)) {
        held_append_pidf(request->out, query, call, visit->lrf->settings.host);
        http_reply_out(request, 200, PIDF_CONTENT_TYPE);
    } else {
        held_append_response(request->out, query, call, visit->lrf->settings.host);
        http_reply_out(request, 200, HELD_CONTENT_TYPE);
    }
    visit_end(visit);
}

/* When the location server has nothing new, what the record holds is the answer. */
static void answer_refreshed(struct visit *visit)
{
    ledger_update(visit->lrf->ledger, &visit->call, &visit->evidence, &visit->choice,
                  visit->request->arena);
    if (visit->call) {
        answer(visit);
    } else {
        answer_no_call(visit, "no_call");
    }
}

static struct held_fault read_query(struct visit *visit)
{
    struct http_request *request = visit->request;
    struct held_fault fault = {0};
    if (request->method == HTTP_POST) {
        fault = held_query_read(request->arena, request->body, request->body_size, &visit->query);
    }
    const char *which = http_request_parameter(request, "location");
    if (which && !text_equal(which, "initial") && !text_equal(which, "latest")) {
        return (struct held_fault){"requestError", "The location is initial or latest."};
    }
    if (which) {
        visit->query.wants_initial = text_equal(which, "initial");
    }
    return fault;
}

static void serve(struct visit *visit)
{
    struct arena *arena = visit->request->arena;
    struct held_fault fault = read_query(visit);
    const char *reference = visit->call->reference;
    if (fault.code) {
        answer_fault(visit, fault);
    } else if (reference && !visit->query.wants_initial &&
               locate_may_fetch(&visit->lrf->settings.policy, reference, arena)) {
        visit->evidence.reference = arena_text(arena, reference);
        visit_locate(visit, HELD_DISPATCH, answer_refreshed);
    } else {
        answer(visit);
    }
}

static struct lrf_call *find_call(struct visit *visit, enum lrf_index index)
{
    const char *last = strrchr(visit->request->path, '/') + 1;
    const char *text = http_decode(visit->request->arena, last, strlen(last));
    return text ? ledger_find(visit->lrf->ledger, index, text) : NULL;
}

void psap_read_location(struct visit *visit)
{
    visit->call = find_call(visit, LRF_BY_ID);
    if (visit->call) {
        serve(visit);
    } else {
        answer_no_call(visit, "no_call");
    }
}

/* A key can be guessed, so its pool may say who asks by it. One in no pool any more is nobody's. */
static bool may_read(const struct visit *visit)
{
    const struct key_pool *pool = pools_find(visit->lrf->settings.pools, visit->call->esqk);
    for (size_t i = 0; pool && i < pool->readers.count; i++) {
        if (auth_identity_is(&visit->identity, pool->readers.items[i])) {
            return true;
        }
    }
    return pool && pool->readers.count == 0;
}

void psap_read_key(struct visit *visit)
{
    visit->call = find_call(visit, LRF_BY_KEY);
    if (!visit->call) {
        answer_no_call(visit, "no_call");
    } else if (!may_read(visit)) {
        answer_no_call(visit, "forbidden");
    } else {
        serve(visit);
    }
}
