/*
 * The client's parts. An engine drives libcurl on one loop with one reading of the credentials. A
 * reload starts a new engine, so that no connection or TLS session made with the old files is used
 * again.
 */
#pragma once

#include <curl/curl.h>
#include <sys/queue.h>

#include "ecrf/net/http_client.h"
#include "tls/material.h"
#include "watch.h"

enum {
    ENGINE_SHARES = 128,
};

struct engine {
    struct loop *loop;
    struct tls_material *material;
    X509_STORE *roots;
    CURLM *multi;
    /* A share remembers eight TLS sessions, so servers are spread over many. */
    CURLSH *shares[ENGINE_SHARES];
    struct watch watch;
    struct timer *timer;
    LIST_HEAD(, http_call) calls;
    struct engine *older;
};

struct http_call {
    struct engine *engine;
    CURL *easy;
    struct arena arena;
    struct curl_slist *headers;
    const char *required_name; /* NULL for plain HTTP. */
    int64_t answer_ms;
    size_t answer_bytes;
    int64_t started_us;
    struct timer *answer_timer;
    bool was_sent;
    const char *problem; /* When we ended it, and not libcurl. */
    char curl_problem[CURL_ERROR_SIZE];
    struct buffer body;
    http_call_done *done;
    void *context;
    LIST_ENTRY(http_call) link;
};

/* engine.c */

/* NULL without memory. */
struct engine *engine_new(struct loop *loop, struct tls_credentials *tls);
/* Cancels its calls. */
void engine_free(struct engine *engine);
/* Where the TLS sessions for a host and port are kept; NULL without memory. */
CURLSH *engine_share(struct engine *engine, const char *host, int port);

/* call.c */

struct http_call *call_start(struct engine *engine, const struct http_message *message,
                             http_call_done *done, void *context, struct error *err);
/* Tells the caller, and frees the call. */
void call_finish(struct http_call *call, CURLcode code);

/* transfer.c */

/* Checks the message, and sets the call's easy handle up to send it. */
bool transfer_prepare(struct http_call *call, const struct http_message *message,
                      struct error *err);
