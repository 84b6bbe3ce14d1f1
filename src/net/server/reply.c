#include <stdarg.h>
#include <stdio.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "server/internal.h"

#define PLAIN_TEXT "text/plain; charset=utf-8"

static const char *status_phrase(int status)
{
    static const struct {
        int status;
        const char *phrase;
    } phrases[] = {
        {200, "OK"},
        {201, "Created"},
        {202, "Accepted"},
        {204, "No Content"},
        {301, "Moved Permanently"},
        {302, "Found"},
        {304, "Not Modified"},
        {400, "Bad Request"},
        {401, "Unauthorized"},
        {403, "Forbidden"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {406, "Not Acceptable"},
        {408, "Request Timeout"},
        {409, "Conflict"},
        {410, "Gone"},
        {413, "Content Too Large"},
        {414, "URI Too Long"},
        {415, "Unsupported Media Type"},
        {417, "Expectation Failed"},
        {421, "Misdirected Request"},
        {422, "Unprocessable Content"},
        {429, "Too Many Requests"},
        {431, "Request Header Fields Too Large"},
        {500, "Internal Server Error"},
        {501, "Not Implemented"},
        {502, "Bad Gateway"},
        {503, "Service Unavailable"},
        {504, "Gateway Timeout"},
        {505, "HTTP Version Not Supported"},
    };
    for (size_t i = 0; i < COUNT_OF(phrases); i++) {
        if (phrases[i].status == status) {
            return phrases[i].phrase;
        }
    }
    return "";
}

/* The programs never set LC_TIME, so the names are English. */
static const char *date_header(struct worker *worker)
{
    time_t now = clock_now();
    struct tm parts;
    if (now != worker->date_time && gmtime_r(&now, &parts)) {
        strftime(worker->date_header, sizeof worker->date_header,
                 "Date: %a, %d %b %Y %H:%M:%S GMT\r\n", &parts);
        worker->date_time = now;
    }
    return worker->date_header;
}

static void append_header(struct buffer *out, const char *name, const char *value)
{
    buffer_append_text(out, name);
    buffer_append_text(out, ": ");
    size_t value_at = out->size;
    buffer_append_text(out, value);
    for (size_t i = value_at; i < out->size; i++) {
        if ((unsigned char)out->data[i] < ' ' || out->data[i] == 0x7f) {
            out->data[i] = ' ';
        }
    }
    buffer_append_text(out, "\r\n");
}

void http_add_header(struct http_request *request, const char *name, const char *value)
{
    append_header(&exchange_of(request)->reply_headers, name, value);
}

/* All of the head but the body's framing and the blank line. */
static struct buffer *begin_head(struct exchange *exchange, int status, const char *content_type)
{
    struct connection *connection = exchange->connection;
    struct worker *worker = connection->worker;
    struct buffer *head = &worker->head;
    buffer_clear(head);
    buffer_append_text(head, "HTTP/1.1 ");
    buffer_append_integer(head, status);
    buffer_append_text(head, " ");
    buffer_append_text(head, status_phrase(status));
    buffer_append_text(head, "\r\n");
    buffer_append_text(head, date_header(worker));
    if (content_type) {
        append_header(head, "Content-Type", content_type);
    }
    buffer_append(head, buffer_text(&exchange->reply_headers), exchange->reply_headers.size);

    connection->is_last_exchange |= !exchange->reader.keeps_alive || worker->draining_since_us;
    if (connection->is_last_exchange) {
        buffer_append_text(head, "Connection: close\r\n");
    } else if (exchange->reader.is_http10) {
        buffer_append_text(head, "Connection: keep-alive\r\n");
    }
    return head;
}

/* If memory ran out the head is not sent, since a security header might be missing. */
static void send_head(struct exchange *exchange, struct buffer *head, const void *body, size_t size)
{
    buffer_append_text(head, "\r\n");
    exchange->connection->is_broken |= head->failed || exchange->reply_headers.failed;
    connection_send(exchange->connection, head->data, head->size, body, size);
}

static void mark_answered(struct exchange *exchange)
{
    exchange->is_answered = true;
    connection_wake(exchange->connection);
}

void http_reply(struct http_request *request, int status, const char *content_type,
                const void *body, size_t size)
{
    static const char no_memory[] = "the server is out of memory\n";
    /* A parameter may only seem to be missing or wrong because memory ran out. */
    if (status / 100 == 4 && request->arena->failed) {
        status = 503;
        content_type = PLAIN_TEXT;
        body = no_memory;
        size = sizeof no_memory - 1;
    }
    struct exchange *exchange = exchange_of(request);
    struct buffer *head = begin_head(exchange, status, content_type);
    bool may_have_body = status != 204 && status != 304;
    if (may_have_body) {
        buffer_append_text(head, "Content-Length: ");
        buffer_append_integer(head, (int64_t)size);
        buffer_append_text(head, "\r\n");
    }
    send_head(exchange, head, body, may_have_body && !exchange->reader.is_head ? size : 0);
    mark_answered(exchange);
}

void http_reply_out(struct http_request *request, int status, const char *content_type)
{
    if (request->out->failed) {
        http_reply_text(request, 500, "the server is out of memory");
    } else {
        http_reply(request, status, content_type, request->out->data, request->out->size);
    }
}

/* With room for a line feed. */
struct text_line {
    char text[1200];
};

PRINTF_LIKE(2, 0)
static void format_line(struct text_line *line, const char *format, va_list arguments)
{
    vsnprintf(line->text, sizeof line->text - 1, format, arguments);
    text_drop_cut_character(line->text);
}

static void reply_with_line(struct http_request *request, int status, struct text_line *line)
{
    size_t size = strlen(line->text);
    line->text[size++] = '\n';
    if (!strstr(buffer_text(&exchange_of(request)->reply_headers), "X-Content-Type-Options:")) {
        http_add_header(request, "X-Content-Type-Options", "nosniff");
    }
    http_reply(request, status, PLAIN_TEXT, line->text, size);
}

void http_reply_text(struct http_request *request, int status, const char *format, ...)
{
    struct text_line line;
    va_list arguments;
    va_start(arguments, format);
    format_line(&line, format, arguments);
    va_end(arguments);
    reply_with_line(request, status, &line);
}

void http_refuse(struct http_request *request, int status, const char *format, ...)
{
    struct text_line line;
    va_list arguments;
    va_start(arguments, format);
    format_line(&line, format, arguments);
    va_end(arguments);
    struct connection *connection = exchange_of(request)->connection;
    refusal_record(&connection->listener->refusals, &connection->worker->refusal_log, request->peer,
                   status, line.text);
    /* Only a new handshake can tell that the certificate has become valid, or has been renewed. */
    connection->is_last_exchange |= request->peer->certificate_problem != NULL;
    reply_with_line(request, status, &line);
}

void http_reply_wrong_method(struct http_request *request, const char *allowed)
{
    http_add_header(request, "Allow", allowed);
    http_reply_text(request, 405, "%s is not allowed here; use %s", request->method_name, allowed);
}

void http_trust_connection(struct http_request *request)
{
    exchange_of(request)->connection->is_trusted = true;
}

bool http_request_is_abandoned(const struct http_request *request)
{
    return ((const struct exchange *)request)->connection->is_broken;
}

/* HTTP/1.0 has no chunks; there the end of the connection ends the body. */
static bool is_chunked(const struct exchange *exchange)
{
    return !exchange->reader.is_http10 && !exchange->reader.is_head;
}

void http_stream_begin(struct http_request *request, const char *content_type,
                       void (*closed)(void *context), void *context)
{
    struct exchange *exchange = exchange_of(request);
    struct connection *connection = exchange->connection;
    exchange->stream_closed = closed;
    exchange->stream_context = context;
    connection->is_last_exchange = true;
    struct buffer *head = begin_head(exchange, 200, content_type);
    if (is_chunked(exchange)) {
        buffer_append_text(head, "Transfer-Encoding: chunked\r\n");
    }
    send_head(exchange, head, NULL, 0);
    connection->phase = PHASE_STREAMING;
    connection_wake(connection);
    if (exchange->reader.is_head || connection->worker->draining_since_us) {
        http_stream_end(request);
    }
}

bool http_stream_write(struct http_request *request, const void *bytes, size_t size)
{
    struct exchange *exchange = exchange_of(request);
    struct connection *connection = exchange->connection;
    if (exchange->is_answered || connection->is_broken) {
        return false;
    }
    if (connection_backlog(connection) > connection->worker->server->limits.stream_backlog_bytes) {
        connection->is_broken = true;
    } else if (!is_chunked(exchange)) {
        connection_send(connection, bytes, size, NULL, 0);
    } else if (size > 0) {
        struct buffer chunk = {0};
        buffer_printf(&chunk, "%zx\r\n", size);
        buffer_append(&chunk, bytes, size);
        connection->is_broken = chunk.failed;
        connection_send(connection, chunk.data, chunk.size, "\r\n", 2);
        buffer_free(&chunk);
    }
    if (connection->is_broken) {
        connection_wake(connection);
    }
    return !connection->is_broken;
}

size_t http_stream_backlog(struct http_request *request)
{
    return connection_backlog(exchange_of(request)->connection);
}

void http_stream_end(struct http_request *request)
{
    struct exchange *exchange = exchange_of(request);
    if (exchange->is_answered) {
        return;
    }
    if (is_chunked(exchange)) {
        connection_send(exchange->connection, "0\r\n\r\n", strlen("0\r\n\r\n"), NULL, 0);
    }
    mark_answered(exchange);
}
