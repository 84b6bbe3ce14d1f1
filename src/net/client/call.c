#include <openssl/err.h>
#include <stdlib.h>

#include "client/internal.h"
#include "ecrf/base/clock.h"

static void call_free(struct http_call *call)
{
    curl_multi_remove_handle(call->pool->multi, call->easy);
    curl_easy_cleanup(call->easy);
    ERR_clear_error();
    curl_slist_free_all(call->headers);
    timer_free(call->answer_timer);
    buffer_free(&call->body);
    arena_free(&call->arena);
    LIST_REMOVE(call, link);
    free(call);
}

void http_call_cancel(struct http_call *call)
{
    if (call) {
        call_free(call);
    }
}

static struct http_result answer_of(const struct http_call *call)
{
    long status = 0;
    char *content_type = NULL;
    curl_easy_getinfo(call->easy, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(call->easy, CURLINFO_CONTENT_TYPE, &content_type);
    return (struct http_result){
        .outcome = HTTP_ANSWERED,
        .problem = "",
        .status = (int)status,
        .content_type = content_type ? content_type : "",
        .body = buffer_text(&call->body),
        .body_size = call->body.size,
    };
}

static struct http_result failure_of(const struct http_call *call, CURLcode code)
{
    const char *curl_problem = *call->curl_problem ? call->curl_problem : curl_easy_strerror(code);
    enum http_outcome if_sent = code == CURLE_OPERATION_TIMEDOUT ? HTTP_TIMED_OUT : HTTP_BROKEN;
    return (struct http_result){
        .outcome = call->was_sent ? if_sent : HTTP_UNREACHED,
        .problem = call->problem ? call->problem : curl_problem,
        .content_type = "",
        .body = "",
    };
}

/* The call stays in its pool's list meanwhile, so that `done` cannot have the pool freed. */
void call_finish(struct http_call *call, CURLcode code)
{
    struct http_result result = code == CURLE_OK ? answer_of(call) : failure_of(call, code);
    result.elapsed_us = clock_monotonic_us() - call->started_us;
    call->done(&result, call->context);
    call_free(call);
}

static void give_up_waiting(void *context)
{
    struct http_call *call = context;
    call->problem =
        arena_printf(&call->arena, "no whole answer within %g s", (double)call->answer_ms / 1000);
    call_finish(call, CURLE_OPERATION_TIMEDOUT);
}

struct http_call *call_start(struct pool *pool, const struct http_message *message,
                             http_call_done *done, void *context, struct error *err)
{
    struct http_call *call = calloc(1, sizeof *call);
    if (!call) {
        error_memory(err);
        return NULL;
    }
    call->pool = pool;
    call->done = done;
    call->context = context;
    call->started_us = clock_monotonic_us();
    call->easy = curl_easy_init();
    call->answer_timer = timer_new(pool->loop, give_up_waiting, call);
    LIST_INSERT_HEAD(&pool->calls, call, link);
    bool ok = ((call->easy && call->answer_timer) || error_memory(err)) &&
              transfer_prepare(call, message, err) &&
              (curl_multi_add_handle(pool->multi, call->easy) == CURLM_OK || error_memory(err));
    if (!ok) {
        call_free(call);
        return NULL;
    }
    return call;
}
