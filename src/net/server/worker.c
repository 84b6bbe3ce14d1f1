#include <errno.h>
#include <event2/listener.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "loop_private.h"
#include "server/server.h"

enum {
    /* Deadlines are checked in sweeps, so that a request costs no timer. */
    SWEEP_MS = 100,
    DRAIN_SWEEP_MS = 20,
    /* A connection is not robbed of its descriptor before it has had time to ask. */
    LEAST_AGE_US = 250000,
    /* In a drain, a door stays open so long at most for clients that the kernel has let in. */
    LAST_CALL_US = 1000000,
};

static void sweep_soon(struct worker *worker)
{
    if (!worker->is_sweeping) {
        worker->is_sweeping = true;
        timer_start(worker->sweeper, worker->draining_since_us ? DRAIN_SWEEP_MS : SWEEP_MS);
    }
}

/* Only the worker writes its sizes, so they need no atomic addition. */
static void resize_queue(struct worker *worker, enum queue queue, int change)
{
    size_t size = atomic_load_explicit(&worker->queue_sizes[queue], memory_order_relaxed);
    atomic_store_explicit(&worker->queue_sizes[queue], size + (size_t)change, memory_order_relaxed);
}

void worker_enqueue(struct worker *worker, struct connection *connection, enum queue queue)
{
    if (connection->queue != QUEUE_COUNT) {
        TAILQ_REMOVE(&worker->queues[connection->queue], connection, link);
        resize_queue(worker, connection->queue, -1);
    }
    connection->queue = queue;
    if (queue != QUEUE_COUNT) {
        TAILQ_INSERT_TAIL(&worker->queues[queue], connection, link);
        resize_queue(worker, queue, 1);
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

static struct connection *first_to_give_way(struct worker *worker)
{
    struct connection *anonymous = TAILQ_FIRST(&worker->queues[QUEUE_ANONYMOUS]);
    return anonymous ? anonymous : TAILQ_FIRST(&worker->queues[QUEUE_TRUSTED]);
}

static void make_room_for_others(void *context)
{
    struct worker *worker = context;
    worker->is_asked_for_room = false;
    while (is_over_limit(worker->server) && first_to_give_way(worker)) {
        evict(first_to_give_way(worker));
    }
}

/* Only one that can make up for the whole excess will do, or the limit would creep. */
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
static bool make_room(struct connection *newcomer)
{
    struct worker *worker = newcomer->worker;
    enum queue queue = QUEUE_ANONYMOUS;
    while (is_over_limit(worker->server) && queue < QUEUE_BUSY) {
        struct connection *idle = TAILQ_FIRST(&worker->queues[queue]);
        if (idle && idle != newcomer) {
            evict(idle);
        } else if (ask_others_for_room(worker, queue++)) {
            return true;
        }
    }
    return queue < QUEUE_BUSY;
}

static evhtp_res before_accepting(evhtp_connection_t *transport, void *context)
{
    struct door *door = context;
    if (door->listener->tls) {
        SSL_CTX_free(transport->htp->ssl_ctx);
        transport->htp->ssl_ctx = tls_acceptor_context(door->listener->tls);
    }
    return EVHTP_RES_OK;
}

static evhtp_res after_accepting(evhtp_connection_t *transport, void *context)
{
    struct door *door = context;
    struct connection *connection = connection_new(door, transport);
    if (!connection) {
        return EVHTP_RES_FATAL;
    }
    if (!make_room(connection)) {
        connection_refuse(connection, 503, "the server is at its limit of connections");
    }
    sweep_soon(door->worker);
    return EVHTP_RES_OK;
}

static void pause_doors(struct worker *worker, bool are_paused)
{
    worker->doors_are_paused = are_paused;
    struct door *door;
    SLIST_FOREACH(door, &worker->doors, link)
    {
        if (door->htp->server && are_paused) {
            evconnlistener_disable(door->htp->server);
        } else if (door->htp->server) {
            evconnlistener_enable(door->htp->server);
        }
    }
}

/* Out of descriptors, the socket stays readable, and the loop would spin on it. */
static void on_accept_error(struct evconnlistener *socket, void *context)
{
    (void)socket;
    int cause = errno;
    const evhtp_t *htp = context;
    struct worker *worker = ((struct door *)htp->arg)->worker;
    if (cause != EMFILE && cause != ENFILE && cause != ENOBUFS && cause != ENOMEM) {
        return; /* The trouble was that one client's. */
    }
    int64_t now_us = clock_monotonic_us();
    if (now_us >= worker->quiet_until_us) {
        worker->quiet_until_us = now_us + 10000000;
        log_message(LEVEL_ERROR, "accept_failed", "cannot accept a connection: %s",
                    strerror(cause));
    }
    struct connection *idle = first_to_give_way(worker);
    if (idle && now_us - idle->since_us >= LEAST_AGE_US) {
        evict(idle);
    } else {
        pause_doors(worker, true);
        sweep_soon(worker);
    }
}

bool worker_add_door(struct worker *worker, struct listener *listener, int fd)
{
    struct door *door = calloc(1, sizeof *door);
    evhtp_t *htp = door ? evhtp_new(loop_base(worker->loop), door) : NULL;
    /* A backlog of 0 says that the socket listens already. */
    if (!htp || evhtp_accept_socket(htp, fd, 0) != 0) {
        evhtp_free(htp);
        free(door);
        close(fd);
        return false;
    }
    *door = (struct door){.worker = worker, .listener = listener, .htp = htp};
    evhtp_set_pre_accept_cb(htp, before_accepting, door);
    evhtp_set_post_accept_cb(htp, after_accepting, door);
    evconnlistener_set_error_cb(htp->server, on_accept_error);
    SLIST_INSERT_HEAD(&worker->doors, door, link);
    worker->server->open_doors++;
    return true;
}

/* Closing a socket resets the clients in its queue, so those are accepted first. */
static bool close_doors(struct worker *worker, int64_t now_us)
{
    bool are_closed = true;
    struct door *door;
    SLIST_FOREACH(door, &worker->doors, link)
    {
        if (!door->htp->server) {
            continue;
        }
        struct pollfd queue = {.fd = evconnlistener_get_fd(door->htp->server), .events = POLLIN};
        if (now_us - worker->draining_since_us < LAST_CALL_US && poll(&queue, 1, 0) > 0) {
            are_closed = false;
        } else {
            evhtp_unbind_socket(door->htp);
            worker->server->open_doors--;
        }
    }
    return are_closed;
}

static void sweep(void *context)
{
    struct worker *worker = context;
    int64_t now_us = clock_monotonic_us();
    worker->is_sweeping = false;
    if (worker->doors_are_paused) {
        pause_doors(worker, false);
    }
    bool has_more_to_do = worker->draining_since_us && !close_doors(worker, now_us);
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
    while (!SLIST_EMPTY(&worker->doors)) {
        struct door *door = SLIST_FIRST(&worker->doors);
        SLIST_REMOVE_HEAD(&worker->doors, link);
        evhtp_unbind_socket(door->htp);
        evhtp_free(door->htp);
        free(door);
    }
    timer_free(worker->sweeper);
    exchange_free_spares(worker);
    buffer_free(&worker->head);
}
