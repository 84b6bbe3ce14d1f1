/*
 * Reads one request from bytes, within the limits. It does no I/O.
 *
 * libevhtp's parser takes apart the request line and the body's framing, but it is not safe on raw
 * input: it reads past a line that is cut short, holds 8 KiB of a field at most, lets chunk sizes
 * overflow, and knows one spelling of each header that frames a message. So it is fed whole, vetted
 * lines, and of the header fields only the one that says how long the body is.
 */
#pragma once

#include <evhtp/parser.h>

#include "ecrf/net/http_server.h"

enum {
    READER_MAX_REQUEST_LINE = 8000,
    READER_MAX_CHUNK_LINE = 1024,
    READER_MAX_CHUNKS = 10000,
};

enum reader_stage {
    READER_REQUEST_LINE,
    READER_HEADERS,
    READER_BODY,
    READER_TRAILERS,
    READER_COMPLETE,
    READER_REFUSED,
};

struct reader {
    enum reader_stage stage;
    int status;          /* Once refused. */
    const char *problem; /* Likewise. */

    /* What the head says. */
    bool is_head;
    bool is_http10;
    bool keeps_alive;
    bool awaits_continue;

    /* The listener, whose `allow_body` is asked. Set it after reader_start, or leave it NULL. */
    const struct http_listener *listener;

    /* The reader's own. */
    size_t body_limit;
    htparser *parser;
    const struct http_limits *limits;
    struct http_request *request;
    struct buffer *body;
    struct http_header *headers;
    size_t header_capacity;
    size_t field_count; /* These two count trailers too. */
    size_t field_bytes;
    size_t chunk_count;
    bool expects_chunk_size;
};

/* Fills in what the client says in `request`, from its arena and with the body in `body`. */
void reader_start(struct reader *reader, htparser *parser, const struct http_limits *limits,
                  struct http_request *request, struct buffer *body);

/*
 * Returns how many bytes it took. The rest is part of a line, to be offered again with more; or it
 * comes after the request.
 */
size_t reader_feed(struct reader *reader, const char *bytes, size_t size);

/* `problem` is a constant or in the request's arena; NULL means that memory ran out. */
void reader_refuse(struct reader *reader, int status, const char *problem);
