#include "ecrf/roles/resolver.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/lost/cache.h"
#include "lost_client.h"
#include "resolver_private.h"

#define CACHE_BYTES ((size_t)32 << 20)

static const struct metric_family recursions = {
    "ecrf_lost_recursions_total",
    METRIC_COUNTER,
    "Questions for other LoST servers, by result: answered, cached or failed.",
    {"result"},
};

/* Getting a boundary for the cache, which nobody waits for. */
struct fetch {
    LIST_ENTRY(fetch) link;
    struct resolver *resolver;
    struct arena arena;
    struct lost_call call;
    const char *source;
};

LIST_HEAD(fetches, fetch);

struct resolver {
    struct resolver_settings settings;
    struct lost_client client;
    struct lost_cache *cache;
    struct fetches *fetches; /* One list for each loop. */
    struct metric *answered;
    struct metric *cached;
    struct metric *failed;
};

/* An exchange that has to wait. It lives in the exchange's arena. */
struct pending_exchange {
    struct resolver *resolver;
    struct loop *loop;
    struct lost_exchange *exchange;
    void (*done)(void *context);
    void *context;
    int64_t started_us;
    enum lost_step step;
    struct job job;
    struct lost_request onward;
    struct lost_call call;
};

static bool create_parts(struct resolver *resolver, struct error *err)
{
    const struct resolver_settings *settings = &resolver->settings;
    struct lost_client *client = &resolver->client;
    *client = (struct lost_client){.name = settings->name, .http = settings->client};
    resolver->answered = metric_series(&recursions, "answered", NULL, NULL);
    resolver->cached = metric_series(&recursions, "cached", NULL, NULL);
    resolver->failed = metric_series(&recursions, "failed", NULL, NULL);
    resolver->cache = lost_cache_new(settings->cache_entries, CACHE_BYTES);
    resolver->fetches = calloc(loops_count(settings->loops), sizeof *resolver->fetches);
    if (!resolver->cache || !resolver->fetches) {
        return error_memory(err);
    }
    client->directory = lost_directory_new(settings->servers, settings->server_count, err);
    client->naptr =
        client->directory ? naptr_resolver_new(settings->loops, settings->dns, err) : NULL;
    return client->naptr != NULL;
}

struct resolver *resolver_new(const struct resolver_settings *settings, struct error *err)
{
    struct resolver *resolver = calloc(1, sizeof *resolver);
    if (!resolver) {
        error_memory(err);
        return NULL;
    }
    resolver->settings = *settings;
    if (!create_parts(resolver, err)) {
        resolver_free(resolver);
        return NULL;
    }
    return resolver;
}

bool resolver_reload(struct resolver *resolver, struct error *err)
{
    return lost_directory_reload(resolver->client.directory, err);
}

static void fetch_free(struct fetch *fetch)
{
    arena_free(&fetch->arena);
    free(fetch);
}

void resolver_free(struct resolver *resolver)
{
    if (!resolver) {
        return;
    }
    naptr_resolver_free(resolver->client.naptr);
    for (size_t i = 0; resolver->fetches && i < loops_count(resolver->settings.loops); i++) {
        for (struct fetch *fetch = LIST_FIRST(&resolver->fetches[i]), *next; fetch; fetch = next) {
            next = LIST_NEXT(fetch, link);
            fetch_free(fetch);
        }
    }
    free(resolver->fetches);
    lost_directory_free(resolver->client.directory);
    lost_cache_free(resolver->cache);
    free(resolver);
}

static void take_boundary(struct lost_call *call, void *context)
{
    struct fetch *fetch = context;
    if (call->reply.kind == LOST_ANSWER) {
        lost_cache_add_boundary(fetch->resolver->cache, fetch->source, call->request.key,
                                &call->reply.boundary);
    }
    LIST_REMOVE(fetch, link);
    fetch_free(fetch);
}

static void fetch_boundary(struct resolver *resolver, struct loop *loop,
                           const struct lost_boundary *reference)
{
    struct fetch *fetch = calloc(1, sizeof *fetch);
    if (!fetch) {
        return;
    }
    fetch->resolver = resolver;
    fetch->source = arena_text(&fetch->arena, reference->source);
    fetch->call = (struct lost_call){
        .client = &resolver->client,
        .loop = loop,
        .arena = &fetch->arena,
        .request = {LOST_GET_SERVICE_BOUNDARY, .key = arena_text(&fetch->arena, reference->key)},
        .server = fetch->source,
        .deadline_us = clock_monotonic_us() + 1000 * resolver->settings.timeout_ms,
        .done = take_boundary,
        .context = fetch,
    };
    if (fetch->arena.failed) {
        fetch_free(fetch);
        return;
    }
    LIST_INSERT_HEAD(&resolver->fetches[loop_index(loop)], fetch, link);
    lost_call_start(&fetch->call);
}

static void log_failure(const struct lost_call *call)
{
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "lost_server_failed");
    log_text(&line, "server", call->server);
    log_text(&line, "error", lost_condition_name(call->reply.notices[0].condition));
    log_text(&line, "message", loggable_message(&call->reply.notices[0], call->client->name));
    log_end(&line);
}

static void take_reply(struct lost_call *call, void *context)
{
    struct pending_exchange *pending = context;
    struct resolver *resolver = pending->resolver;
    struct lost_exchange *exchange = pending->exchange;
    if (call->reply.kind != LOST_ANSWER) {
        metric_add(resolver->failed, 1);
        log_failure(call);
        lost_take_failure(exchange, call->reply.notices[0]);
    } else {
        metric_add(resolver->answered, 1);
        if (exchange->snapshot && lost_cache_add(resolver->cache, exchange->server,
                                                 &pending->onward, &call->reply, clock_now())) {
            fetch_boundary(resolver, pending->loop, &call->reply.mappings[0].boundary);
        }
        lost_take_reply(exchange, &call->reply);
    }
    pending->done(pending->context);
}

/* Each server down a chain gives up sooner than the one before, so that its fallback is heard. */
static int64_t deadline_of(const struct pending_exchange *pending)
{
    int64_t budget_us = 1000 * pending->resolver->settings.timeout_ms;
    for (size_t hop = 0; hop < pending->exchange->request.path.count && hop < 8; hop++) {
        budget_us -= budget_us / 5;
    }
    return pending->started_us + budget_us;
}

static void call_server(struct pending_exchange *pending, const struct remote_ecrf *remote)
{
    pending->call = (struct lost_call){
        .client = &pending->resolver->client,
        .loop = pending->loop,
        .arena = pending->exchange->arena,
        .request = pending->onward,
        .server = pending->exchange->server,
        .remote = remote,
        .deadline_us = deadline_of(pending),
        .done = take_reply,
        .context = pending,
    };
    lost_call_start(&pending->call);
}

static void give_up(struct lost_exchange *exchange)
{
    lost_take_failure(
        exchange, (struct lost_notice){LOST_INTERNAL_ERROR, exchange->name, "out of memory", NULL});
}

static void recurse(struct pending_exchange *pending)
{
    struct lost_exchange *exchange = pending->exchange;
    if (!lost_onward_request(exchange, &pending->onward)) {
        give_up(exchange);
    } else if (lost_cache_find(pending->resolver->cache, exchange->server, &pending->onward,
                               clock_now(), exchange->arena, &pending->call.reply)) {
        metric_add(pending->resolver->cached, 1);
        lost_take_reply(exchange, &pending->call.reply);
    } else {
        call_server(pending, NULL);
        return;
    }
    pending->done(pending->context);
}

static void work(void *context)
{
    struct pending_exchange *pending = context;
    bool is_late = clock_monotonic_us() - pending->started_us > MAX_QUEUE_US;
    pending->step = lost_answer(pending->exchange, is_late ? LOST_HURRIED : LOST_PATIENT);
}

static void go_on(void *context)
{
    struct pending_exchange *pending = context;
    if (pending->step == LOST_NEEDS_SERVER) {
        recurse(pending);
    } else {
        pending->done(pending->context);
    }
}

/* Without memory it completes the exchange, calls `done`, and returns NULL. */
static struct pending_exchange *pending_exchange_new(struct resolver *resolver, struct loop *loop,
                                                     struct lost_exchange *exchange,
                                                     void (*done)(void *context), void *context)
{
    struct pending_exchange *pending = arena_alloc(exchange->arena, sizeof *pending);
    if (!pending) {
        give_up(exchange);
        done(context);
        return NULL;
    }
    *pending = (struct pending_exchange){resolver,
                                         loop,
                                         exchange,
                                         done,
                                         context,
                                         clock_monotonic_us(),
                                         .job = {.work = work, .done = go_on, .context = pending}};
    return pending;
}

void resolver_serve(struct resolver *resolver, struct loop *loop, struct lost_exchange *exchange,
                    void (*done)(void *context), void *context)
{
    enum lost_step step = lost_answer(exchange, LOST_QUICK);
    if (step == LOST_DONE) {
        done(context);
        return;
    }
    struct pending_exchange *pending =
        pending_exchange_new(resolver, loop, exchange, done, context);
    if (!pending ||
        (step == LOST_NEEDS_TIME && job_submit(resolver->settings.jobs, loop, &pending->job))) {
        return;
    }
    pending->step = step == LOST_NEEDS_TIME ? lost_answer(exchange, LOST_HURRIED) : step;
    go_on(pending);
}

void resolver_ask_server(struct resolver *resolver, struct loop *loop,
                         struct lost_exchange *exchange, const struct remote_ecrf *remote,
                         int64_t started_us, void (*done)(void *context), void *context)
{
    struct pending_exchange *pending =
        pending_exchange_new(resolver, loop, exchange, done, context);
    if (!pending) {
        return;
    }
    pending->started_us = started_us;
    if (remote) {
        pending->onward = exchange->request;
        call_server(pending, remote);
    } else {
        recurse(pending);
    }
}

const struct resolver_settings *resolver_settings(const struct resolver *resolver)
{
    return &resolver->settings;
}
