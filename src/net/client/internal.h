/*
 * The client's types. A pool drives libcurl on one loop, and holds its connections and TLS
 * sessions. A call makes attempts, each on one connection to one address. The files call one way:
 * client.c, pool.c, call.c, attempt.c, and last message.c.
 */
#pragma once

#include <curl/curl.h>
#include <sys/queue.h>

#include "dns/addresses.h"
#include "ecrf/base/uri.h"
#include "ecrf/net/http_client.h"
#include "loop_internal.h"
#include "tls/credentials.h"

enum {
    POOL_SHARES = 128,
};

/*
 * Resumed sessions and reused connections are not verified again. Instead a new pool takes over at
 * a reload, and when a certificate that this one verified expires.
 */
struct pool {
    struct loop *loop;
    struct tls_material *material;
    X509_STORE *roots;
    int64_t expiry; /* From then on it takes no new calls. */
    CURLM *multi;
    /* A share remembers eight TLS sessions, so servers are spread over many. */
    CURLSH *shares[POOL_SHARES];
    struct watch watch;
    struct timer *timer;
    LIST_HEAD(, http_call) calls;
    struct pool *older;
};

/* A checked copy of a struct http_message, with its defaults filled in. */
struct message {
    struct uri uri;
    const char *url;
    const char *body;
    size_t body_size;
    struct curl_slist *headers;
    const char *required_name; /* NULL for plain HTTP. */
    bool accepts_url_host;
    int64_t connect_ms;
    int64_t answer_ms;
    int64_t total_ms;
    size_t answer_bytes;
    bool reuse;
};

struct attempt {
    struct http_call *call;
    size_t address; /* An index into the call's. */
    CURL *easy;
    struct curl_slist *connect_to;
    const char *problem; /* When we ended it, and not libcurl. */
    char curl_problem[CURL_ERROR_SIZE];
    struct buffer body;
    LIST_ENTRY(attempt) link;
};

struct http_call {
    struct pool *pool;
    struct arena arena;
    struct message message;
    int64_t started_us;

    struct address_cache *cache;
    struct address_lookup *lookup;
    struct address_list addresses; /* With none, libcurl finds them. */
    size_t next_address;

    LIST_HEAD(, attempt) attempts;
    struct attempt *on_reused; /* The attempt that sent on a reused connection, while it lasts. */
    struct attempt *on_new;    /* The one that sent on a new connection; then no other may send. */
    struct timer *attempt_timer; /* Starts the next attempt. */
    int64_t connect_until_us;
    struct timer *answer_timer;
    bool was_sent;
    const char *problem; /* That of the first attempt to fail. */

    http_call_done *done;
    void *context;
    LIST_ENTRY(http_call) link;
};

/* pool.c */

/* NULL without memory. */
struct pool *pool_new(struct loop *loop, struct tls_credentials *tls);
/* Cancels its calls. */
void pool_free(struct pool *pool);

/* call.c */

struct http_call *call_start(struct pool *pool, struct address_cache *cache,
                             const struct http_message *message, http_call_done *done,
                             void *context, struct error *err);
/* Takes an attempt that libcurl has finished. It may end the call, and free it. */
void call_take_attempt(struct attempt *attempt, CURLcode code);

/* attempt.c */

/* Starts an attempt at the call's next address. False without memory. */
bool attempt_start(struct http_call *call, int64_t connect_ms);
/* Has libcurl look at an attempt whose addresses it found itself. */
void attempt_wake(struct attempt *attempt);
void attempt_free(struct attempt *attempt);

/* message.c */

/* Fills in a zeroed message, from the arena. Its headers are to be freed in any case. */
bool message_copy(struct arena *arena, const struct http_message *from, struct message *message,
                  struct error *err);
