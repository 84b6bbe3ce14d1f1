#include <errno.h>
#include <event2/listener.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "loop_internal.h"
#include "server/internal.h"

enum {
    /* Deadlines are checked in sweeps, so that a request costs no timer. */
    SWEEP_MS = 100,
    DRAIN_SWEEP_MS = 20,
    /* When descriptors run out, a connection still gets this long to send its request. */
    MIN_EVICTION_AGE_US = 250000,
    /* In a drain, clients that the kernel has queued are accepted for this long at most. */
    DRAIN_ACCEPT_US = 1000000,
};

static void sweep_soon(struct worker *worker)
{
    if (!worker->is_sweeping) {
        worker->is_sweeping = true;
        timer_start(worker->sweeper, worker->draining_since_us ? DRAIN_SWEEP_MS : SWEEP_MS);
    }
}

static void evict(struct connection *connection)
{
    metric_add(connection->worker->server->evictions, 1);
    connection_free(connection);
}

static bool is_over_limit(const struct http_server *server)
{
    return server->connections > server->limits.connections;
}

static struct connection *first_to_evict(struct worker *worker)
{
    struct connection *anonymous = TAILQ_FIRST(&worker->queues[QUEUE_ANONYMOUS]);
    return anonymous ? anonymous : TAILQ_FIRST(&worker->queues[QUEUE_TRUSTED]);
}

static void make_room_for_others(void *context)
{
    struct worker *worker = context;
    worker->is_asked_for_room = false;
    while (is_over_limit(worker->server) && first_to_evict(worker)) {
        evict(first_to_evict(worker));
    }
}

/* The other worker must have enough idle connections to get back under the limit. */
static bool ask_others_for_room(struct worker *worker, enum queue queue)
{
    struct http_server *server = worker->server;
    for (size_t i = 0; i < server->worker_count; i++) {
        struct worker *other = &server->workers[i];
        size_t idle = other == worker ? 0 : other->queue_sizes[queue];
        if (idle > 0 && server->connections <= server->limits.connections + idle) {
            if (!atomic_exchange(&other->is_asked_for_room, true)) {
                loop_post(other->loop, &other->make_room);
            }
            return true;
        }
    }
    return false;
}

/* False when every other connection has a request in hand. */
static bool make_room(struct connection *accepted)
{
    struct worker *worker = accepted->worker;
    enum queue queue = QUEUE_ANONYMOUS;
    while (is_over_limit(worker->server) && queue < QUEUE_BUSY) {
        struct connection *idle = TAILQ_FIRST(&worker->queues[queue]);
        if (idle && idle != accepted) {
            evict(idle);
        } else if (ask_others_for_room(worker, queue++)) {
            return true;
        }
    }
    return queue < QUEUE_BUSY;
}

static evhtp_res before_accepting(evhtp_connection_t *transport, void *context)
{
    struct listen_socket *socket = context;
    if (socket->listener->tls) {
        SSL_CTX_free(transport->htp->ssl_ctx);
        transport->htp->ssl_ctx = tls_acceptor_context(socket->listener->tls);
    }
    return EVHTP_RES_OK;
}

static evhtp_res after_accepting(evhtp_connection_t *transport, void *context)
{
    struct listen_socket *socket = context;
    struct connection *connection = connection_new(socket, transport);
    if (!connection) {
        return EVHTP_RES_FATAL;
    }
    if (!make_room(connection)) {
        connection_refuse(connection, 503, "the server is at its limit of connections");
    }
    sweep_soon(socket->worker);
    return EVHTP_RES_OK;
}

static void pause_accepting(struct worker *worker, bool is_paused)
{
    worker->is_accept_paused = is_paused;
    struct listen_socket *socket;
    SLIST_FOREACH(socket, &worker->sockets, link)
    {
        if (socket->htp->server && is_paused) {
            evconnlistener_disable(socket->htp->server);
        } else if (socket->htp->server) {
            evconnlistener_enable(socket->htp->server);
        }
    }
}

/* Out of descriptors, the socket stays readable, and the loop would spin on it. */
static void on_accept_error(struct evconnlistener *acceptor, void *context)
{
    (void)acceptor;
    int cause = errno;
    const evhtp_t *htp = context;
    struct worker *worker = ((struct listen_socket *)htp->arg)->worker;
    if (cause != EMFILE && cause != ENFILE && cause != ENOBUFS && cause != ENOMEM) {
        return; /* The error concerns only that client. */
    }
    int64_t now_us = clock_monotonic_us();
    if (now_us >= worker->quiet_until_us) {
        worker->quiet_until_us = now_us + 10000000;
        log_message(LEVEL_ERROR, "accept_failed", "cannot accept a connection: %s",
                    strerror(cause));
    }
    struct connection *idle = first_to_evict(worker);
    if (idle && now_us - idle->since_us >= MIN_EVICTION_AGE_US) {
        evict(idle);
    } else {
        pause_accepting(worker, true);
        sweep_soon(worker);
    }
}

bool worker_add_socket(struct worker *worker, struct listener *listener, int fd)
{
    struct listen_socket *socket = calloc(1, sizeof *socket);
    evhtp_t *htp = socket ? evhtp_new(loop_base(worker->loop), socket) : NULL;
    /* A backlog of 0 says that the socket listens already. */
    if (!htp || evhtp_accept_socket(htp, fd, 0) != 0) {
        evhtp_free(htp);
        free(socket);
        close(fd);
        return false;
    }
    *socket = (struct listen_socket){.worker = worker, .listener = listener, .htp = htp};
    evhtp_set_pre_accept_cb(htp, before_accepting, socket);
    evhtp_set_post_accept_cb(htp, after_accepting, socket);
    evconnlistener_set_error_cb(htp->server, on_accept_error);
    SLIST_INSERT_HEAD(&worker->sockets, socket, link);
    worker->server->open_sockets++;
    return true;
}

/* Closing a socket resets the clients in its queue, so those are accepted first. */
static bool close_sockets(struct worker *worker, int64_t now_us)
{
    bool are_closed = true;
    struct listen_socket *socket;
    SLIST_FOREACH(socket, &worker->sockets, link)
    {
        if (!socket->htp->server) {
            continue;
        }
        struct pollfd queue = {.fd = evconnlistener_get_fd(socket->htp->server), .events = POLLIN};
        if (now_us - worker->draining_since_us < DRAIN_ACCEPT_US && poll(&queue, 1, 0) > 0) {
            are_closed = false;
        } else {
            evhtp_unbind_socket(socket->htp);
            worker->server->open_sockets--;
        }
    }
    return are_closed;
}

static void sweep(void *context)
{
    struct worker *worker = context;
    int64_t now_us = clock_monotonic_us();
    worker->is_sweeping = false;
    if (worker->is_accept_paused) {
        pause_accepting(worker, false);
    }
    bool has_more_to_do = worker->draining_since_us && !close_sockets(worker, now_us);
    for (enum queue queue = 0; queue < QUEUE_COUNT; queue++) {
        struct connection *next = TAILQ_FIRST(&worker->queues[queue]);
        has_more_to_do |= next != NULL;
        while (next && queue != QUEUE_BUSY) {
            struct connection *connection = next;
            next = TAILQ_NEXT(connection, link);
            connection_check_deadline(connection, now_us);
        }
    }
    if (has_more_to_do) {
        sweep_soon(worker);
    }
}

void worker_drain(void *context)
{
    struct worker *worker = context;
    worker->draining_since_us = clock_monotonic_us();
    struct connection *connection;
    TAILQ_FOREACH (connection, &worker->queues[QUEUE_BUSY], link) {
        if (connection->phase == PHASE_STREAMING) {
            http_stream_end(&connection->exchange->request);
        }
    }
    sweep(worker);
}

bool worker_init(struct worker *worker, struct http_server *server, struct loop *loop)
{
    worker->server = server;
    worker->loop = loop;
    worker->make_room = (struct loop_task){.run = make_room_for_others, .context = worker};
    for (enum queue queue = 0; queue < QUEUE_COUNT; queue++) {
        TAILQ_INIT(&worker->queues[queue]);
    }
    worker->sweeper = timer_new(loop, sweep, worker);
    return worker->sweeper != NULL;
}

void worker_close(struct worker *worker)
{
    for (enum queue queue = 0; queue < QUEUE_COUNT; queue++) {
        while (!TAILQ_EMPTY(&worker->queues[queue])) {
            connection_free(TAILQ_FIRST(&worker->queues[queue]));
        }
    }
    while (!SLIST_EMPTY(&worker->sockets)) {
        struct listen_socket *socket = SLIST_FIRST(&worker->sockets);
        SLIST_REMOVE_HEAD(&worker->sockets, link);
        evhtp_unbind_socket(socket->htp);
        evhtp_free(socket->htp);
        free(socket);
    }
    timer_free(worker->sweeper);
    exchange_free_spares(worker);
    buffer_free(&worker->head);
}
