#include "server/reader.h"

#include "server/fields.h"

#define HEX_DIGITS "0123456789abcdefABCDEF"

void reader_refuse(struct reader *reader, int status, const char *problem)
{
    if (reader->stage != READER_REFUSED) {
        reader->stage = READER_REFUSED;
        reader->status = problem ? status : 503;
        reader->problem = problem ? problem : "the server is out of memory";
    }
}

static void refuse_for_memory(struct reader *reader)
{
    reader_refuse(reader, 503, NULL);
}

static void refuse_past_limit(struct reader *reader, int status, const char *what, size_t limit,
                              const char *unit)
{
    reader_refuse(
        reader, status,
        arena_printf(reader->request->arena, "%s the limit of %zu %s", what, limit, unit));
}

static void refuse_body_size(struct reader *reader)
{
    refuse_past_limit(reader, 413, "the body is past", reader->body_limit, "bytes");
}

/* The parser's hooks. One that returns other than 0 stops it. */

static int keep_text(htparser *parser, const char **place, const char *text, size_t size)
{
    struct reader *reader = htparser_get_userdata(parser);
    *place = arena_copy(reader->request->arena, text, size);
    if (!*place) {
        refuse_for_memory(reader);
    }
    return !*place;
}

static struct http_request *request_of(htparser *parser)
{
    struct reader *reader = htparser_get_userdata(parser);
    return reader->request;
}

static int on_method(htparser *parser, const char *text, size_t size)
{
    return keep_text(parser, &request_of(parser)->method_name, text, size);
}

static int on_path(htparser *parser, const char *text, size_t size)
{
    return keep_text(parser, &request_of(parser)->path, text, size);
}

static int on_query(htparser *parser, const char *text, size_t size)
{
    return keep_text(parser, &request_of(parser)->query, text, size);
}

static int on_chunk(htparser *parser)
{
    struct reader *reader = htparser_get_userdata(parser);
    if (htparser_get_content_length(parser) > reader->body_limit - reader->body->size) {
        refuse_body_size(reader);
    } else if (++reader->chunk_count > READER_MAX_CHUNKS) {
        refuse_past_limit(reader, 413, "the body is past", READER_MAX_CHUNKS, "chunks");
    }
    return reader->stage == READER_REFUSED;
}

static int on_body(htparser *parser, const char *bytes, size_t size)
{
    struct reader *reader = htparser_get_userdata(parser);
    buffer_append(reader->body, bytes, size);
    if (reader->body->failed) {
        refuse_for_memory(reader);
    }
    return reader->body->failed;
}

static int on_last_chunk(htparser *parser)
{
    struct reader *reader = htparser_get_userdata(parser);
    reader->stage = READER_TRAILERS;
    return 0;
}

static int on_complete(htparser *parser)
{
    struct reader *reader = htparser_get_userdata(parser);
    reader->stage = READER_COMPLETE;
    reader->request->body = buffer_text(reader->body);
    reader->request->body_size = reader->body->size;
    return 0;
}

static void parse(struct reader *reader, const char *bytes, size_t size)
{
    static htparse_hooks hooks = {
        .method = on_method,
        .path = on_path,
        .args = on_query,
        .on_new_chunk = on_chunk,
        .body = on_body,
        .on_chunks_complete = on_last_chunk,
        .on_msg_complete = on_complete,
    };
    if (reader->stage == READER_REFUSED) {
        return;
    }
    htparser_run(reader->parser, &hooks, bytes, size);
    if (htparser_get_error(reader->parser) != htparse_error_none) {
        reader_refuse(reader, 400,
                      reader->stage == READER_REQUEST_LINE ? "the request line is malformed"
                                                           : "the chunked body is malformed");
    }
}

static void parse_text(struct reader *reader, const char *text)
{
    parse(reader, text, strlen(text));
}

static enum http_method method_of(htp_method method)
{
    switch (method) {
    case htp_method_GET:
    case htp_method_HEAD:
        return HTTP_GET;
    case htp_method_POST:
        return HTTP_POST;
    case htp_method_PUT:
        return HTTP_PUT;
    case htp_method_DELETE:
        return HTTP_DELETE;
    case htp_method_OPTIONS:
        return HTTP_OPTIONS;
    default:
        return HTTP_OTHER;
    }
}

static void read_request_line(struct reader *reader, const char *line, size_t size)
{
    /* Without a version the parser would take the line as HTTP/0.9, and report no path. */
    size_t version_size = strlen(" HTTP/1.1");
    if (size < version_size || !text_starts_with(line + size - version_size, " HTTP/")) {
        reader_refuse(reader, 400, "the request line does not end in an HTTP version");
        return;
    }
    parse(reader, line, size);
    parse_text(reader, "\r\n");
    if (htparser_get_major(reader->parser) != 1) {
        reader_refuse(reader, 505, "only HTTP/1.1 and HTTP/1.0 are spoken here");
    }
    if (reader->stage != READER_REFUSED) {
        htp_method method = htparser_get_method(reader->parser);
        reader->request->method = method_of(method);
        reader->is_head = method == htp_method_HEAD;
        reader->is_http10 = htparser_get_minor(reader->parser) == 0;
        reader->stage = READER_HEADERS;
    }
}

static void announce_body(struct reader *reader, const struct framing *framing)
{
    reader->stage = READER_BODY;
    reader->expects_chunk_size = true;
    if (framing->is_chunked) {
        parse_text(reader, "Transfer-Encoding: chunked\r\n\r\n");
        return;
    }
    char field[64] = "Content-Length:";
    text_from_integer((int64_t)framing->length, field + strlen(field));
    memcpy(field + strlen(field), "\r\n\r\n", sizeof "\r\n\r\n");
    parse_text(reader, field);
}

static size_t body_limit_of(const struct reader *reader, const struct framing *framing)
{
    const struct http_listener *listener = reader->listener;
    size_t usual = reader->limits->body_bytes;
    bool asks =
        listener && listener->allow_body && (framing->is_chunked || framing->length > usual);
    size_t allowed = asks ? listener->allow_body(reader->request, listener->context) : 0;
    return allowed > usual ? allowed : usual;
}

static void finish_head(struct reader *reader)
{
    struct framing framing = fields_framing(reader->request);
    reader->request->bearer_token = fields_bearer_token(reader->request);
    reader->body_limit = body_limit_of(reader, &framing);
    if (framing.status) {
        reader_refuse(reader, framing.status, framing.problem);
    } else if (framing.is_chunked && reader->is_http10) {
        reader_refuse(reader, 400, "HTTP/1.0 has no Transfer-Encoding");
    } else if (framing.length > reader->body_limit) {
        refuse_body_size(reader);
    } else {
        reader->keeps_alive =
            !framing.asks_to_close && (!reader->is_http10 || framing.asks_to_keep_alive);
        reader->awaits_continue = framing.expects_continue && !reader->is_http10;
        announce_body(reader, &framing);
    }
}

static void add_header(struct reader *reader, struct http_header header)
{
    struct http_request *request = reader->request;
    if (request->header_count == reader->header_capacity) {
        reader->header_capacity = reader->header_capacity ? 4 * reader->header_capacity : 8;
        reader->headers = arena_array(request->arena, reader->header_capacity, sizeof header);
        if (!reader->headers) {
            refuse_for_memory(reader);
            return;
        }
        for (size_t i = 0; i < request->header_count; i++) {
            reader->headers[i] = request->headers[i];
        }
        request->headers = reader->headers;
    }
    reader->headers[request->header_count++] = header;
}

/* Trailers are checked and dropped, so that none can pass for a header. */
static void read_field(struct reader *reader, char *line)
{
    struct http_header header;
    if (!field_parse(line, &header)) {
        reader_refuse(reader, 400, "a header line is not of the form `Name: value`");
    } else if (++reader->field_count > reader->limits->header_count) {
        refuse_past_limit(reader, 431, "the headers are past", reader->limits->header_count,
                          "fields");
    } else if (reader->stage == READER_HEADERS) {
        add_header(reader, header);
    }
}

static bool has_control_character(const char *line, size_t size)
{
    bool found = false;
    for (size_t i = 0; i < size; i++) {
        unsigned char c = (unsigned char)line[i];
        found |= (c < ' ' && c != '\t') || c == 0x7f;
    }
    return found;
}

/* A line of the head or of the trailers, without its ending. */
static void read_text_line(struct reader *reader, const char *bytes, size_t size)
{
    char *line = arena_copy(reader->request->arena, bytes, size);
    if (!line) {
        refuse_for_memory(reader);
    } else if (has_control_character(line, size)) {
        reader_refuse(reader, 400, "the request's head holds a control character");
    } else if (reader->stage == READER_REQUEST_LINE) {
        read_request_line(reader, line, size);
    } else if (size > 0) {
        read_field(reader, line);
    } else if (reader->stage == READER_HEADERS) {
        finish_head(reader);
    } else {
        parse_text(reader, "\r\n");
    }
}

/* A size line alternates with the empty line after a chunk's data. line[size] is the CR. */
static void read_chunk_line(struct reader *reader, const char *line, size_t size)
{
    bool is_size = reader->expects_chunk_size;
    reader->expects_chunk_size = !is_size;
    size_t digits = strspn(line, HEX_DIGITS);
    size_t extension = digits + strspn(line + digits, " \t");
    bool is_valid = is_size ? digits > 0 && (extension == size || line[extension] == ';') : !size;
    if (!is_valid || has_control_character(line, size)) {
        reader_refuse(reader, 400, "the chunked body is malformed");
    } else if (digits - strspn(line, "0") > 2 * sizeof(uint64_t)) {
        refuse_body_size(reader);
    } else {
        parse(reader, line, digits);
        parse_text(reader, "\r\n");
    }
}

/* Whether a line may take up `size` bytes, its ending included. */
static bool line_fits(struct reader *reader, size_t size)
{
    if (reader->stage == READER_BODY) {
        if (size > READER_MAX_CHUNK_LINE) {
            refuse_past_limit(reader, 400, "a chunk's size line is past", READER_MAX_CHUNK_LINE,
                              "bytes");
        }
    } else if (reader->stage == READER_REQUEST_LINE && size > READER_MAX_REQUEST_LINE) {
        refuse_past_limit(reader, 414, "the request line is past", READER_MAX_REQUEST_LINE,
                          "bytes");
    } else if (size > reader->limits->header_bytes - reader->field_bytes) {
        refuse_past_limit(reader, 431, "the headers are past", reader->limits->header_bytes,
                          "bytes");
    }
    return reader->stage != READER_REFUSED;
}

static size_t feed_line(struct reader *reader, const char *bytes, size_t size)
{
    if (reader->stage == READER_REQUEST_LINE && !field_is_token_character(bytes[0])) {
        reader_refuse(reader, 400,
                      bytes[0] == 0x16 ? "this port speaks plain HTTP, not TLS"
                                       : "this is not HTTP");
        return 0;
    }
    const char *feed = memchr(bytes, '\n', size);
    size_t taken = feed ? (size_t)(feed - bytes) + 1 : 0;
    if (!line_fits(reader, feed ? taken : size + 1) || !feed) {
        return 0;
    }
    bool has_return = taken > 1 && feed[-1] == '\r';
    size_t line_size = taken - 1 - has_return;
    if (reader->stage != READER_BODY) {
        reader->field_bytes += taken;
        read_text_line(reader, bytes, line_size);
    } else if (has_return) {
        read_chunk_line(reader, bytes, line_size);
    } else {
        reader_refuse(reader, 400, "a line of the chunked body does not end in CR LF");
    }
    return taken;
}

static size_t feed_step(struct reader *reader, const char *bytes, size_t size)
{
    uint64_t due = reader->stage == READER_BODY ? htparser_get_content_pending(reader->parser) : 0;
    if (due == 0) {
        return feed_line(reader, bytes, size);
    }
    size_t taken = due < size ? (size_t)due : size;
    parse(reader, bytes, taken);
    return taken;
}

size_t reader_feed(struct reader *reader, const char *bytes, size_t size)
{
    size_t taken = 0;
    while (taken < size && reader->stage < READER_COMPLETE) {
        size_t step = feed_step(reader, bytes + taken, size - taken);
        if (step == 0) {
            break;
        }
        taken += step;
    }
    return taken;
}

void reader_start(struct reader *reader, htparser *parser, const struct http_limits *limits,
                  struct http_request *request, struct buffer *body)
{
    *reader = (struct reader){.parser = parser, .limits = limits, .request = request, .body = body};
    request->method_name = "";
    request->path = "/";
    request->query = "";
    htparser_init(parser, htp_type_request);
    htparser_set_userdata(parser, reader);
}
