/* Puts a request to another LoST server: finds its address, and follows its redirects, in time. */
#pragma once

#include "ecrf/net/naptr.h"
#include "lost_directory.h"

/* Everything in it is borrowed. */
struct lost_client {
    const char *name; /* This node's. */
    struct http_client *http;
    struct naptr_resolver *naptr;
    struct lost_directory *directory;
};

/* The caller provides the memory. A call holds nothing else but what it puts in the arena. */
struct lost_call {
    const struct lost_client *client;
    struct loop *loop;
    struct arena *arena;
    struct lost_request request;
    const char *server; /* Changes with each redirect. */
    /* The first server's address, if it is not to be looked up. */
    const struct remote_ecrf *remote;
    int64_t deadline_us;
    /* Runs once, perhaps inside lost_call_start, and may free the call. */
    void (*done)(struct lost_call *call, void *context);
    void *context;

    /* The outcome: an answer; or else errors, the other server's or made up here. */
    struct lost_response reply;

    /* The call's own. */
    struct text_list urls;
    const char *token;
    size_t redirects;
};

void lost_call_start(struct lost_call *call);
