/* A request to the HTTP server, and the ways to answer it, on the request's own loop only. */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/base/buffer.h"
#include "ecrf/net/loop.h"
#include "ecrf/net/tls.h"

enum http_method {
    HTTP_GET,
    HTTP_POST,
    HTTP_PUT,
    HTTP_DELETE,
    HTTP_OPTIONS,
    HTTP_OTHER,
};

struct http_header {
    const char *name;
    const char *value;
};

struct http_peer {
    char address[46];  /* Numeric, without brackets or port. */
    uint8_t bytes[16]; /* The same as IPv6, with IPv4 mapped. */
    bool is_loopback;
    bool is_tls;
    /* The client's certificate if it is in date, unrevoked and chains to `ca`, and if to
     * `client_ca`. */
    const struct tls_certificate *certificate;
    const struct tls_certificate *client_certificate;
    /* Why a certificate that it showed is in neither; else NULL. */
    const char *certificate_problem;
    bool lacks_client_usage; /* Which `client_ca` requires, and `ca` does not. */
};

/*
 * It stays valid, even if the client vanishes, until it has been answered and control has gone back
 * to the loop.
 */
struct http_request {
    enum http_method method; /* HEAD comes as HTTP_GET; the server leaves out the body. */
    const char *method_name;
    const char *path;  /* As sent, still percent-encoded. */
    const char *query; /* What follows the "?", or "". */
    const struct http_header *headers;
    size_t header_count;
    const char *body; /* Never NULL, and followed by a NUL. */
    size_t body_size;
    const char *bearer_token; /* As sent and unchecked, or NULL. */
    const struct http_peer *peer;
    struct loop *loop;
    int64_t received_us; /* When it was complete, by clock_monotonic_us. */

    /* For the handler, and for a job while the loop leaves them alone. Both start empty. */
    struct arena *arena;
    struct buffer *out; /* Recycled memory to build a reply in. */
};

/* Must see to it that the request is answered exactly once, now or later. */
typedef void http_handler(struct http_request *request, void *context);

/*
 * The size of body that this request may have, if that is more than the server's limit; or 0. It is
 * asked between the head and the body, and must not answer the request.
 */
typedef size_t http_body_allowance(struct http_request *request, void *context);

/* The first header of that name, in any case, without white space around it; or NULL. */
const char *http_request_header(const struct http_request *request, const char *name);
/* A query parameter, decoded into the arena. NULL when absent, or when it is not UTF-8 text. */
const char *http_request_parameter(struct http_request *request, const char *name);
/* Percent-decodes part of a path into the arena. NULL when the result is not UTF-8 text. */
const char *http_decode(struct arena *arena, const char *text, size_t size);
/* Whether the client is known to have gone. The request must be answered all the same. */
bool http_request_is_abandoned(const struct http_request *request);
/* Makes the request's connection one of the last to be evicted at the connection limit. */
void http_trust_connection(struct http_request *request);

/* Adds a header to the coming reply. Control characters in `value` become spaces. */
void http_add_header(struct http_request *request, const char *name, const char *value);

/*
 * Answers. The body is copied, and `content_type` may be NULL when there is none. A 4xx becomes a
 * 503 if the request's arena has failed.
 */
void http_reply(struct http_request *request, int status, const char *content_type,
                const void *body, size_t size);
/* Answers with request->out; or with a 500 if that ran out of memory. */
void http_reply_out(struct http_request *request, int status, const char *content_type);
/* Answers with one line of plain text. */
void http_reply_text(struct http_request *request, int status, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* The same, and counts and logs the refusal. */
void http_refuse(struct http_request *request, int status, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Answers 405; `allowed` is like "GET, HEAD". */
void http_reply_wrong_method(struct http_request *request, const char *allowed);

/*
 * Answers 200 with a body that has no set end, as for server-sent events. `closed` runs exactly
 * once, from the loop and never inside one of these calls: after http_stream_end, or when the
 * client leaves or falls too far behind, or the server drains. The request is valid until it
 * returns.
 */
void http_stream_begin(struct http_request *request, const char *content_type,
                       void (*closed)(void *context), void *context);
/* False when the stream is closing, and so the bytes are not sent. */
bool http_stream_write(struct http_request *request, const void *bytes, size_t size);
/* How much of what was written still waits for the client. */
size_t http_stream_backlog(struct http_request *request);
void http_stream_end(struct http_request *request);
