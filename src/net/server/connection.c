/*
 * Every event on a connection, and every late reply, leads to connection_advance(), which alone
 * changes its phase and calls handlers. Each step there returns whether the next can follow at
 * once.
 */
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <openssl/err.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "ecrf/base/clock.h"
#include "loop_internal.h"
#include "server/internal.h"
#include "server/socket.h"
#include "tls/certificate.h"

enum {
    /* Up to this much is read while a handler has the request, so that a reset is noticed. */
    MAX_READ_AHEAD = 32 << 10,
    LINGER_MS = 2000,
    /* In a drain, a connection that was in use this recently may have a request on its way. */
    DRAIN_IDLE_MS = 1000,
    DRAIN_FRESH_MS = 2000,
};

static struct bufferevent *events_of(const struct connection *connection)
{
    return connection->transport->bev;
}

static struct evbuffer *input_of(const struct connection *connection)
{
    return bufferevent_get_input(events_of(connection));
}

/* Only the worker writes its sizes, so they need no atomic addition. */
static void resize_queue(struct worker *worker, enum queue queue, int change)
{
    size_t size = atomic_load_explicit(&worker->queue_sizes[queue], memory_order_relaxed);
    atomic_store_explicit(&worker->queue_sizes[queue], size + (size_t)change, memory_order_relaxed);
}

/* Moves a connection to the end of a queue of its worker. QUEUE_COUNT stands for no queue. */
static void enqueue(struct connection *connection, enum queue queue)
{
    struct worker *worker = connection->worker;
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

static void enter(struct connection *connection, enum phase phase)
{
    connection->phase = phase;
    connection->has_extra_sweep = false;
    connection->since_us = clock_monotonic_us();
    enum queue idle = connection->is_trusted ? QUEUE_TRUSTED : QUEUE_ANONYMOUS;
    enqueue(connection, phase == PHASE_HANDLING ? QUEUE_BUSY : idle);
}

static void throttle(struct connection *connection, bool is_throttled)
{
    if (is_throttled == connection->is_throttled || connection->input_ended) {
        return;
    }
    connection->is_throttled = is_throttled;
    if (is_throttled) {
        bufferevent_disable(events_of(connection), EV_READ);
    } else {
        bufferevent_enable(events_of(connection), EV_READ);
    }
}

static void limit_read_ahead(struct connection *connection)
{
    throttle(connection, evbuffer_get_length(input_of(connection)) > MAX_READ_AHEAD);
}

static void discard_input(struct connection *connection)
{
    evbuffer_drain(input_of(connection), evbuffer_get_length(input_of(connection)));
    throttle(connection, false);
}

/* NULL when there is none, or no memory to join its pieces. */
static const char *peek_input(struct connection *connection, size_t *size)
{
    *size = evbuffer_get_length(input_of(connection));
    const char *bytes = *size ? (const char *)evbuffer_pullup(input_of(connection), -1) : NULL;
    connection->is_broken |= *size && !bytes;
    return bytes;
}

static bool begin_exchange(struct connection *connection)
{
    connection->exchange = exchange_new(connection);
    if (!connection->exchange) {
        connection->is_broken = true;
        return false;
    }
    if (connection->has_served) {
        enter(connection, PHASE_RECEIVING);
    } else {
        /* The first request's time runs from the connection's start, and so covers TLS. */
        connection->phase = PHASE_RECEIVING;
    }
    return true;
}

/* Some clients send a blank line after a body. It begins no request. */
static bool await_request(struct connection *connection)
{
    size_t size;
    const char *bytes = peek_input(connection, &size);
    size_t blanks = 0;
    while (bytes && blanks < size && (bytes[blanks] == '\r' || bytes[blanks] == '\n')) {
        blanks++;
    }
    if (blanks > 0) {
        evbuffer_drain(input_of(connection), blanks);
    }
    if (bytes && blanks < size) {
        return begin_exchange(connection);
    }
    throttle(connection, false);
    connection->is_broken |= connection->input_ended;
    return false;
}

static void dispatch(struct connection *connection)
{
    struct reader *reader = &connection->exchange->reader;
    struct http_request *request = &connection->exchange->request;
    enter(connection, PHASE_HANDLING);
    request->received_us = connection->since_us;
    if (reader->stage == READER_REFUSED) {
        connection->is_last_exchange = true;
        connection->must_linger = true;
        if (reader->status == 503) {
            http_add_header(request, "Retry-After", "1");
        }
        http_refuse(request, reader->status, "%s", reader->problem);
        return;
    }
    if (connection->tls.certificate &&
        !tls_client_review(&connection->tls, connection->listener->tls, connection->transport->ssl,
                           &connection->peer)) {
        connection->is_last_exchange = true;
    }
    connection->listener->options.handle(request, connection->listener->options.context);
}

static bool receive(struct connection *connection)
{
    static const char interim[] = "HTTP/1.1 100 Continue\r\n\r\n";
    struct reader *reader = &connection->exchange->reader;
    size_t size;
    const char *bytes = peek_input(connection, &size);
    if (bytes) {
        evbuffer_drain(input_of(connection), reader_feed(reader, bytes, size));
    }
    if (!exchange_reserve_body(connection->exchange)) {
        reader_refuse(reader, 503, "too many large requests are arriving at once");
    } else if (connection->input_ended && reader->stage < READER_COMPLETE) {
        reader_refuse(reader, 400, "the request was cut short");
    }
    if (reader->stage >= READER_COMPLETE) {
        dispatch(connection);
        return true;
    }
    if (reader->awaits_continue) {
        reader->awaits_continue = false;
        connection_send(connection, interim, strlen(interim), NULL, 0);
    }
    throttle(connection, false);
    return false;
}

static bool finish_exchange(struct connection *connection)
{
    exchange_release(connection->exchange);
    connection->has_served = true;
    connection->phase = PHASE_SENDING;
    if (connection_backlog(connection) > 0) {
        enter(connection, PHASE_SENDING);
    }
    return true;
}

static bool await_answer(struct connection *connection)
{
    if (connection->exchange->is_answered) {
        return finish_exchange(connection);
    }
    limit_read_ahead(connection);
    return false;
}

static bool await_stream_end(struct connection *connection)
{
    discard_input(connection);
    bool is_over =
        connection->exchange->is_answered || connection->is_broken || connection->input_ended;
    return is_over && finish_exchange(connection);
}

static bool has_unread_input(const struct connection *connection)
{
    int waiting = 0;
    ioctl(connection->transport->sock, FIONREAD, &waiting);
    return waiting > 0 || evbuffer_get_length(input_of(connection)) > 0;
}

static bool await_sending(struct connection *connection)
{
    if (connection_backlog(connection) > 0) {
        limit_read_ahead(connection);
        return false;
    }
    if (!connection->is_last_exchange) {
        enter(connection, PHASE_WAITING);
        return true;
    }
    if (!connection->must_linger && !has_unread_input(connection)) {
        connection->is_broken = true;
        return false;
    }
    if (connection->peer.is_tls) {
        SSL_shutdown(connection->transport->ssl);
        ERR_clear_error();
    }
    shutdown(connection->transport->sock, SHUT_WR);
    enter(connection, PHASE_LINGERING);
    return true;
}

static bool linger(struct connection *connection)
{
    discard_input(connection);
    connection->is_broken |= connection->input_ended;
    return false;
}

static bool is_with_handler(const struct connection *connection)
{
    return connection->phase == PHASE_HANDLING || connection->phase == PHASE_STREAMING;
}

/* Takes every step that is due, and may free the connection. */
static void connection_advance(struct connection *connection)
{
    static bool (*const steps[])(struct connection *) = {
        [PHASE_WAITING] = await_request, [PHASE_RECEIVING] = receive,
        [PHASE_HANDLING] = await_answer, [PHASE_STREAMING] = await_stream_end,
        [PHASE_SENDING] = await_sending, [PHASE_LINGERING] = linger,
    };
    connection->is_advancing = true;
    connection_send_held(connection);
    while ((!connection->is_broken || is_with_handler(connection)) &&
           steps[connection->phase](connection)) {
    }
    connection->is_advancing = false;
    if (connection->is_broken && !is_with_handler(connection)) {
        connection_free(connection);
    }
}

static void on_progress(struct bufferevent *events, void *context)
{
    (void)events;
    connection_advance(context);
}

static void on_turn_end(evutil_socket_t unused, short what, void *context)
{
    (void)unused;
    (void)what;
    connection_advance(context);
}

/* A port scan or a balancer's probe leaves no TLS error, and so is not logged. */
static void report_failed_handshake(struct connection *connection)
{
    for (unsigned long code; (code = bufferevent_get_openssl_error(events_of(connection)));) {
        const char *reason =
            ERR_GET_LIB(code) == ERR_LIB_SSL ? ERR_reason_error_string(code) : NULL;
        if (reason) {
            refusal_record(&connection->listener->refusals, &connection->worker->refusal_log,
                           &connection->peer, REFUSAL_HANDSHAKE, reason);
            return;
        }
    }
}

static void on_event(struct bufferevent *events, short what, void *context)
{
    struct connection *connection = context;
    if (what & BEV_EVENT_CONNECTED) {
        connection->is_secured = true;
        /* If memory ran out, close, or a trusted client would be treated as anonymous. */
        connection->is_broken |=
            !tls_client_describe(&connection->tls, connection->transport->ssl, &connection->peer);
    } else if (connection->peer.is_tls && !connection->is_secured) {
        report_failed_handshake(connection);
        connection->is_broken = true;
    } else if (what == (BEV_EVENT_EOF | BEV_EVENT_READING)) {
        /* The client may have closed only its half. With TLS, libevent has stopped writing too. */
        connection->input_ended = true;
        bufferevent_disable(events, EV_READ);
        if (connection_backlog(connection) > 0) {
            bufferevent_enable(events, EV_WRITE);
        }
    } else {
        connection->input_ended = true;
        connection->is_broken = true;
        bufferevent_disable(events, EV_READ | EV_WRITE);
    }
    connection_advance(connection);
}

void connection_refuse(struct connection *connection, int status, const char *problem)
{
    if (connection->exchange || begin_exchange(connection)) {
        reader_refuse(&connection->exchange->reader, status, problem);
    }
    connection_wake(connection);
}

static int64_t timeout_ms(const struct connection *connection)
{
    const struct http_limits *limits = &connection->worker->server->limits;
    if (connection->phase == PHASE_LINGERING) {
        return LINGER_MS;
    }
    if (connection->phase != PHASE_WAITING) {
        return limits->request_ms;
    }
    if (connection->worker->draining_since_us) {
        return connection->has_served ? DRAIN_IDLE_MS : DRAIN_FRESH_MS;
    }
    return connection->has_served ? limits->idle_ms : limits->request_ms;
}

void connection_check_deadline(struct connection *connection, int64_t now_us)
{
    if ((now_us - connection->since_us) / 1000 < timeout_ms(connection)) {
        return;
    }
    if (connection->phase == PHASE_RECEIVING) {
        connection_refuse(connection, 408,
                          arena_printf(&connection->exchange->arena,
                                       "the request took more than %g s to arrive",
                                       (double)timeout_ms(connection) / 1000));
    } else if (connection->phase == PHASE_WAITING && !connection->has_extra_sweep &&
               has_unread_input(connection)) {
        /* A request has just arrived, so the loop gets until the next sweep to read it. */
        connection->has_extra_sweep = true;
    } else {
        connection_free(connection);
    }
}

struct connection *connection_new(struct listen_socket *socket, evhtp_connection_t *transport)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        return NULL;
    }
    connection->worker = socket->worker;
    connection->listener = socket->listener;
    connection->transport = transport;
    connection->queue = QUEUE_COUNT;
    connection->peer.is_tls = socket->listener->tls != NULL;
    if (!connection->peer.is_tls) {
        connection->turn_end =
            event_new(loop_base(socket->worker->loop), -1, 0, on_turn_end, connection);
    }
    socket_describe_peer(transport->saddr, &connection->peer);
    bufferevent_setcb(transport->bev, on_progress, on_progress, on_event, connection);
    enter(connection, PHASE_WAITING);
    atomic_fetch_add(&socket->worker->server->connections, 1);
    metric_add(socket->worker->server->connections_gauge, 1);
    return connection;
}

void connection_free(struct connection *connection)
{
    struct http_server *server = connection->worker->server;
    connection_send_held(connection);
    connection->is_broken = true;
    connection->is_advancing = true;
    if (connection->exchange) {
        exchange_release(connection->exchange);
    }
    enqueue(connection, QUEUE_COUNT);
    evhtp_connection_free(connection->transport);
    if (connection->peer.is_tls) {
        ERR_clear_error();
    }
    if (connection->turn_end) {
        event_free(connection->turn_end);
    }
    buffer_free(&connection->held);
    tls_certificate_free(connection->tls.certificate);
    free(connection);
    atomic_fetch_sub(&server->connections, 1);
    metric_add(server->connections_gauge, -1);
}
