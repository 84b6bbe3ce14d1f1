/* Gets bytes to a client with as few system calls as can be. */
#include <errno.h>
#include <event2/event.h>

#include "server/internal.h"

enum {
    MAX_HELD_REPLY = 2000,
};

size_t connection_backlog(const struct connection *connection)
{
    return connection->held.size +
           evbuffer_get_length(bufferevent_get_output(connection->transport->bev));
}

void connection_wake(struct connection *connection)
{
    if (!connection->is_advancing) {
        bufferevent_trigger(connection->transport->bev, EV_WRITE,
                            BEV_TRIG_IGNORE_WATERMARKS | BEV_TRIG_DEFER_CALLBACKS);
    }
}

/* Writing at once, not when the loop finds the socket writable, saves three system calls. */
static size_t send_at_once(struct connection *connection, struct iovec pieces[2])
{
    if (connection->peer.is_tls || connection_backlog(connection) > 0) {
        return 0;
    }
    struct msghdr message = {.msg_iov = pieces, .msg_iovlen = 2};
    ssize_t sent = sendmsg(connection->transport->sock, &message, MSG_NOSIGNAL);
    connection->is_broken = sent < 0 && errno != EAGAIN && errno != EINTR;
    return sent < 0 ? 0 : (size_t)sent;
}

static void send_now(struct connection *connection, const void *head, size_t head_size,
                     const void *body, size_t body_size)
{
    struct iovec pieces[] = {{(void *)head, head_size}, {(void *)body, body_size}};
    size_t sent = connection->is_broken ? 0 : send_at_once(connection, pieces);
    size_t left = head_size + body_size - sent;
    if (connection->is_broken || left == 0) {
        return;
    }
    /* In one stretch of memory, the pieces make one TLS record. */
    struct evbuffer *output = bufferevent_get_output(connection->transport->bev);
    connection->is_broken = evbuffer_expand(output, left) != 0;
    for (size_t i = 0; i < 2 && !connection->is_broken; i++) {
        size_t skipped = sent < pieces[i].iov_len ? sent : pieces[i].iov_len;
        sent -= skipped;
        if (skipped < pieces[i].iov_len) {
            evbuffer_add(output, (char *)pieces[i].iov_base + skipped, pieces[i].iov_len - skipped);
        }
    }
}

/*
 * A small reply waits until the other requests of this turn of the loop have theirs. Working on
 * them in one stretch and sending in another keeps each in the processor's caches, and wakes a
 * client once instead of for every reply.
 */
static bool hold(struct connection *connection, const void *head, size_t head_size,
                 const void *body, size_t body_size)
{
    struct buffer *held = &connection->held;
    if (!connection->turn_end || connection->is_last_exchange || connection->is_broken ||
        connection->phase != PHASE_HANDLING || connection_backlog(connection) > 0 ||
        head_size + body_size > MAX_HELD_REPLY) {
        return false;
    }
    buffer_clear(held);
    if (!buffer_reserve(held, head_size + body_size)) {
        return false;
    }
    buffer_append(held, head, head_size);
    buffer_append(held, body, body_size);
    event_active(connection->turn_end, 0, 0);
    return true;
}

void connection_send_held(struct connection *connection)
{
    size_t size = connection->held.size;
    if (size > 0) {
        connection->held.size = 0;
        send_now(connection, connection->held.data, size, NULL, 0);
    }
}

void connection_send(struct connection *connection, const void *head, size_t head_size,
                     const void *body, size_t body_size)
{
    connection_send_held(connection);
    if (!hold(connection, head, head_size, body, body_size)) {
        send_now(connection, head, head_size, body, body_size);
    }
}
