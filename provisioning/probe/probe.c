#include "probe/probe.h"

#include <pthread.h>
#include <time.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/uri.h"
#include "ecrf/net/http_server.h"
#include "ecrf/roles/pemea_http.h"

enum {
    SEQUENCE_BYTES = 16,
    DRAIN_MS = 200,
    MAX_TEXT_SHOWN = 200,
};

/* The listener's side. Its thread has all of it, under the lock, until the loops stop. */
struct callback {
    const char *capabilities_path;
    const char *error_path;
    pthread_mutex_t lock;
    pthread_cond_t arrived;
    bool has_arrived;
    bool is_error;
    struct buffer body;
    struct buffer sender;
    struct buffer refused; /* Why the last one who knew the path was turned away. */
};

static void keep_callback(struct callback *callback, const struct http_request *request)
{
    const struct http_peer *peer = request->peer;
    if (!peer->certificate) {
        buffer_clear(&callback->refused);
        buffer_printf(&callback->refused, "a callback from %s was refused: %s", peer->address,
                      peer->certificate_problem ? peer->certificate_problem
                                                : "it showed no certificate");
    } else if (!callback->has_arrived) {
        callback->has_arrived = true;
        callback->is_error = text_equal(request->path, callback->error_path);
        buffer_append(&callback->body, request->body, request->body_size);
        buffer_append_text(&callback->sender, tls_certificate_label(peer->certificate));
        pthread_cond_signal(&callback->arrived);
    }
}

static void on_request(struct http_request *request, void *context)
{
    struct callback *callback = context;
    bool is_error = text_equal(request->path, callback->error_path);
    if (!is_error && !text_equal(request->path, callback->capabilities_path)) {
        http_reply_text(request, 404, "Not found.");
        return;
    }
    if (request->method != HTTP_POST) {
        http_reply_wrong_method(request, "POST");
        return;
    }
    pthread_mutex_lock(&callback->lock);
    keep_callback(callback, request);
    pthread_mutex_unlock(&callback->lock);
    if (!request->peer->certificate) {
        http_reply_text(request, 403, "A trusted client certificate is required.");
    } else {
        http_reply(request, is_error ? 200 : 410, NULL, NULL, 0);
    }
}

static void await_callback(struct callback *callback, int64_t deadline_us)
{
    struct timespec deadline = {deadline_us / 1000000, deadline_us % 1000000 * 1000};
    pthread_mutex_lock(&callback->lock);
    for (int status = 0; !callback->has_arrived && status == 0;) {
        status =
            pthread_cond_clockwait(&callback->arrived, &callback->lock, CLOCK_MONOTONIC, &deadline);
    }
    pthread_mutex_unlock(&callback->lock);
}

/* The msgSeq goes into logs along the way, so the paths get a secret of their own. */
static bool make_addresses(struct arena *arena, struct probe_request *request,
                           struct callback *callback, struct error *err)
{
    char sequence[2 * SEQUENCE_BYTES + 1], secret[2 * SEQUENCE_BYTES + 1];
    struct http_address address;
    struct uri ap;
    if (!http_address_parse(request->listen, &address, err) ||
        !uri_parse(arena, request->envelope.ap, &ap, err)) {
        return false;
    }
    if (!random_hex(SEQUENCE_BYTES, sequence) || !random_hex(SEQUENCE_BYTES, secret)) {
        return error_set(err, ERROR_SYSTEM, "the system gives no random numbers");
    }
    const char *origin = arena_printf(arena, "https://%s:%d", ap.host, address.port);
    callback->capabilities_path = arena_printf(arena, "/probe/%s/capabilities", secret);
    callback->error_path = arena_printf(arena, "/probe/%s/error", secret);
    if (arena->failed) {
        return error_memory(err);
    }
    request->envelope.msg_seq = arena_printf(arena, "probe-%s", sequence);
    request->envelope.on_cap_support_post =
        arena_printf(arena, "%s%s", origin, callback->capabilities_path);
    request->envelope.on_error_post = arena_printf(arena, "%s%s", origin, callback->error_path);
    request->discovery.dead_end = arena_printf(arena, "%s/probe/none", origin);
    return !arena->failed || error_memory(err);
}

static bool send_eds(struct arena *arena, const struct probe_request *request,
                     struct pemea_reply *reply, struct error *err)
{
    struct buffer eds = {0};
    discovery_append_eds(&eds, &request->discovery, request->envelope, clock_now_ms());
    const struct http_message message = {
        .url = request->url,
        .body = eds.data,
        .body_size = eds.size,
        .content_type = PEMEA_CONTENT_TYPE,
        .accept = "application/xml",
        .connect_ms = request->timeout_ms,
        .answer_ms = request->timeout_ms,
        .total_ms = request->timeout_ms,
    };
    struct http_result answer;
    bool ok =
        eds.failed ? error_memory(err) : http_fetch(request->tls, &message, arena, &answer, err);
    buffer_free(&eds);
    if (!ok) {
        return error_prefix(err, "cannot send to %s", request->url);
    }
    if (pemea_result_read(arena, &answer, reply, err)) {
        return true;
    }
    size_t shown = strcspn(answer.body, "\r\n");
    if (answer.status != 200 && text_starts_with(answer.content_type, "text/plain")) {
        return error_invalid(err, "%s answered with HTTP status %d: %.*s", request->url,
                             answer.status, (int)(shown < MAX_TEXT_SHOWN ? shown : MAX_TEXT_SHOWN),
                             answer.body);
    }
    return error_prefix(err, "%s", request->url);
}

static void take_reply(struct arena *arena, struct discovery_result *result,
                       const struct pemea_reply *reply)
{
    struct text_list nodes = pemea_reply_nodes(arena, reply);
    result->route = nodes.count > 0 ? nodes : result->route;
    if (reply->refusal.reason != REASON_NONE) {
        result->reason = reply->token;
        result->message = reply->refusal.message;
    }
}

static bool take_callback(struct arena *arena, const struct callback *callback,
                          struct discovery_result *result, struct error *err)
{
    const char *body = buffer_text(&callback->body);
    struct pemea_reply reply;
    result->answered_by = arena_text(arena, buffer_text(&callback->sender));
    if (callback->body.failed || callback->sender.failed || arena->failed) {
        return error_memory(err);
    }
    if (!callback->is_error) {
        struct capability_answer answer;
        bool ok = capability_answer_read(arena, body, callback->body.size, &answer, err);
        result->capabilities = answer.names;
        return ok || error_prefix(err, "the answer from %s cannot be read", result->answered_by);
    }
    if (!pemea_reply_read(arena, body, callback->body.size, &reply, err)) {
        return error_prefix(err, "the error from %s cannot be read", result->answered_by);
    }
    take_reply(arena, result, &reply);
    return result->reason ||
           error_invalid(err, "%s posted an EDR as an error", result->answered_by);
}

static void take_silence(struct arena *arena, const struct probe_request *request,
                         const struct callback *callback, struct discovery_result *result)
{
    result->reason = "timeout";
    result->message = callback->refused.size > 0
                          ? arena_text(arena, callback->refused.data)
                          : arena_printf(arena, "nothing called back to %s within %g s",
                                         request->listen, (double)request->timeout_ms / 1000);
}

static bool exchange(struct arena *arena, const struct probe_request *request,
                     struct callback *callback, struct discovery_result *result, struct error *err)
{
    int64_t started_us = clock_monotonic_us();
    struct pemea_reply reply;
    if (!send_eds(arena, request, &reply, err)) {
        return false;
    }
    take_reply(arena, result, &reply);
    if (!result->reason) {
        await_callback(callback, started_us + request->timeout_ms * 1000);
    }
    result->elapsed_ms = (clock_monotonic_us() - started_us) / 1000;
    return true;
}

static bool listen_and_exchange(struct arena *arena, const struct probe_request *request,
                                struct callback *callback, struct discovery_result *result,
                                struct error *err)
{
    const struct http_listener listener = {
        .url = request->listen,
        .role = "probe",
        .tls = request->tls,
        .asks_for_certificate = true,
        .handle = on_request,
        .context = callback,
    };
    struct loops *loops = loops_new(1, err);
    struct http_server *server = loops ? http_server_new(loops, &http_default_limits, err) : NULL;
    bool listens = server &&
                   (http_server_listen(server, &listener, err) ||
                    error_prefix(err, "choose another address with --listen")) &&
                   loops_start(loops, err);
    bool ok = listens && exchange(arena, request, callback, result, err);
    if (listens) {
        /* Lets the 410 leave. */
        (void)http_server_drain(server, DRAIN_MS);
        loops_stop(loops);
    }
    http_server_free(server);
    loops_free(loops);
    return ok;
}

bool probe_run(struct arena *arena, const struct probe_request *request,
               struct discovery_result *result, struct error *err)
{
    struct callback callback = {.lock = PTHREAD_MUTEX_INITIALIZER,
                                .arrived = PTHREAD_COND_INITIALIZER};
    struct probe_request addressed = *request;
    *result = (struct discovery_result){0};
    bool ok = make_addresses(arena, &addressed, &callback, err) &&
              listen_and_exchange(arena, &addressed, &callback, result, err);
    if (ok && !result->reason && callback.has_arrived) {
        ok = take_callback(arena, &callback, result, err);
    } else if (ok && !result->reason) {
        take_silence(arena, request, &callback, result);
    }
    buffer_free(&callback.body);
    buffer_free(&callback.sender);
    buffer_free(&callback.refused);
    return ok;
}
