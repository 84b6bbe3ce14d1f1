/*
 * Finds the mapping for a location and a service without making a loop wait: from the snapshot, on
 * the job pool when the shape is heavy, and from another LoST server where a route names one.
 */
#pragma once

#include "ecrf/lost/exchange.h"
#include "ecrf/net/http_client.h"
#include "ecrf/net/job_pool.h"
#include "ecrf/routing/resolution.h"

/* The node has one, which serves all its roles and loops. */
struct resolver;

/* A LoST server whose address is configured, not looked up. */
struct known_server {
    const char *name;
    struct text_list urls;  /* To try in order. */
    const char *token_file; /* May be NULL. */
};

/* All that it points to is borrowed, and outlives the resolver. */
struct resolver_settings {
    const char *name; /* The node's. */
    struct loops *loops;
    struct job_pool *jobs;
    struct http_client *client;
    const struct known_server *servers;
    size_t server_count;
    const char *dns;    /* As naptr_resolver_new takes it. */
    int64_t timeout_ms; /* For all the servers that one question goes to. */
    size_t cache_entries;
};

struct resolver *resolver_new(const struct resolver_settings *settings, struct error *err);
/* Rereads the token files, from any thread that may wait for a disk. A failure keeps the old. */
bool resolver_reload(struct resolver *resolver, struct error *err);
/* After loops_stop. Questions that are still open are dropped, and their `done` never runs. */
void resolver_free(struct resolver *resolver);

/* An ECRF to ask instead of the snapshot. */
struct remote_ecrf {
    const char *url;
    struct http_client *client; /* Its certificate, if any, is shown. */
    const char *token;          /* Or NULL. It is copied. */
};

struct resolver_query {
    const struct snapshot *snapshot; /* May be NULL when there is none yet. */
    const struct location *location;
    struct urn service;
    struct needs needs;
    const struct remote_ecrf *remote; /* NULL for the embedded ECRF. */
};

typedef void resolver_done(const struct resolution *resolution, void *context);

/*
 * On the thread of `loop`, where `done` runs exactly once: inside this call when nothing has to be
 * waited for, else later; other servers get under 3 s. Until then the caller keeps the snapshot and
 * all that the location points to, and leaves the arena alone, as a job may be using it. `done` may
 * ask again, and may free the arena.
 */
void resolver_find(struct resolver *resolver, struct loop *loop, const struct resolver_query *query,
                   struct arena *arena, resolver_done *done, void *context);

/* The same for a whole LoST exchange, whose response is complete when `done` runs. */
void resolver_serve(struct resolver *resolver, struct loop *loop, struct lost_exchange *exchange,
                    void (*done)(void *context), void *context);
