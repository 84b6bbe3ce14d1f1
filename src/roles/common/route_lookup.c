/*
 * Finds a call's route for the node's own PSP or LRF. It calls the routing function, and speaks
 * LoST only where the answer is another server's.
 */
#include "ecrf/base/uri.h"
#include "resolver_private.h"

/* It lives in the caller's arena. */
struct lookup {
    struct resolver *resolver;
    struct loop *loop;
    struct arena *arena;
    const struct snapshot *snapshot;
    struct query query;
    struct answer answer;
    bool is_answered;
    int64_t started_us;
    struct job job;
    struct lost_exchange *exchange; /* With another server. */
    struct remote_ecrf remote;
    resolver_done *done;
    void *context;
};

static void report_failure(resolver_done *done, void *context, const char *problem)
{
    done(&(struct resolution){RESOLUTION_FAILED, .valid_until = TIME_NEVER, .problem = problem,
                              .is_fault = true},
         context);
}

static void describe_problem(const struct lost_exchange *exchange, struct resolution *resolution)
{
    const struct lost_response *response = &exchange->response;
    for (size_t i = 0; i < response->notice_count && !resolution->problem; i++) {
        const struct lost_notice *notice = &response->notices[i];
        enum lost_condition condition = notice->condition;
        if (response->kind == LOST_ERRORS || (condition != LOST_SERVICE_SUBSTITUTION &&
                                              condition != LOST_DEFAULT_MAPPING_RETURNED)) {
            const char *message = loggable_message(notice, exchange->name);
            resolution->problem = message ? message : lost_condition_name(condition);
            resolution->is_fault =
                condition != LOST_NOT_FOUND && condition != LOST_SERVICE_NOT_IMPLEMENTED;
        }
    }
}

static void report_response(void *context)
{
    const struct lookup *lookup = context;
    const struct lost_response *response = &lookup->exchange->response;
    struct resolution resolution = {RESOLUTION_FAILED, .valid_until = lookup->answer.valid_until};
    resolution.is_from_snapshot = lookup->snapshot != NULL;
    resolution.rule = lookup->answer.rule;
    resolution.mapping = lookup->answer.mappings;
    resolution.server = lookup->exchange->server;
    describe_problem(lookup->exchange, &resolution);
    if (response->kind == LOST_ANSWER) {
        resolution.kind = lost_response_notice(response, LOST_DEFAULT_MAPPING_RETURNED)
                              ? RESOLUTION_DEFAULT
                              : RESOLUTION_MAPPING;
        resolution.service = response->mappings->service;
        resolution.uris = response->mappings->uris;
        resolution.name = response->mappings->names->text;
    } else if (!resolution.is_fault) {
        resolution.kind = lost_response_notice(response, LOST_SERVICE_NOT_IMPLEMENTED)
                              ? RESOLUTION_NOT_OFFERED
                              : RESOLUTION_NOT_FOUND;
        resolution.problem = NULL;
    }
    lookup->done(&resolution, lookup->context);
}

/* Without memory it reports the failure, and returns false. */
static bool start_exchange(struct lookup *lookup)
{
    const struct query *query = &lookup->query;
    if (!(lookup->exchange = arena_alloc(lookup->arena, sizeof *lookup->exchange))) {
        report_failure(lookup->done, lookup->context, "out of memory");
        return false;
    }
    *lookup->exchange = (struct lost_exchange){
        .name = resolver_settings(lookup->resolver)->name,
        .now = query->time,
        .snapshot = lookup->snapshot,
        .arena = lookup->arena,
        .answer = lookup->answer,
        /* The boundary is for the cache, which is used only beside a snapshot. */
        .request = {LOST_FIND_SERVICE, *query->location, .service = query->service,
                    .needs = query->needs, .recursive = true,
                    .wants_boundary_value = lookup->snapshot != NULL},
    };
    return true;
}

static void ask_server(struct lookup *lookup, const struct remote_ecrf *remote)
{
    resolver_ask_server(lookup->resolver, lookup->loop, lookup->exchange, remote,
                        lookup->started_us, report_response, lookup);
}

/*
 * This node asks as a client, not as a server, so its name stays out of the path: the ECRF may well
 * lead back to this node's own LoST listener.
 */
static void ask_remote(struct lookup *lookup, const struct remote_ecrf *remote)
{
    lookup->snapshot = NULL;
    if (!start_exchange(lookup)) {
        return;
    }
    struct uri uri;
    bool has_name =
        uri_parse(lookup->arena, remote->url, &uri, NULL) && lost_is_server_name(uri.host);
    lookup->remote = *remote;
    lookup->remote.token = arena_text(lookup->arena, remote->token);
    lookup->exchange->server = has_name ? uri.host : "remote.ecrf";
    ask_server(lookup, &lookup->remote);
}

static void route(void *context)
{
    struct lookup *lookup = context;
    lookup->query.estimate |= clock_monotonic_us() - lookup->started_us > MAX_QUEUE_US;
    lookup->is_answered =
        routing_find(lookup->snapshot, &lookup->query, lookup->arena, &lookup->answer, NULL);
}

static void take_answer(void *context)
{
    struct lookup *lookup = context;
    const struct answer *answer = &lookup->answer;
    if (!lookup->is_answered) {
        report_failure(lookup->done, lookup->context, "out of memory");
    } else if (answer->mapping_count == 0 || !answer->mappings[0].server) {
        struct resolution resolution = resolution_of(answer);
        resolution.is_fault = lookup->query.estimate;
        resolution.problem =
            resolution.is_fault ? "too busy to work out the location in full" : NULL;
        lookup->done(&resolution, lookup->context);
    } else if (!start_exchange(lookup)) {
        return;
    } else if (lost_delegate(lookup->exchange, answer) == LOST_NEEDS_SERVER) {
        ask_server(lookup, NULL);
    } else {
        report_response(lookup);
    }
}

static void ask_snapshot(struct lookup *lookup)
{
    if (routing_is_heavy(lookup->snapshot, lookup->query.location)) {
        lookup->job = (struct job){.work = route, .done = take_answer, .context = lookup};
        if (job_submit(resolver_settings(lookup->resolver)->jobs, lookup->loop, &lookup->job)) {
            return;
        }
        lookup->query.estimate = true;
    }
    route(lookup);
    take_answer(lookup);
}

void resolver_find(struct resolver *resolver, struct loop *loop, const struct resolver_query *query,
                   struct arena *arena, resolver_done *done, void *context)
{
    struct lookup *lookup = arena_alloc(arena, sizeof *lookup);
    if (!lookup || !(query->snapshot || query->remote)) {
        report_failure(done, context,
                       lookup ? "nothing has been published here yet" : "out of memory");
        return;
    }
    *lookup = (struct lookup){
        .resolver = resolver,
        .loop = loop,
        .arena = arena,
        .snapshot = query->snapshot,
        .query = {query->location, query->service, .time = clock_now(), .needs = query->needs},
        .answer.valid_until = TIME_NEVER,
        .started_us = clock_monotonic_us(),
        .done = done,
        .context = context,
    };
    if (query->remote) {
        ask_remote(lookup, query->remote);
    } else {
        ask_snapshot(lookup);
    }
}
