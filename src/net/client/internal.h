/*
 * The client's parts. A pool drives libcurl on one loop with one reading of the credentials. A
 * reload starts a new pool, so that no connection or TLS session made with the old files is used
 * again.
 */
#pragma once

#include <curl/curl.h>
#include <sys/queue.h>

#include "ecrf/net/http_client.h"
#include "loop_internal.h"
#include "tls/material.h"

enum {
    POOL_SHARES = 128,
};

struct pool {
    struct loop *loop;
    struct tls_material *material;
    X509_STORE *roots;
    CURLM *multi;
    /* A share remembers eight TLS sessions, so servers are spread over many. */
    CURLSH *shares[POOL_SHARES];
    struct watch watch;
    struct timer *timer;
    LIST_HEAD(, http_call) calls;
    struct pool *older;
};

struct http_call {
    struct pool *pool;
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

/* pool.c */

/* NULL without memory. */
struct pool *pool_new(struct loop *loop, struct tls_credentials *tls);
/* Cancels its calls. */
void pool_free(struct pool *pool);

/* call.c */

struct http_call *call_start(struct pool *pool, const struct http_message *message,
                             http_call_done *done, void *context, struct error *err);
/* Tells the caller, and frees the call. */
void call_finish(struct http_call *call, CURLcode code);

/* transfer.c */

/* Checks the message, and sets the call's easy handle up to send it. */
bool transfer_prepare(struct http_call *call, const struct http_message *message,
                      struct error *err);
