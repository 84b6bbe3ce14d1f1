/*
 * A call tries its host's addresses in turn, and keeps earlier attempts going meanwhile (RFC 8305).
 * The first to get through TCP and TLS sends the message. libcurl is not left to do this, as it
 * moves on only from failures of TCP, and before 8.4 not reliably.
 */
#include <arpa/inet.h>
#include <stdlib.h>

#include "client/internal.h"
#include "ecrf/base/clock.h"
#include "ecrf/net/http_server.h"

enum {
    ATTEMPT_DELAY_MS = 250,
    WAKE_INTERVAL_MS = 100,
    /* How long a call waits for the DNS when it has old addresses. A second server can answer. */
    REFRESH_WAIT_MS = 500,
};

void http_call_cancel(struct http_call *call)
{
    if (!call) {
        return;
    }
    while (!LIST_EMPTY(&call->attempts)) {
        attempt_free(LIST_FIRST(&call->attempts));
    }
    address_lookup_detach(call->lookup);
    curl_slist_free_all(call->message.headers);
    timer_free(call->attempt_timer);
    timer_free(call->answer_timer);
    arena_free(&call->arena);
    LIST_REMOVE(call, link);
    free(call);
}

/* The call stays in its pool's list meanwhile, so that `done` cannot have the pool freed. */
static void finish(struct http_call *call, struct http_result result)
{
    result.elapsed_us = clock_monotonic_us() - call->started_us;
    call->done(&result, call->context);
    http_call_cancel(call);
}

/* Later calls begin at this address. */
static void prefer_address(const struct http_call *call, size_t index)
{
    if (call->addresses.count > 1) {
        address_cache_prefer(call->cache, call->message.uri.host,
                             call->addresses.items[index % call->addresses.count]);
    }
}

static void fail(struct http_call *call, enum http_outcome if_sent, const char *problem)
{
    if (call->on_new) {
        prefer_address(call, call->on_new->address + 1);
    }
    finish(call, (struct http_result){
                     .outcome = call->was_sent ? if_sent : HTTP_UNREACHED,
                     .problem = problem ? problem : "out of memory",
                     .content_type = "",
                     .body = "",
                 });
}

/* RFC 9112, section 6.3. libcurl itself refuses a body that falls short of a length or a chunk. */
static bool ends_by_close(const struct attempt *attempt)
{
    curl_off_t length = -1;
    struct curl_header *coding;
    curl_easy_getinfo(attempt->easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
    return length < 0 && (curl_easy_header(attempt->easy, "Transfer-Encoding", 0, CURLH_HEADER, -1,
                                           &coding) != CURLHE_OK ||
                          !strcasestr(coding->value, "chunked"));
}

static int status_of(const struct attempt *attempt)
{
    long status = 0;
    curl_easy_getinfo(attempt->easy, CURLINFO_RESPONSE_CODE, &status);
    return (int)status;
}

static void succeed(struct http_call *call, const struct attempt *attempt)
{
    if (attempt->address > 0) {
        prefer_address(call, attempt->address);
    }
    /* Whatever silenced one idle connection has probably silenced the pool's others too. */
    if (call->on_reused && call->on_reused != attempt) {
        call->pool->expiry = TIME_BEGINNING;
    }
    char *content_type = NULL;
    curl_easy_getinfo(attempt->easy, CURLINFO_CONTENT_TYPE, &content_type);
    finish(call, (struct http_result){
                     .outcome = HTTP_ANSWERED,
                     .problem = "",
                     .status = status_of(attempt),
                     .content_type = content_type ? content_type : "",
                     .body = buffer_text(&attempt->body),
                     .body_size = attempt->body.size,
                     .ended_by_close = ends_by_close(attempt),
                 });
}

static void on_answer_timeout(void *context)
{
    struct http_call *call = context;
    const struct message *message = &call->message;
    int64_t limit_ms =
        message->answer_ms < message->total_ms ? message->answer_ms : message->total_ms;
    fail(call, HTTP_TIMED_OUT,
         arena_printf(&call->arena, "no whole answer within %g s", (double)limit_ms / 1000));
}

/* Starts the next attempt if there is an address and time for one, and sets the timer for another.
 */
static void start_next_attempt(struct http_call *call)
{
    size_t count = call->addresses.count > 0 ? call->addresses.count : 1;
    int64_t left_ms = (call->connect_until_us - clock_monotonic_us() + 999) / 1000;
    if (call->on_new || call->next_address == count || left_ms <= 0) {
        return;
    }
    int64_t share_ms = left_ms / (int64_t)(count - call->next_address);
    if (attempt_start(call, left_ms) && call->next_address < count) {
        timer_start(call->attempt_timer, share_ms < ATTEMPT_DELAY_MS ? share_ms : ATTEMPT_DELAY_MS);
    }
}

static void continue_or_fail(struct http_call *call)
{
    start_next_attempt(call);
    if (LIST_EMPTY(&call->attempts)) {
        fail(call, HTTP_BROKEN,
             call->problem ? call->problem : "no connection could be started in time");
    } else if (call->addresses.count == 0 && !call->was_sent) {
        attempt_wake(LIST_FIRST(&call->attempts));
        timer_start(call->attempt_timer, WAKE_INTERVAL_MS);
    }
}

static void on_attempt_timer(void *context)
{
    struct http_call *call = context;
    address_lookup_detach(call->lookup);
    call->lookup = NULL;
    continue_or_fail(call);
}

void call_take_attempt(struct attempt *attempt, CURLcode code)
{
    struct http_call *call = attempt->call;
    if (code == CURLE_OK) {
        succeed(call, attempt);
        return;
    }
    const char *problem = *attempt->curl_problem ? attempt->curl_problem : curl_easy_strerror(code);
    problem = attempt->problem ? attempt->problem : problem;
    if (attempt == call->on_new || status_of(attempt) != 0) {
        fail(call, HTTP_BROKEN, problem);
        return;
    }
    call->problem = call->problem ? call->problem : arena_text(&call->arena, problem);
    attempt_free(attempt);
    continue_or_fail(call);
}

static void on_addresses(void *context)
{
    struct http_call *call = context;
    address_cache_get(call->cache, call->message.uri.host, &call->addresses);
    timer_stop(call->attempt_timer);
    on_attempt_timer(call);
}

/* libcurl takes names under localhost for loopback, without a look-up. */
static bool needs_lookup(const char *host)
{
    struct in_addr ipv4;
    return host[0] != '[' && inet_pton(AF_INET, host, &ipv4) != 1 && !http_host_is_loopback(host);
}

/*
 * c-ares soon passes over a silent name server, where glibc waits 5 s. A name that it cannot find
 * in time is left to libcurl, and so to the other sources of /etc/nsswitch.conf.
 */
static void find_addresses(struct http_call *call)
{
    const struct message *message = &call->message;
    if (!address_cache_get(call->cache, message->uri.host, &call->addresses)) {
        call->lookup = address_lookup_start(call->cache, call->pool->loop, message->uri.host,
                                            message->required_name != NULL, on_addresses, call);
    }
    int64_t third_ms = message->connect_ms / 3;
    int64_t refresh_ms = third_ms < REFRESH_WAIT_MS ? third_ms : REFRESH_WAIT_MS;
    int64_t wait_ms = call->addresses.count > 0 ? refresh_ms : 2 * third_ms;
    timer_start(call->attempt_timer, call->lookup ? wait_ms : 0);
}

static bool begin(struct http_call *call, const struct http_message *message, struct error *err)
{
    if (!call->attempt_timer || !call->answer_timer) {
        return error_memory(err);
    }
    if (!message_copy(&call->arena, message, &call->message, err)) {
        return false;
    }
    call->started_us = clock_monotonic_us();
    call->connect_until_us = call->started_us + call->message.connect_ms * 1000;
    if (needs_lookup(call->message.uri.host)) {
        find_addresses(call);
        return true;
    }
    start_next_attempt(call);
    return !LIST_EMPTY(&call->attempts) ||
           error_set(err, ERROR_SYSTEM, "libcurl cannot set up a call to %s", message->url);
}

struct http_call *call_start(struct pool *pool, struct address_cache *cache,
                             const struct http_message *message, http_call_done *done,
                             void *context, struct error *err)
{
    struct http_call *call = calloc(1, sizeof *call);
    if (!call) {
        error_memory(err);
        return NULL;
    }
    call->pool = pool;
    call->cache = cache;
    call->done = done;
    call->context = context;
    call->attempt_timer = timer_new(pool->loop, on_attempt_timer, call);
    call->answer_timer = timer_new(pool->loop, on_answer_timeout, call);
    LIST_INSERT_HEAD(&pool->calls, call, link);
    if (!begin(call, message, err)) {
        http_call_cancel(call);
        return NULL;
    }
    return call;
}
