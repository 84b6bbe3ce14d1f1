#include "client/internal.h"
#include "ecrf/base/map.h"
#include "ecrf/base/uri.h"
#include "ecrf/net/http_server.h"
#include "tls/certificate.h"

enum {
    DEFAULT_CONNECT_MS = 2000,
    DEFAULT_ANSWER_MS = 5000,
    DEFAULT_ANSWER_BYTES = 1 << 20,
};

/* libcurl makes a context for each connection. It gets what was parsed once, at loading. */
static CURLcode set_up_tls(CURL *easy, void *context, void *owner)
{
    (void)easy;
    const struct pool *pool = owner;
    bool ok = tls_material_apply(pool->material, context) &&
              SSL_CTX_set1_verify_cert_store(context, pool->roots);
    return ok ? CURLE_OK : CURLE_SSL_CERTPROBLEM;
}

static bool server_has_name(const struct http_call *call)
{
    struct curl_tlssessioninfo *tls;
    if (curl_easy_getinfo(call->easy, CURLINFO_TLS_SSL_PTR, &tls) != CURLE_OK ||
        tls->backend != CURLSSLBACKEND_OPENSSL || !tls->internals) {
        return false;
    }
    X509 *certificate = SSL_get0_peer_certificate(tls->internals);
    return certificate && x509_has_name(certificate, call->required_name);
}

/*
 * The name is checked here and not in the handshake, because a resumed session or a reused
 * connection may have been made for another name at the same address.
 */
static int before_sending(void *context, char *address, char *own_address, int port, int own_port)
{
    (void)address;
    (void)own_address;
    (void)port;
    (void)own_port;
    struct http_call *call = context;
    if (call->required_name && !server_has_name(call)) {
        call->problem =
            arena_printf(&call->arena, "the server's certificate does not carry the name %s",
                         call->required_name);
        return CURL_PREREQFUNC_ABORT;
    }
    call->was_sent = true;
    timer_start(call->answer_timer, call->answer_ms);
    return CURL_PREREQFUNC_OK;
}

static size_t take_body(char *bytes, size_t one, size_t size, void *context)
{
    (void)one;
    struct http_call *call = context;
    if (size > call->answer_bytes - call->body.size) {
        call->problem =
            arena_printf(&call->arena, "the answer is longer than %zu bytes", call->answer_bytes);
        return 0;
    }
    buffer_append(&call->body, bytes, size);
    return call->body.failed ? 0 : size;
}

/* libcurl takes an empty value to mean that it must not send the header of its own accord. */
static bool add_header(struct http_call *call, const char *start, const char *value,
                       struct error *err)
{
    value = value ? value : "";
    if (strpbrk(value, "\r\n")) {
        return error_invalid(err, "the header \"%s\" cannot hold a line break", start);
    }
    const char *line = arena_printf(&call->arena, "%s %s", start, value);
    struct curl_slist *headers = line ? curl_slist_append(call->headers, line) : NULL;
    call->headers = headers ? headers : call->headers;
    return headers || error_memory(err);
}

/* PEMEA asks for `private`, and LoST for `no-cache`. */
static bool add_headers(struct http_call *call, const struct http_message *message,
                        struct error *err)
{
    return add_header(call, "Content-Type:", message->content_type, err) &&
           add_header(call, "Accept:", message->accept ? message->accept : "*/*", err) &&
           add_header(call, "Cache-Control:", "private, no-cache", err) &&
           add_header(call, "Expect:", NULL, err) &&
           (message->reuse || add_header(call, "Connection:", "close", err)) &&
           (!message->bearer_token ||
            add_header(call, "Authorization: Bearer", message->bearer_token, err));
}

#define SET(option, value) (curl_easy_setopt(call->easy, CURLOPT_##option, value) == CURLE_OK)

static bool set_policy(struct http_call *call, const struct http_message *message)
{
    long connect_ms = message->connect_ms > 0 ? message->connect_ms : DEFAULT_CONNECT_MS;
    long total_ms = message->total_ms > 0 ? message->total_ms : connect_ms + call->answer_ms;
    /* Without QUICK_EXIT, ending a call would wait for the thread that is looking up its host. */
    return SET(PROTOCOLS_STR, "http,https") && SET(PROXY, "") && SET(NOSIGNAL, 1L) &&
           SET(QUICK_EXIT, 1L) && SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) &&
           SET(USERAGENT, "ecrfd/" ECRF_VERSION) && SET(CONNECTTIMEOUT_MS, connect_ms) &&
           SET(TIMEOUT_MS, total_ms) && SET(FRESH_CONNECT, (long)!message->reuse) &&
           SET(FORBID_REUSE, (long)!message->reuse);
}

/* Where the TLS sessions for a host and port are kept; NULL without memory. */
static CURLSH *pool_share(struct pool *pool, const char *host, int port)
{
    CURLSH **share = &pool->shares[(map_hash(host, strlen(host)) + (size_t)port) % POOL_SHARES];
    if (!*share) {
        *share = curl_share_init();
        curl_share_setopt(*share, CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION);
    }
    return *share;
}

/* libcurl verifies the chain against our roots; the name is ours to check. */
static bool set_tls(struct http_call *call, const struct uri *uri)
{
    return SET(CAINFO, NULL) && SET(CAPATH, NULL) && SET(SSL_VERIFYPEER, 1L) &&
           SET(SSL_VERIFYHOST, 0L) && SET(SSL_CTX_FUNCTION, set_up_tls) &&
           SET(SSL_CTX_DATA, call->pool) &&
           SET(SHARE, pool_share(call->pool, uri->host, uri->port));
}

static bool set_content(struct http_call *call, const struct http_message *message)
{
    char *url = arena_text(&call->arena, message->url);
    return url && SET(URL, text_trim(url)) && SET(HTTPHEADER, call->headers) &&
           (!message->body || (SET(POSTFIELDSIZE_LARGE, (curl_off_t)message->body_size) &&
                               SET(COPYPOSTFIELDS, message->body)));
}

static bool set_callbacks(struct http_call *call)
{
    return SET(PRIVATE, call) && SET(ERRORBUFFER, call->curl_problem) &&
           SET(PREREQFUNCTION, before_sending) && SET(PREREQDATA, call) &&
           SET(WRITEFUNCTION, take_body) && SET(WRITEDATA, call);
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

bool transfer_prepare(struct http_call *call, const struct http_message *message, struct error *err)
{
    struct uri uri;
    if (!uri_parse(&call->arena, message->url, &uri, err)) {
        return false;
    }
    bool is_tls = text_equal(uri.scheme, "https");
    if (is_tls) {
        call->required_name =
            arena_text(&call->arena, message->peer_name ? message->peer_name : uri.host);
    } else if (!check_plain(message, &uri, err)) {
        return false;
    }
    call->answer_ms = message->answer_ms > 0 ? message->answer_ms : DEFAULT_ANSWER_MS;
    call->answer_bytes = message->answer_bytes ? message->answer_bytes : DEFAULT_ANSWER_BYTES;
    if (!add_headers(call, message, err)) {
        return false;
    }
    bool ok = !call->arena.failed && set_policy(call, message) && set_callbacks(call) &&
              set_content(call, message) && (!is_tls || set_tls(call, &uri));
    return ok || error_set(err, ERROR_SYSTEM, "libcurl cannot set up a call to %s", message->url);
}
