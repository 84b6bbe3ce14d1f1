#include "ecrf/roles/pemea_http.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/uri.h"

#define PEMEA_ACCEPT "application/xml"

static const struct metric_family refused_family = {
    "ecrf_pemea_refused_callbacks_total",
    METRIC_COUNTER,
    "URIs out of messages that were not used, because they are not the calling AP's.",
    {"role"}};

static bool certificate_has_name(const void *certificate, const char *domain)
{
    return tls_certificate_has_name(certificate, domain);
}

struct peer_certificate pemea_peer_certificate(const struct http_peer *peer)
{
    return (struct peer_certificate){certificate_has_name, peer->certificate};
}

static bool forbid(struct http_request *request, const char *role, const char *why)
{
    const struct http_peer *peer = request->peer;
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "pemea_forbidden");
    log_text(&line, "role", role);
    log_text(&line, "client", peer->address);
    log_text(&line, "certificate",
             peer->certificate ? tls_certificate_label(peer->certificate) : NULL);
    log_text(&line, "problem", why);
    log_end(&line);
    http_reply_text(request, 403, "%s", why);
    return false;
}

static size_t length_without_slash(const char *path)
{
    size_t length = strcspn(path, "?#");
    return length > 0 && path[length - 1] == '/' ? length - 1 : length;
}

static bool check_target(const struct peer_policy *peers, struct http_request *request)
{
    struct uri self;
    if (!uri_parse(request->arena, peers->self, &self, NULL)) {
        http_reply_text(request, 503, "out of memory");
        return false;
    }
    size_t length = length_without_slash(self.path);
    if (length != length_without_slash(request->path) ||
        memcmp(self.path, request->path, length) != 0) {
        http_reply_text(request, 404, "PEMEA messages go to %s", peers->self);
        return false;
    }
    if (request->method != HTTP_POST) {
        http_reply_wrong_method(request, "POST");
        return false;
    }
    return true;
}

bool pemea_admit(const struct peer_policy *peers, const struct snapshot *snapshot, const char *role,
                 struct http_request *request, struct arrival *arrival)
{
    const struct http_peer *peer = request->peer;
    const struct peer_certificate certificate = pemea_peer_certificate(peer);
    if (!peer->certificate) {
        const char *problem = peer->certificate_problem;
        return forbid(request, role, problem ? problem : "a client certificate is required");
    }
    if (!snapshot) {
        http_reply_text(request, 503, "this node has no published revision yet");
        return false;
    }
    /* The certificate is checked first, so that only a listed entity's bytes are parsed. */
    if (!peer_identify(peers, snapshot, certificate, NULL)) {
        return forbid(request, role, "the certificate names no entity that may send here");
    }
    if (!check_target(peers, request)) {
        return false;
    }
    struct eds *eds = &arrival->eds;
    (void)eds_read(request->arena, request->body, request->body_size, eds, &arrival->refusal);
    arrival->sender = peer_identify(peers, snapshot, certificate, &eds->route);
    if (!arrival->sender) {
        return forbid(request, role, "the entity in the last hop may not send here");
    }
    arrival->time_ms = clock_now_ms();
    if (!eds_add_hop(request->arena, eds, peers->self, arrival->time_ms)) {
        http_reply_text(request, 503, "out of memory");
        return false;
    }
    return true;
}

static void reply(struct http_request *request)
{
    http_add_header(request, "Cache-Control", "private");
    http_add_header(request, "Expires", "Thu, 01 Jan 1970 00:00:00 GMT");
    http_reply_out(request, 200, PEMEA_CONTENT_TYPE);
}

void pemea_acknowledge(struct http_request *request, const struct pemea_route *route,
                       const struct entity *delivered_to)
{
    buffer_clear(request->out);
    edr_append(request->out, route, delivered_to, clock_now_ms());
    reply(request);
}

void pemea_refuse(struct http_request *request, const struct pemea_route *route,
                  struct refusal refusal)
{
    buffer_clear(request->out);
    pemea_error_append(request->out, route, refusal, clock_now_ms());
    reply(request);
}

static struct http_message message_for(const struct pemea_client *client, const struct entity *to,
                                       struct http_message message)
{
    if (message.body && !message.content_type) {
        message.content_type = PEMEA_CONTENT_TYPE;
    }
    message.accept = message.accept ? message.accept : PEMEA_ACCEPT;
    message.peer_name = to->domain;
    message.connect_ms = client->connect_ms;
    message.answer_ms = client->answer_ms;
    message.total_ms = client->total_ms;
    message.reuse = client->reuse;
    return message;
}

struct http_call *pemea_post(const struct pemea_client *client, struct loop *loop,
                             const struct entity *to, const struct buffer *body,
                             http_call_done *done, void *context, struct error *err)
{
    if (body->failed) {
        error_memory(err);
        return NULL;
    }
    struct http_message message = message_for(
        client, to,
        (struct http_message){.url = to->uri, .body = buffer_text(body), .body_size = body->size});
    return http_call_start(client->http, loop, &message, done, context, err);
}

struct http_call *pemea_post_callback(const struct pemea_client *client, struct loop *loop,
                                      const struct entity *ap, struct http_message message,
                                      http_call_done *done, void *context, struct error *err)
{
    message = message_for(client, ap, message);
    message.accepts_url_host = true;
    return http_call_start(client->http, loop, &message, done, context, err);
}

struct pemea_response pemea_response_of(const struct http_result *result)
{
    return (struct pemea_response){
        .status = result->outcome == HTTP_ANSWERED ? result->status : 0,
        .was_sent = result->outcome != HTTP_UNREACHED,
        .problem = result->problem,
        .body = result->body,
        .body_size = result->body_size,
    };
}

struct metric *pemea_refused_callbacks(const char *role)
{
    return metric_series(&refused_family, role, NULL, NULL);
}

void pemea_log_refused_callback(const char *role, const char *msg_seq, const char *problem)
{
    metric_add(pemea_refused_callbacks(role), 1);
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "pemea_callback_refused");
    log_text(&line, "role", role);
    log_text(&line, "msgSeq", msg_seq);
    log_text(&line, "problem", problem);
    log_end(&line);
}

bool pemea_result_read(struct arena *arena, const struct http_result *result,
                       struct pemea_reply *reply, struct error *err)
{
    const struct pemea_response response = pemea_response_of(result);
    return pemea_response_read(arena, &response, reply, err);
}
