#include <openssl/err.h>

#include "client/internal.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/map.h"
#include "ecrf/base/metrics.h"
#include "tls/certificate.h"
#include "tls/verify.h"

enum {
    /* A reused connection gets a third of the time for an answer, and this at most, to itself. */
    MAX_SILENCE_MS = 1000,
};

static const struct metric_family expiry_family = {
    .name = "ecrf_peer_certificate_expiry_timestamp_seconds",
    .type = METRIC_GAUGE,
    .help = "When the certificate chain of a server that this node calls expires.",
    .labels = {"peer"},
};

static int verify_server(X509_STORE_CTX *handshake, void *context)
{
    struct pool *pool = context;
    if (tls_verify(pool->material, handshake) != X509_V_OK) {
        return 0;
    }
    int64_t expiry = x509_chain_expiry(X509_STORE_CTX_get0_chain(handshake));
    pool->expiry = expiry < pool->expiry ? expiry : pool->expiry;
    return 1;
}

/* libcurl makes a context for each connection. It gets what was parsed once, at loading. */
static CURLcode set_up_tls(CURL *easy, void *context, void *owner)
{
    (void)easy;
    struct pool *pool = owner;
    SSL_CTX_set_cert_verify_callback(context, verify_server, pool);
    bool ok = tls_identity_apply(tls_material_client(pool->material), context) &&
              SSL_CTX_set1_verify_cert_store(context, pool->roots);
    return ok ? CURLE_OK : CURLE_SSL_CERTPROBLEM;
}

/* The one of the message's names that the certificate carries; or NULL. */
static const char *carried_name(const struct message *message, X509 *certificate)
{
    if (x509_has_name(certificate, message->required_name)) {
        return message->required_name;
    }
    const char *host = message->uri.host;
    return message->accepts_url_host && x509_has_name(certificate, host) ? host : NULL;
}

/*
 * The name is checked here and not in the handshake, because a resumed session or a reused
 * connection may have been made for another name at the same address.
 */
static bool check_server(struct attempt *attempt, bool is_reused)
{
    struct http_call *call = attempt->call;
    struct curl_tlssessioninfo *tls;
    bool is_known = curl_easy_getinfo(attempt->easy, CURLINFO_TLS_SSL_PTR, &tls) == CURLE_OK &&
                    tls->backend == CURLSSLBACKEND_OPENSSL && tls->internals;
    X509 *certificate = is_known ? SSL_get0_peer_certificate(tls->internals) : NULL;
    const char *name = certificate ? carried_name(&call->message, certificate) : NULL;
    if (!name) {
        attempt->problem =
            arena_printf(&call->arena, "the server's certificate does not carry the name %s",
                         call->message.required_name);
    } else if (!is_reused && !SSL_session_reused(tls->internals)) {
        metric_set(metric_series(&expiry_family, name, NULL, NULL),
                   x509_chain_expiry(SSL_get0_verified_chain(tls->internals)));
    }
    return name != NULL;
}

static void note_sending(struct attempt *attempt, bool is_reused)
{
    struct http_call *call = attempt->call;
    int64_t now_us = clock_monotonic_us();
    int64_t answer_ms = call->message.total_ms - (now_us - call->started_us) / 1000;
    answer_ms = answer_ms < call->message.answer_ms ? answer_ms : call->message.answer_ms;
    if (!call->was_sent) {
        call->was_sent = true;
        timer_start(call->answer_timer, answer_ms);
    }
    if (!is_reused) {
        /* When it finds a reused connection closed, libcurl itself sends again on a new one. */
        call->on_reused = call->on_reused == attempt ? NULL : call->on_reused;
        call->on_new = attempt;
        timer_stop(call->attempt_timer);
    } else if (!call->on_reused) {
        /* A firewall may have forgotten the connection, so after a silence new ones are tried too.
         */
        call->on_reused = attempt;
        call->next_address = 0;
        call->connect_until_us = now_us + answer_ms * 1000;
        timer_start(call->attempt_timer,
                    answer_ms / 3 < MAX_SILENCE_MS ? answer_ms / 3 : MAX_SILENCE_MS);
    }
}

static int before_sending(void *context, char *address, char *own_address, int port, int own_port)
{
    (void)address;
    (void)own_address;
    (void)port;
    (void)own_port;
    struct attempt *attempt = context;
    const struct http_call *call = attempt->call;
    long connects = 0;
    curl_easy_getinfo(attempt->easy, CURLINFO_NUM_CONNECTS, &connects);
    bool is_reused = call->message.reuse && connects == 0;
    if (call->on_new || (call->message.required_name && !check_server(attempt, is_reused))) {
        return CURL_PREREQFUNC_ABORT;
    }
    note_sending(attempt, is_reused);
    return CURL_PREREQFUNC_OK;
}

static size_t take_body(char *bytes, size_t one, size_t size, void *context)
{
    (void)one;
    struct attempt *attempt = context;
    struct http_call *call = attempt->call;
    if (size > call->message.answer_bytes - attempt->body.size) {
        attempt->problem = arena_printf(&call->arena, "the answer is longer than %zu bytes",
                                        call->message.answer_bytes);
        return 0;
    }
    buffer_append(&attempt->body, bytes, size);
    return attempt->body.failed ? 0 : size;
}

#define SET(option, value) (curl_easy_setopt(attempt->easy, CURLOPT_##option, value) == CURLE_OK)

static bool set_policy(struct attempt *attempt, int64_t connect_ms)
{
    const struct http_call *call = attempt->call;
    bool reuse = call->message.reuse;
    bool is_first = attempt->address == 0 && !call->was_sent;
    /* Without QUICK_EXIT, ending a call would wait for the thread that is looking up its host. */
    return SET(PROTOCOLS_STR, "http,https") && SET(PROXY, "") && SET(NOSIGNAL, 1L) &&
           SET(QUICK_EXIT, 1L) && SET(HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1) &&
           SET(USERAGENT, "ecrfd/" ECRF_VERSION) && SET(CONNECTTIMEOUT_MS, (long)connect_ms) &&
           SET(FRESH_CONNECT, (long)!(reuse && is_first)) && SET(FORBID_REUSE, (long)!reuse);
}

static bool set_address(struct attempt *attempt)
{
    struct http_call *call = attempt->call;
    if (call->addresses.count == 0) {
        return true;
    }
    const char *rule = arena_printf(&call->arena, "::%s:", call->addresses.items[attempt->address]);
    attempt->connect_to = rule ? curl_slist_append(NULL, rule) : NULL;
    return attempt->connect_to && SET(CONNECT_TO, attempt->connect_to);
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
static bool set_tls(struct attempt *attempt, const struct uri *uri)
{
    struct pool *pool = attempt->call->pool;
    return SET(CAINFO, NULL) && SET(CAPATH, NULL) && SET(SSL_VERIFYPEER, 1L) &&
           SET(SSL_VERIFYHOST, 0L) && SET(SSL_CTX_FUNCTION, set_up_tls) &&
           SET(SSL_CTX_DATA, pool) && SET(SHARE, pool_share(pool, uri->host, uri->port));
}

static bool set_message(struct attempt *attempt, const struct message *message)
{
    return SET(URL, message->url) && SET(HTTPHEADER, message->headers) &&
           (!message->body || (SET(POSTFIELDSIZE_LARGE, (curl_off_t)message->body_size) &&
                               SET(POSTFIELDS, message->body))) &&
           (!message->required_name || set_tls(attempt, &message->uri));
}

static bool set_callbacks(struct attempt *attempt)
{
    return SET(PRIVATE, attempt) && SET(ERRORBUFFER, attempt->curl_problem) &&
           SET(PREREQFUNCTION, before_sending) && SET(PREREQDATA, attempt) &&
           SET(WRITEFUNCTION, take_body) && SET(WRITEDATA, attempt);
}

bool attempt_start(struct http_call *call, int64_t connect_ms)
{
    size_t address = call->next_address++;
    struct attempt *attempt = arena_alloc(&call->arena, sizeof *attempt);
    if (!attempt) {
        return false;
    }
    *attempt = (struct attempt){.call = call, .address = address, .easy = curl_easy_init()};
    LIST_INSERT_HEAD(&call->attempts, attempt, link);
    bool ok = attempt->easy && set_policy(attempt, connect_ms) && set_address(attempt) &&
              set_message(attempt, &call->message) && set_callbacks(attempt) &&
              curl_multi_add_handle(call->pool->multi, attempt->easy) == CURLM_OK;
    if (!ok) {
        attempt_free(attempt);
    }
    return ok;
}

/* Before 8.4, libcurl turns to a second address but sets no timer to connect (its issue 11920). */
void attempt_wake(struct attempt *attempt)
{
    curl_easy_pause(attempt->easy, CURLPAUSE_RECV);
    curl_easy_pause(attempt->easy, CURLPAUSE_CONT);
}

void attempt_free(struct attempt *attempt)
{
    struct http_call *call = attempt->call;
    curl_multi_remove_handle(call->pool->multi, attempt->easy);
    curl_easy_cleanup(attempt->easy);
    ERR_clear_error();
    curl_slist_free_all(attempt->connect_to);
    buffer_free(&attempt->body);
    call->on_reused = call->on_reused == attempt ? NULL : call->on_reused;
    LIST_REMOVE(attempt, link);
}
