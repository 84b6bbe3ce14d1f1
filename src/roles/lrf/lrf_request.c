#include "lrf_request.h"

#include <stdlib.h>

#include "telemetry.h"

struct lrf_request *lrf_request_new(struct lrf_role *lrf, struct http_request *http)
{
    struct lrf_request *request = calloc(1, sizeof *request);
    if (request) {
        request->lrf = lrf;
        request->http = http;
        request->loop = http->loop;
        request->snapshot = live_acquire(lrf->settings.node->live);
        LIST_INSERT_HEAD(&lrf->requests[loop_index(http->loop)], request, link);
    }
    return request;
}

void lrf_request_end(struct lrf_request *request)
{
    LIST_REMOVE(request, link);
    snapshot_release(request->snapshot);
    free(request->call);
    free(request);
}

void lrf_requests_free(struct lrf_requests *requests)
{
    for (struct lrf_request *request = LIST_FIRST(requests), *next; request; request = next) {
        next = LIST_NEXT(request, link);
        lrf_request_end(request);
    }
}

static void choose_location(struct lrf_request *request)
{
    if (request->evidence.reference) {
        telemetry_fetch(request);
    }
    request->choice = evidence_weigh(&request->evidence, &request->lrf->settings.policy);
    request->next(request);
}

static void note_no_answer(struct lrf_request *request, const char *why)
{
    request->evidence.handset_problem = "the location server gave no answer";
    request->evidence.detail = arena_text(request->http->arena, why);
}

static void on_fetched(const struct http_result *result, void *context)
{
    struct lrf_request *request = context;
    struct arena *arena = request->http->arena;
    if (result->outcome != HTTP_ANSWERED) {
        note_no_answer(request, result->problem);
    } else if (result->status / 100 != 2) {
        note_no_answer(request, arena_printf(arena, "HTTP status %d", result->status));
    } else {
        evidence_take_answer(&request->evidence, result->body, result->body_size, arena);
    }
    choose_location(request);
}

void lrf_request_locate(struct lrf_request *request, enum held_purpose purpose,
                        lrf_request_step *next)
{
    const struct lrf_settings *settings = &request->lrf->settings;
    const struct http_message message = {
        .url = request->evidence.reference,
        .body = held_request(purpose),
        .body_size = strlen(held_request(purpose)),
        .content_type = HELD_CONTENT_TYPE,
        .accept = HELD_CONTENT_TYPE,
        .connect_ms = settings->held_ms,
        .answer_ms = settings->held_ms,
        .total_ms = settings->held_ms,
        .reuse = true,
    };
    struct error why;
    request->next = next;
    if (!message.url) {
        choose_location(request);
    } else if (!http_call_start(settings->client, request->loop, &message, on_fetched, request,
                                &why)) {
        note_no_answer(request, why.message);
        choose_location(request);
    }
}

static void on_saved(void *context)
{
    struct lrf_request *request = context;
    request->next(request);
}

void lrf_request_commit(struct lrf_request *request, lrf_request_step *next)
{
    request->next = next;
    call_table_when_saved(request->lrf->calls, request->loop, on_saved, request);
}
