#include "client/internal.h"
#include "ecrf/net/http_server.h"

enum {
    DEFAULT_CONNECT_MS = 2000,
    DEFAULT_ANSWER_MS = 5000,
    DEFAULT_ANSWER_BYTES = 1 << 20,
};

/* libcurl takes an empty value to mean that it must not send the header of its own accord. */
static bool add_header(struct arena *arena, struct curl_slist **headers, const char *start,
                       const char *value, struct error *err)
{
    value = value ? value : "";
    if (strpbrk(value, "\r\n")) {
        return error_invalid(err, "the header \"%s\" cannot hold a line break", start);
    }
    const char *line = arena_printf(arena, "%s %s", start, value);
    struct curl_slist *longer = line ? curl_slist_append(*headers, line) : NULL;
    *headers = longer ? longer : *headers;
    return longer || error_memory(err);
}

/* PEMEA asks for `private`, and LoST for `no-cache`. */
static bool add_headers(struct arena *arena, struct curl_slist **headers,
                        const struct http_message *message, struct error *err)
{
    return add_header(arena, headers, "Content-Type:", message->content_type, err) &&
           add_header(arena, headers, "Accept:", message->accept ? message->accept : "*/*", err) &&
           add_header(arena, headers, "Cache-Control:", "private, no-cache", err) &&
           add_header(arena, headers, "Expect:", NULL, err) &&
           (message->reuse || add_header(arena, headers, "Connection:", "close", err)) &&
           (!message->bearer_token ||
            add_header(arena, headers, "Authorization: Bearer", message->bearer_token, err));
}

static bool may_take_token(const struct uri *uri)
{
    return text_equal(uri->scheme, "https") || http_host_is_loopback(uri->host);
}

bool http_url_can_take_token(const char *url)
{
    struct arena arena = {0};
    struct uri uri;
    bool can = uri_parse(&arena, url, &uri, NULL) && may_take_token(&uri);
    arena_free(&arena);
    return can;
}

static bool check_plain(const struct http_message *message, const struct uri *uri,
                        struct error *err)
{
    if (message->peer_name) {
        return error_invalid(err, "%s is not HTTPS, so it cannot prove to be %s", message->url,
                             message->peer_name);
    }
    if (message->bearer_token && !may_take_token(uri)) {
        return error_invalid(err, "%s is not HTTPS, so no token is sent there", message->url);
    }
    return true;
}

static void copy_limits(const struct http_message *from, struct message *message)
{
    int64_t connect_ms = from->connect_ms > 0 ? from->connect_ms : DEFAULT_CONNECT_MS;
    message->answer_ms = from->answer_ms > 0 ? from->answer_ms : DEFAULT_ANSWER_MS;
    message->total_ms = from->total_ms > 0 ? from->total_ms : connect_ms + message->answer_ms;
    message->connect_ms = connect_ms < message->total_ms ? connect_ms : message->total_ms;
    message->answer_bytes = from->answer_bytes ? from->answer_bytes : DEFAULT_ANSWER_BYTES;
}

bool message_copy(struct arena *arena, const struct http_message *from, struct message *message,
                  struct error *err)
{
    struct uri *uri = &message->uri;
    if (!uri_parse(arena, from->url, uri, err)) {
        return false;
    }
    if (text_equal(uri->scheme, "https")) {
        message->required_name = from->peer_name ? arena_text(arena, from->peer_name) : uri->host;
    } else if (!check_plain(from, uri, err)) {
        return false;
    }
    char *url = arena_text(arena, from->url);
    message->url = url ? text_trim(url) : NULL;
    message->body = from->body ? arena_copy(arena, from->body, from->body_size) : NULL;
    message->body_size = from->body_size;
    message->accepts_url_host = from->accepts_url_host;
    message->reuse = from->reuse;
    copy_limits(from, message);
    return add_headers(arena, &message->headers, from, err) &&
           (!arena->failed || error_memory(err));
}
