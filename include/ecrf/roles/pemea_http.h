/* PEMEA over HTTP, for the PSP and the PIM alike: taking an EDS, answering it, and posting. */
#pragma once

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
 * Admits a POST to the path of `gate->self`, and reads its EDS. Otherwise it answers 403, 404, 405
 * or, when `snapshot` is NULL, 503, and returns false. `role` is for the log.
 */
bool pemea_admit(const struct gate *gate, const struct snapshot *snapshot, const char *role,
                 struct http_request *request, struct arrival *arrival);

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
    bool reuse;
};

/*
 * Both start a call as http_call_start does, and send nothing unless the server's certificate
 * carries the entity's domain.
 */
struct http_call *pemea_post(const struct pemea_client *client, struct loop *loop,
                             const struct entity *to, const struct buffer *body,
                             http_call_done *done, void *context, struct error *err);
/*
 * For a URI out of a message, in `message->url`; one that callback_entity refuses is an error. The
 * caller gives the body, or none for a GET; the types default to PEMEA's.
 */
struct http_call *pemea_call_back(const struct pemea_client *client, struct loop *loop,
                                  const struct snapshot *snapshot, struct http_message message,
                                  http_call_done *done, void *context, struct error *err);

/* No answer, or a gateway's word (502 to 504) that it has none. A later attempt may fare better. */
bool pemea_result_is_silence(const struct http_result *result);

/* Reads the answer to pemea_post. False, saying what came instead, unless it is an EDR or an error.
 */
bool pemea_result_read(struct arena *arena, const struct http_result *result,
                       struct pemea_reply *reply, struct error *err);
