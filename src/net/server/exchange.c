#include <stdlib.h>

#include "server/internal.h"

enum {
    MAX_SPARES = 64,
    /* A body up to this size is never refused for the limit on buffered_bytes, and its memory is
     * recycled. */
    SMALL_BYTES = 32 << 10,
};

struct exchange *exchange_new(struct connection *connection)
{
    struct worker *worker = connection->worker;
    struct exchange *exchange = worker->spares;
    if (exchange) {
        worker->spares = exchange->next_spare;
        worker->spare_count--;
    } else {
        exchange = calloc(1, sizeof *exchange);
        if (!exchange) {
            return NULL;
        }
    }
    exchange->connection = connection;
    exchange->is_answered = false;
    exchange->request = (struct http_request){
        .peer = &connection->peer,
        .loop = worker->loop,
        .arena = &exchange->arena,
        .out = &exchange->out,
    };
    reader_start(&exchange->reader, connection->transport->parser, &worker->server->limits,
                 &exchange->request, &exchange->body);
    exchange->reader.listener = &connection->listener->options;
    return exchange;
}

bool exchange_reserve_body(struct exchange *exchange)
{
    if (exchange->body.size <= SMALL_BYTES) {
        return true;
    }
    struct http_server *server = exchange->connection->worker->server;
    size_t more = exchange->body.size - exchange->reserved_bytes;
    exchange->reserved_bytes += more;
    return atomic_fetch_add(&server->buffered_bytes, more) + more <= server->limits.buffered_bytes;
}

static void recycle_buffer(struct buffer *buffer)
{
    if (buffer->capacity > SMALL_BYTES) {
        buffer_free(buffer);
        *buffer = (struct buffer){0};
    } else {
        buffer_clear(buffer);
    }
}

static void exchange_free(struct exchange *exchange)
{
    arena_free(&exchange->arena);
    buffer_free(&exchange->body);
    buffer_free(&exchange->out);
    buffer_free(&exchange->reply_headers);
    free(exchange);
}

void exchange_release(struct exchange *exchange)
{
    struct worker *worker = exchange->connection->worker;
    if (exchange->stream_closed) {
        exchange->is_answered = true;
        exchange->stream_closed(exchange->stream_context);
        exchange->stream_closed = NULL;
    }
    if (exchange->reserved_bytes) {
        atomic_fetch_sub(&worker->server->buffered_bytes, exchange->reserved_bytes);
        exchange->reserved_bytes = 0;
    }
    exchange->connection->exchange = NULL;
    if (worker->spare_count == MAX_SPARES) {
        exchange_free(exchange);
        return;
    }
    arena_reset(&exchange->arena);
    recycle_buffer(&exchange->body);
    recycle_buffer(&exchange->out);
    recycle_buffer(&exchange->reply_headers);
    exchange->next_spare = worker->spares;
    worker->spares = exchange;
    worker->spare_count++;
}

void exchange_free_spares(struct worker *worker)
{
    while (worker->spares) {
        struct exchange *exchange = worker->spares;
        worker->spares = exchange->next_spare;
        exchange_free(exchange);
    }
}
