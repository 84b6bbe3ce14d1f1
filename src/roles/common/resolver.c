#include "ecrf/roles/resolver.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/base/uri.h"
#include "ecrf/lost/cache.h"
#include "lost_client.h"

#define CACHE_BYTES ((size_t)32 << 20)
/* A job that has queued for this long is hurried: Kamailio gives up on a call after 4 s. */
#define MAX_QUEUE_US 1500000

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
struct question {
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

static bool equip(struct resolver *resolver, struct error *err)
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
    if (!equip(resolver, err)) {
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

/* Another server's message may quote the caller's location, so it stays out of logs. */
static const char *safe_message(const struct lost_notice *notice, const char *own_name)
{
    return notice->source == own_name ? notice->message : NULL;
}

static void log_failure(const struct lost_call *call)
{
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "lost_server_failed");
    log_text(&line, "server", call->server);
    log_text(&line, "error", lost_condition_name(call->reply.notices[0].condition));
    log_text(&line, "message", safe_message(&call->reply.notices[0], call->client->name));
    log_end(&line);
}

static void take_reply(struct lost_call *call, void *context)
{
    struct question *question = context;
    struct resolver *resolver = question->resolver;
    struct lost_exchange *exchange = question->exchange;
    if (call->reply.kind != LOST_ANSWER) {
        metric_add(resolver->failed, 1);
        log_failure(call);
        lost_take_failure(exchange, call->reply.notices[0]);
    } else {
        metric_add(resolver->answered, 1);
        if (exchange->snapshot && lost_cache_add(resolver->cache, exchange->server,
                                                 &question->onward, &call->reply, clock_now())) {
            fetch_boundary(resolver, question->loop, &call->reply.mappings[0].boundary);
        }
        lost_take_reply(exchange, &call->reply);
    }
    question->done(question->context);
}

/* Each server down a chain gives up sooner than the one before, so that its fallback is heard. */
static int64_t deadline_of(const struct question *question)
{
    int64_t budget_us = 1000 * question->resolver->settings.timeout_ms;
    for (size_t hop = 0; hop < question->exchange->request.path.count && hop < 8; hop++) {
        budget_us -= budget_us / 5;
    }
    return question->started_us + budget_us;
}

static void call_server(struct question *question, const struct remote_ecrf *remote)
{
    question->call = (struct lost_call){
        .client = &question->resolver->client,
        .loop = question->loop,
        .arena = question->exchange->arena,
        .request = question->onward,
        .server = question->exchange->server,
        .remote = remote,
        .deadline_us = deadline_of(question),
        .done = take_reply,
        .context = question,
    };
    lost_call_start(&question->call);
}

static void give_up(struct lost_exchange *exchange)
{
    lost_take_failure(
        exchange, (struct lost_notice){LOST_INTERNAL_ERROR, exchange->name, "out of memory", NULL});
}

static void recurse(struct question *question)
{
    struct lost_exchange *exchange = question->exchange;
    if (!lost_onward_request(exchange, &question->onward)) {
        give_up(exchange);
    } else if (lost_cache_find(question->resolver->cache, exchange->server, &question->onward,
                               clock_now(), exchange->arena, &question->call.reply)) {
        metric_add(question->resolver->cached, 1);
        lost_take_reply(exchange, &question->call.reply);
    } else {
        call_server(question, NULL);
        return;
    }
    question->done(question->context);
}

static void work(void *context)
{
    struct question *question = context;
    bool is_late = clock_monotonic_us() - question->started_us > MAX_QUEUE_US;
    question->step = lost_answer(question->exchange, is_late ? LOST_HURRIED : LOST_PATIENT);
}

static void go_on(void *context)
{
    struct question *question = context;
    if (question->step == LOST_NEEDS_SERVER) {
        recurse(question);
    } else {
        question->done(question->context);
    }
}

/* Without memory it completes the exchange, calls `done`, and returns NULL. */
static struct question *question_new(struct resolver *resolver, struct loop *loop,
                                     struct lost_exchange *exchange, void (*done)(void *context),
                                     void *context)
{
    struct question *question = arena_alloc(exchange->arena, sizeof *question);
    if (!question) {
        give_up(exchange);
        done(context);
        return NULL;
    }
    *question = (struct question){resolver,
                                  loop,
                                  exchange,
                                  done,
                                  context,
                                  clock_monotonic_us(),
                                  .job = {.work = work, .done = go_on, .context = question}};
    return question;
}

void resolver_serve(struct resolver *resolver, struct loop *loop, struct lost_exchange *exchange,
                    void (*done)(void *context), void *context)
{
    enum lost_step step = lost_answer(exchange, LOST_QUICK);
    if (step == LOST_DONE) {
        done(context);
        return;
    }
    struct question *question = question_new(resolver, loop, exchange, done, context);
    if (!question ||
        (step == LOST_NEEDS_TIME && job_submit(resolver->settings.jobs, loop, &question->job))) {
        return;
    }
    question->step = step == LOST_NEEDS_TIME ? lost_answer(exchange, LOST_HURRIED) : step;
    go_on(question);
}

/* A question from one of this node's own roles. */
struct lookup {
    struct lost_exchange exchange;
    struct remote_ecrf remote;
    resolver_done *done;
    void *context;
};

static void describe_problem(const struct lost_exchange *exchange, struct resolution *resolution)
{
    const struct lost_response *response = &exchange->response;
    for (size_t i = 0; i < response->notice_count && !resolution->problem; i++) {
        const struct lost_notice *notice = &response->notices[i];
        enum lost_condition condition = notice->condition;
        if (response->kind == LOST_ERRORS || (condition != LOST_SERVICE_SUBSTITUTION &&
                                              condition != LOST_DEFAULT_MAPPING_RETURNED)) {
            const char *message = safe_message(notice, exchange->name);
            resolution->problem = message ? message : lost_condition_name(condition);
            resolution->failed =
                condition != LOST_NOT_FOUND && condition != LOST_SERVICE_NOT_IMPLEMENTED;
        }
    }
}

static void report(void *context)
{
    const struct lookup *lookup = context;
    const struct lost_exchange *exchange = &lookup->exchange;
    const struct lost_response *response = &exchange->response;
    struct resolution resolution = {0};
    describe_problem(exchange, &resolution);
    if (response->kind == LOST_ANSWER) {
        const struct lost_mapping *mapping = &response->mappings[0];
        const struct mapping *own = exchange->answer.mappings;
        resolution.found = true;
        resolution.is_default = lost_response_notice(response, LOST_DEFAULT_MAPPING_RETURNED);
        resolution.service = mapping->service;
        resolution.uris = mapping->uris;
        resolution.name = mapping->names[0].text;
        resolution.number = mapping->number;
        resolution.source = mapping->source;
        resolution.area = own && mapping->source_id == own->source_id ? own->area : NULL;
    }
    lookup->done(&resolution, lookup->context);
}

/*
 * This node asks as a client, not as a server, so its name stays out of the path: the ECRF may well
 * lead back to this node's own LoST listener.
 */
static void ask_remote(struct resolver *resolver, struct loop *loop, struct lookup *lookup,
                       const struct remote_ecrf *remote)
{
    struct lost_exchange *exchange = &lookup->exchange;
    struct question *question = question_new(resolver, loop, exchange, report, lookup);
    if (!question) {
        return;
    }
    struct uri uri;
    bool has_name =
        uri_parse(exchange->arena, remote->url, &uri, NULL) && lost_is_server_name(uri.host);
    lookup->remote = *remote;
    lookup->remote.token = arena_text(exchange->arena, remote->token);
    exchange->server = has_name ? uri.host : "remote.ecrf";
    exchange->answer.valid_until = TIME_NEVER;
    question->onward = exchange->request;
    call_server(question, &lookup->remote);
}

void resolver_find(struct resolver *resolver, struct loop *loop, const struct resolver_query *query,
                   struct arena *arena, resolver_done *done, void *context)
{
    struct lookup *lookup = arena_alloc(arena, sizeof *lookup);
    if (!lookup) {
        done(&(struct resolution){.failed = true, .problem = "out of memory"}, context);
        return;
    }
    lookup->done = done;
    lookup->context = context;
    lookup->exchange = (struct lost_exchange){
        .name = resolver->settings.name,
        .now = clock_now(),
        .snapshot = query->remote ? NULL : query->snapshot,
        .arena = arena,
        .request = {LOST_FIND_SERVICE, *query->location, .service = query->service,
                    .recursive = true, .wants_boundary_value = !query->remote},
    };
    if (query->remote) {
        ask_remote(resolver, loop, lookup, query->remote);
    } else {
        resolver_serve(resolver, loop, &lookup->exchange, report, lookup);
    }
}
