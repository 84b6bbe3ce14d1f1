/* The listener for PSPs and PIMs: callbacks and reach-back. */
#include "ap.h"

struct peer_answer {
    struct http_request *request;
    struct ap_peer_reply reply;
};

static void answer(void *context)
{
    const struct peer_answer *saved = context;
    struct http_request *request = saved->request;
    const struct ap_peer_reply *reply = &saved->reply;
    ap_note_peer(request, reply);
    http_add_header(request, "Cache-Control", "no-store");
    if (reply->allowed) {
        http_reply_wrong_method(request, reply->allowed);
    } else if (reply->problem) {
        http_reply_text(request, reply->status, "%s", reply->problem);
    } else {
        http_reply_out(request, reply->status, reply->content_type);
    }
}

static struct ap_peer_reply serve(struct ap *ap, struct http_request *request)
{
    const struct http_peer *peer = request->peer;
    if (!peer->certificate) {
        const char *problem = peer->certificate_problem;
        return (struct ap_peer_reply){AP_RESOURCE_UNKNOWN, 403,
                                      .problem =
                                          problem ? problem : "a client certificate is required"};
    }
    const struct ap_peer_request asked = {
        .certificate = pemea_peer_certificate(peer),
        .method = request->method == HTTP_GET ? "GET" : request->method_name,
        .path = request->path,
        .accept = http_request_header(request, "Accept"),
        .body = request->body,
        .body_size = request->body_size,
    };
    struct ap_peer_reply reply = {AP_RESOURCE_UNKNOWN, 503,
                                  .problem = "this node has no published revision yet"};
    struct psp_now now = ap_lock(ap);
    if (now.snapshot) {
        reply = ap_calls_serve(ap->calls, &asked, now, request->arena, request->out);
    }
    ap_unlock(ap, now);
    return reply;
}

void ap_handle_peer(struct http_request *request, void *context)
{
    struct ap *ap = context;
    struct peer_answer *saved = arena_alloc(request->arena, sizeof *saved);
    if (!saved) {
        http_reply_text(request, 503, "out of memory");
        return;
    }
    *saved = (struct peer_answer){request, serve(ap, request)};
    if (saved->reply.awaits_save) {
        reply_when_saved(ap->replies, request->loop, NULL, answer, saved);
    } else {
        answer(saved);
    }
}
