/*
 * Server-sent events about a role's calls. No events are kept: a stream is a place in the role's
 * numbered list of changes, so resuming costs nothing and an erased call leaves no copy behind.
 */
#pragma once

#include <jansson.h>
#include <pthread.h>

#include "ecrf/base/metrics.h"
#include "ecrf/net/http.h"
#include "ecrf/net/tokens.h"

/* What one stream is about to be sent. */
struct event_batch;

/* All that it points to is borrowed. The functions run with the lock. */
struct event_source {
    pthread_mutex_t *lock;
    struct tokens *tokens; /* A stream ends when its token is revoked. */
    struct metric *open_streams;
    uint64_t (*last_change)(void *context);
    /* Whether every change after this one is still in the list. */
    bool (*remembers)(void *context, uint64_t change);
    /* Calls event_batch_advance for each call that has changed since then, in that order. */
    void (*list_changes)(void *context, uint64_t since, struct event_batch *batch);
    /* May be NULL. A new object for the `state` event, which follows the calls. */
    json_t *(*state)(void *context);
    void *context;
};

/* Moves on to a change, whose event may then be added. False when the batch is full. */
bool event_batch_advance(struct event_batch *batch, uint64_t change);
/* A `call` event. The summary is one line of JSON, or NULL for a lack of memory. */
void event_batch_add_call(struct event_batch *batch, const char *summary);
/* An `ended` event, unless the stream began after the call had ended. */
void event_batch_add_ending(struct event_batch *batch, const char *id, const char *reason);

/* One role's open streams, on any loop. */
struct event_streams;

/* Copies the source. NULL without memory. */
struct event_streams *event_streams_new(const struct event_source *source);
/* After the HTTP servers are gone. Accepts NULL. */
void event_streams_free(struct event_streams *streams);

/* Without the lock. Answers the request with a stream; or with 503, and returns false. */
bool event_streams_open(struct event_streams *streams, struct http_request *request);
/* With the lock: wakes the streams that are behind. A new `state_version` causes a `state` event.
 */
void event_streams_wake(struct event_streams *streams, int64_t state_version);
