#include "lost_client.h"

#include <stdarg.h>
#include <stdio.h>

#define MAX_REDIRECTS 8

static void try_next_url(struct lost_call *call);

static int64_t ms_left(const struct lost_call *call)
{
    return (call->deadline_us - clock_monotonic_us()) / 1000;
}

/* Notes a failure. The last one noted stands if no other address answers. */
static PRINTF_LIKE(3, 4) void note(struct lost_call *call, enum lost_condition condition,
                                   const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_drop_cut_character(text);
    struct lost_notice notice = {condition, call->client->name,
                                 arena_printf(call->arena, "%s %s", call->server, text), NULL};
    call->reply = (struct lost_response){.kind = LOST_ERRORS};
    lost_response_add_notice(&call->reply, notice);
}

static void finish(struct lost_call *call)
{
    call->done(call, call->context);
}

/* A server that redirects has been visited too, and the path says so (RFC 5222, section 6). */
static void follow_redirect(struct lost_call *call)
{
    const char *target = call->reply.target;
    if (!lost_path_add(call->arena, &call->request.path, call->server)) {
        note(call, LOST_INTERNAL_ERROR, "redirects, but memory has run out");
    } else if (lost_path_has(&call->request.path, target)) {
        note(call, LOST_LOOP, "redirects back to %s", target);
    } else if (++call->redirects > MAX_REDIRECTS) {
        note(call, LOST_LOOP, "is the last of too many servers that redirect");
    } else {
        call->server = target;
        call->remote = NULL;
        lost_call_start(call);
        return;
    }
    finish(call);
}

static bool read_result(struct lost_call *call, const struct http_result *result)
{
    struct error err;
    if (result->outcome != HTTP_ANSWERED) {
        note(call, result->outcome == HTTP_BROKEN ? LOST_SERVER_ERROR : LOST_SERVER_TIMEOUT,
             "did not answer: %s", result->problem);
    } else if (result->status == 401 || result->status == 403) {
        note(call, LOST_FORBIDDEN, "does not admit this server (HTTP status %d)", result->status);
    } else if (result->status / 100 != 2) {
        note(call, LOST_SERVER_ERROR, "answered with HTTP status %d", result->status);
    } else if (!lost_response_read(call->arena, result->body, result->body_size, call->server,
                                   &call->request, &call->reply, &err)) {
        note(call, LOST_SERVER_ERROR, "gave an answer that cannot be used: %s", err.message);
    } else {
        return true;
    }
    return false;
}

/* Such an error is one machine's, and the server's next address may not have it. */
static bool is_own_fault(const struct lost_response *reply)
{
    return reply->kind == LOST_ERRORS && lost_response_notice(reply, LOST_INTERNAL_ERROR);
}

static void take_result(const struct http_result *result, void *context)
{
    struct lost_call *call = context;
    if (!read_result(call, result) || is_own_fault(&call->reply)) {
        try_next_url(call);
    } else if (call->reply.kind == LOST_REDIRECT) {
        follow_redirect(call);
    } else {
        finish(call);
    }
}

static bool post(struct lost_call *call, const char *url, int64_t timeout_ms)
{
    struct buffer body = {0};
    lost_request_append(&body, &call->request);
    struct http_message message = {
        .url = url,
        .body = body.data,
        .body_size = body.size,
        .content_type = LOST_CONTENT_TYPE,
        .accept = LOST_CONTENT_TYPE,
        .bearer_token = call->token,
        .connect_ms = timeout_ms,
        .answer_ms = timeout_ms,
        .total_ms = timeout_ms,
        .reuse = true,
    };
    struct http_client *http = call->remote ? call->remote->client : call->client->http;
    struct error err;
    bool is_sent = (!body.failed || error_memory(&err)) &&
                   http_call_start(http, call->loop, &message, take_result, call, &err);
    if (!is_sent) {
        note(call, LOST_INTERNAL_ERROR, "cannot be asked: %s", err.message);
    }
    buffer_free(&body);
    return is_sent;
}

/* An address that stays silent leaves half of the time to those after it. */
static void try_next_url(struct lost_call *call)
{
    while (call->urls.count > 0) {
        const char *url = *call->urls.items++;
        int64_t timeout_ms = ms_left(call) / (--call->urls.count > 0 ? 2 : 1);
        if (timeout_ms <= 0) {
            note(call, LOST_SERVER_TIMEOUT, "could not be asked in time");
        } else if (post(call, url, timeout_ms)) {
            return;
        }
    }
    finish(call);
}

static void take_urls(const struct text_list *urls, const char *problem, void *context)
{
    struct lost_call *call = context;
    const char **copies = arena_array(call->arena, urls->count + 1, sizeof *copies);
    for (size_t i = 0; copies && i < urls->count; i++) {
        copies[i] = arena_text(call->arena, urls->items[i]);
    }
    call->urls = (struct text_list){copies, call->arena->failed ? 0 : urls->count};
    if (call->urls.count == 0) {
        note(call, LOST_SERVER_TIMEOUT, "cannot be found: %s",
             urls->count ? "out of memory" : problem);
    }
    try_next_url(call);
}

void lost_call_start(struct lost_call *call)
{
    const struct lost_client *client = call->client;
    call->token = NULL;
    if (call->request.key == NULL && call->request.location.kind == LOCATION_NONE) {
        note(call, LOST_NOT_FOUND, "cannot be asked without a location");
        finish(call);
    } else if (call->remote) {
        const char *url = call->remote->url;
        call->token = call->remote->token;
        take_urls(&(struct text_list){&url, 1}, "", call);
    } else if (lost_directory_find(client->directory, call->server, call->arena, &call->urls,
                                   &call->token)) {
        try_next_url(call);
    } else if (ms_left(call) <= 0 || !naptr_lookup_start(client->naptr, call->loop, call->server,
                                                         "LoST", ms_left(call), take_urls, call)) {
        note(call, LOST_SERVER_TIMEOUT, "could not be looked up in time");
        finish(call);
    }
}
