/*
 * The server's types. A worker serves one loop, and has a socket for each listener. libevhtp
 * accepts connections there and starts their TLS. A connection carries one exchange at a time. The
 * files call one way: server.c, worker.c, connection.c, reply.c, and last output.c and exchange.c.
 *
 * libevhtp's own request handling is not used: it aborts when memory runs out, copies a form body
 * to the stack, stalls on pipelined input and closes without an answer.
 */
#pragma once

#include <evhtp/evhtp.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "ecrf/base/metrics.h"
#include "ecrf/net/http_server.h"
#include "server/reader.h"
#include "server/refusals.h"
#include "tls/acceptor.h"

struct listener {
    struct http_listener options; /* Without the URL, which was borrowed. */
    struct tls_acceptor *tls;     /* NULL for plain HTTP. */
    struct refusal_counts refusals;
    SLIST_ENTRY(listener) link;
};

struct listen_socket {
    struct worker *worker;
    struct listener *listener;
    evhtp_t *htp;
    SLIST_ENTRY(listen_socket) link;
};

/* A request and its answer. Workers recycle them, so that an idle connection holds none. */
struct exchange {
    struct http_request request; /* It comes first, for exchange_of. */
    struct connection *connection;
    struct reader reader;
    struct arena arena;
    struct buffer body;
    struct buffer out;
    struct buffer reply_headers;
    size_t reserved_bytes; /* Its share of the server's buffered_bytes. */
    bool is_answered;      /* Or, for a stream, ended. */
    void (*stream_closed)(void *context);
    void *stream_context;
    struct exchange *next_spare;
};

enum phase {
    PHASE_WAITING, /* For a request's first byte. */
    PHASE_RECEIVING,
    PHASE_HANDLING,
    PHASE_STREAMING,
    PHASE_SENDING,
    PHASE_LINGERING, /* Input is discarded, since closing on it could lose the last reply. */
};

/* In the order in which they are evicted at the connection limit. */
enum queue {
    QUEUE_ANONYMOUS,
    QUEUE_TRUSTED,
    QUEUE_BUSY, /* With a handler, and so never evicted. */
    QUEUE_COUNT,
};

struct connection {
    struct worker *worker;
    struct listener *listener;
    evhtp_connection_t *transport;
    struct exchange *exchange; /* From PHASE_RECEIVING to PHASE_STREAMING. */
    struct http_peer peer;
    struct tls_client tls;
    struct buffer held; /* A reply that goes out when `turn_end` fires. TLS has neither. */
    struct event *turn_end;

    enum phase phase;
    int64_t since_us; /* When it began to wait for what it waits for now. */
    enum queue queue;
    TAILQ_ENTRY(connection) link;

    bool is_secured; /* The TLS handshake is done. */
    bool is_trusted;
    bool has_served;
    bool is_advancing;
    bool is_throttled;
    bool is_last_exchange;
    bool must_linger;
    bool has_extra_sweep;
    bool input_ended;
    bool is_broken;
};

struct worker {
    struct http_server *server;
    struct loop *loop;
    SLIST_HEAD(, listen_socket) sockets;
    TAILQ_HEAD(, connection) queues[QUEUE_COUNT]; /* Longest waiting first. */
    atomic_size_t queue_sizes[QUEUE_COUNT];       /* Other workers read these. */
    struct timer *sweeper;
    bool is_sweeping;
    bool is_accept_paused;
    int64_t quiet_until_us;    /* No more is logged about failing to accept. */
    int64_t draining_since_us; /* 0 until then. */

    atomic_bool is_asked_for_room;
    struct loop_task make_room;

    struct exchange *spares;
    size_t spare_count;
    struct buffer head; /* Of the reply being written. */
    int64_t date_time;
    char date_header[48];
    struct refusal_log refusal_log;
};

struct http_server {
    struct http_limits limits;
    SLIST_HEAD(, listener) listeners;
    atomic_size_t connections;
    atomic_size_t open_sockets;
    atomic_size_t buffered_bytes;
    struct metric *connections_gauge;
    struct metric *evictions;
    size_t worker_count;
    struct worker workers[];
};

static inline struct exchange *exchange_of(struct http_request *request)
{
    return (struct exchange *)request;
}

/* worker.c: the connections of one loop. */

bool worker_init(struct worker *worker, struct http_server *server, struct loop *loop);
/* Takes the socket, even on failure. */
bool worker_add_socket(struct worker *worker, struct listener *listener, int fd);
/* A loop_task's function. */
void worker_drain(void *context);
void worker_close(struct worker *worker);

/* connection.c: the phases of one connection. */

/* Takes over a connection that libevhtp accepted. NULL without memory. */
struct connection *connection_new(struct listen_socket *socket, evhtp_connection_t *transport);
/* Refuses the request that is coming, and then closes. */
void connection_refuse(struct connection *connection, int status, const char *problem);
/* Ends the connection, now or soon, if it has waited too long. */
void connection_check_deadline(struct connection *connection, int64_t now_us);
void connection_free(struct connection *connection);

/* output.c */

/* Sends two pieces as one, and keeps what the socket does not take at once. */
void connection_send(struct connection *connection, const void *head, size_t head_size,
                     const void *body, size_t body_size);
void connection_send_held(struct connection *connection);
size_t connection_backlog(const struct connection *connection);
/* Has the loop take the connection's next step. */
void connection_wake(struct connection *connection);

/* exchange.c */

/* NULL without memory. */
struct exchange *exchange_new(struct connection *connection);
/* Counts the body read so far towards the limit on buffered_bytes; false when it is exceeded. */
bool exchange_reserve_body(struct exchange *exchange);
/* Tells a stream's owner, and recycles the exchange. */
void exchange_release(struct exchange *exchange);
void exchange_free_spares(struct worker *worker);
