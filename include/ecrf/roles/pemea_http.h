/* PEMEA over HTTP, for the AP, the PSP and the PIM: taking an EDS, answering it, and posting. */
#pragma once

#include "ecrf/base/metrics.h"
#include "ecrf/net/http_client.h"
#include "ecrf/pemea/eds.h"
#include "ecrf/pemea/trust.h"

#define PEMEA_CONTENT_TYPE "application/xml; charset=utf-8"

/* An admitted request. It lives in the request's arena and borrows from the snapshot. */
struct arrival {
    const struct entity *sender;
    struct eds eds;         /* With the node's own hop added. */
    struct refusal refusal; /* When its reason is set the EDS is unusable: answer with this. */
    int64_t time_ms;
};

/*
 * Admits a POST to the path of `peers->self`, and reads its EDS. Otherwise it answers 403, 404, 405
 * or, when `snapshot` is NULL, 503, and returns false. `role` is for the log.
 */
bool pemea_admit(const struct peer_policy *peers, const struct snapshot *snapshot, const char *role,
                 struct http_request *request, struct arrival *arrival);

/* It can be asked for names only if the peer has a certificate. */
struct peer_certificate pemea_peer_certificate(const struct http_peer *peer);

/* Each answers the request with 200 and PEMEA's headers. */
void pemea_acknowledge(struct http_request *request, const struct pemea_route *route,
                       const struct entity *delivered_to);
void pemea_refuse(struct http_request *request, const struct pemea_route *route,
                  struct refusal refusal);

/* How a role sends. Times that are 0 take the client's defaults. */
struct pemea_client {
    struct http_client *http;
    int64_t connect_ms;
    int64_t answer_ms;
    int64_t total_ms;
    bool reuse;
};

/* As http_call_start. Nothing is sent unless the server's certificate has the entity's domain. */
struct http_call *pemea_post(const struct pemea_client *client, struct loop *loop,
                             const struct entity *to, const struct buffer *body,
                             http_call_done *done, void *context, struct error *err);
/*
 * The same for a URL out of a message, and the AP that callback_ap gave for it. The certificate may
 * have the URL's host instead. Without a body it is a GET; the types default to PEMEA's.
 */
struct http_call *pemea_post_callback(const struct pemea_client *client, struct loop *loop,
                                      const struct entity *ap, struct http_message message,
                                      http_call_done *done, void *context, struct error *err);

/* It borrows from the result. */
struct pemea_response pemea_response_of(const struct http_result *result);

/* Logs and counts a URI that callback_ap refused. `msg_seq` may be NULL. */
void pemea_log_refused_callback(const char *role, const char *msg_seq, const char *problem);
/* That count, for a role to show from its start. */
struct metric *pemea_refused_callbacks(const char *role);

/* As pemea_response_read. */
bool pemea_result_read(struct arena *arena, const struct http_result *result,
                       struct pemea_reply *reply, struct error *err);
