/* The HTTP client. It follows no redirect, keeps no cookie and uses no proxy. */
#pragma once

#include "ecrf/net/http.h"

/* What to send. All of it is copied, and what is 0 or NULL takes its default. */
struct http_message {
    const char *url;
    const char *body; /* With one the method is POST, and without it GET. */
    size_t body_size;
    const char *content_type;
    const char *accept;
    const char *bearer_token; /* Refused with an http URL, unless its host is loopback. */
    /*
     * The name that the server's certificate must carry in place of the URL's host. It is checked
     * before any of the request is sent. With it, an http URL is refused.
     */
    const char *peer_name;
    bool accepts_url_host; /* The URL's host will do as well as `peer_name`. */
    int64_t connect_ms;    /* For the name look-up, TCP and TLS; 2 s. */
    int64_t answer_ms;     /* From then until the whole answer is in; 5 s. */
    int64_t total_ms;      /* For both together; their sum. */
    size_t answer_bytes;   /* 1 MiB. */
    /*
     * Keep the connection for other messages; otherwise TLS is merely resumed. A message that meets
     * silence on a reused connection is also sent on a new one, so it may arrive twice.
     */
    bool reuse;
};

/* Whether a message to this URL may carry a bearer token. */
bool http_url_can_take_token(const char *url);

enum http_outcome {
    HTTP_ANSWERED,  /* With any status. */
    HTTP_UNREACHED, /* None of the request was sent: no address, connection or trusted peer. */
    HTTP_TIMED_OUT, /* It was sent, or may have been, and the answer did not come in time. */
    HTTP_BROKEN,    /* Likewise, and the answer was cut off, too long or not HTTP. */
};

struct http_result {
    enum http_outcome outcome;
    const char *problem; /* For people; "" when answered. */
    int status;
    const char *content_type; /* Never NULL. */
    const char *body;         /* Never NULL, and followed by a NUL. */
    size_t body_size;
    /* Only the closing of the connection marked the body's end, so it may have been cut off. */
    bool ended_by_close;
    int64_t elapsed_us;
};

struct http_client;
struct http_call;

/* It serves all the loops. `tls` is borrowed; NULL means no certificate, and system roots. */
struct http_client *http_client_new(struct loops *loops, struct tls_credentials *tls,
                                    struct error *err);
/* After loops_stop. Calls that are under way are cancelled. */
void http_client_free(struct http_client *client);

/* The call is over, and the result is valid until this function returns. */
typedef void http_call_done(const struct http_result *result, void *context);

/*
 * On the thread of `loop`, where `done` then runs once, never inside this call. NULL, and no
 * `done`, for a message that cannot be sent at all.
 */
struct http_call *http_call_start(struct http_client *client, struct loop *loop,
                                  const struct http_message *message, http_call_done *done,
                                  void *context, struct error *err);
/* Before `done` has begun, which then never runs. Accepts NULL. */
void http_call_cancel(struct http_call *call);

/* Sends a message and waits, for tools. True when answered; the result is in the arena. */
bool http_fetch(struct tls_credentials *tls, const struct http_message *message,
                struct arena *arena, struct http_result *result, struct error *err);
