/* An HTTP server: listeners that share their limits, served by all the loops. */
#pragma once

#include <sys/socket.h>

#include "ecrf/net/http.h"

struct http_limits {
    size_t body_bytes;     /* Past it, 413. */
    size_t header_count;   /* 431 */
    size_t header_bytes;   /* 431; the request line and the blank line count too. */
    int64_t request_ms;    /* To deliver a request, or to take a reply; 408. */
    int64_t idle_ms;       /* Between the requests of a connection. */
    size_t connections;    /* Over all listeners. Past it an idle one makes room, or else 503. */
    size_t buffered_bytes; /* In all large request bodies together; 503. */
    size_t stream_backlog_bytes; /* What a stream's client may leave unread. */
};

extern const struct http_limits http_default_limits;

/* Where to listen. */
struct http_address {
    struct sockaddr_storage socket;
    socklen_t socket_size;
    int port;
    bool is_tls;
    bool is_loopback;
};

/* Reads http://127.0.0.1:8080, https://[::]:8443 or http://localhost:8080. */
bool http_address_parse(const char *url, struct http_address *address, struct error *err);
/* Whether a URI's host is a loopback address, localhost or a name under it. */
bool http_host_is_loopback(const char *host);

struct http_listener {
    const char *url;
    const char *role;            /* For logs and metrics; a constant. */
    struct tls_credentials *tls; /* Borrowed; needed for https. */
    bool asks_for_certificate;   /* A client may still come without; auth_admit decides. */
    http_handler *handle;        /* Gets every request, whatever its path. */
    void *context;
    http_body_allowance *allow_body; /* May be NULL. It gets the same context. */
};

struct http_server;

/* Raises the process's limit on descriptors as far as it may. */
struct http_server *http_server_new(struct loops *loops, const struct http_limits *limits,
                                    struct error *err);
/* Before loops_start. Fails if anything else listens there, another ecrfd too. */
bool http_server_listen(struct http_server *server, const struct http_listener *listener,
                        struct error *err);
/*
 * Stops accepting, ends streams, and lets each connection finish the request that it has begun or
 * is just sending. Waits, so it is not for a loop's thread. False if some were left at the
 * time-out.
 */
bool http_server_drain(struct http_server *server, int64_t timeout_ms);
/*
 * After loops_stop, and before freeing the handlers' contexts: open streams get their `closed`.
 * Requests that are still unanswered are freed, and must not be touched again.
 */
void http_server_free(struct http_server *server);
