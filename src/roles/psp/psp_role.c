#include "ecrf/roles/psp_role.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "decision_log.h"
#include "sender.h"

/* An EDS from its arrival until it is answered. */
struct eds_request {
    struct psp_role *psp;
    LIST_ENTRY(eds_request) link;
    struct http_request *http;
    const struct snapshot *snapshot;
    struct arrival arrival;
    struct psp_request routing;
    struct ecrf_query query;
    struct remote_ecrf remote;
    const char *ecrf_problem;
    struct psp_decision decision;
};

LIST_HEAD(eds_requests, eds_request);

struct psp_role {
    struct role role;
    struct psp_settings settings;
    struct decision_log *decisions;
    struct sender *sender; /* NULL until the role starts. */
    pthread_mutex_t token_lock;
    struct arena token_memory;
    const char *token;
    struct eds_requests requests[]; /* For each loop. */
};

static void eds_request_free(struct eds_request *request)
{
    LIST_REMOVE(request, link);
    snapshot_release(request->snapshot);
    free(request);
}

static void answer(void *context)
{
    struct eds_request *request = context;
    const struct psp_decision *decision = &request->decision;
    const struct pemea_route *route = &request->arrival.eds.route;
    decision_log_add(request->psp->decisions, request->http, &request->arrival, decision,
                     request->ecrf_problem);
    if (decision->refusal.reason == REASON_NONE) {
        pemea_acknowledge(request->http, route, decision->next_hops[0]);
    } else {
        pemea_refuse(request->http, route, decision->refusal);
    }
    eds_request_free(request);
}

static void decide(struct eds_request *request, const struct resolution *found)
{
    struct psp_decision *decision = &request->decision;
    *decision = psp_decide(&request->routing, found, request->http->arena);
    if (decision->refusal.reason != REASON_NONE) {
        answer(request);
    } else if (!sender_accept(request->psp->sender, request->http->loop, &request->arrival,
                              decision, answer, request)) {
        decision->refusal = (struct refusal){REASON_RESOURCE_CONTENTION,
                                             "too many messages are waiting for the next hop"};
        answer(request);
    }
}

static void ask(struct eds_request *request);

static void on_resolved(const struct resolution *resolution, void *context)
{
    struct eds_request *request = context;
    request->ecrf_problem = resolution->problem;
    if (psp_ask_again(&request->routing, resolution, &request->query)) {
        ask(request);
    } else {
        decide(request, resolution);
    }
}

static void ask(struct eds_request *request)
{
    const struct resolver_query query = {
        .snapshot = request->snapshot,
        .location = &request->arrival.eds.location,
        .service = request->query.service,
        .remote = request->remote.url ? &request->remote : NULL,
    };
    resolver_find(request->psp->settings.node->resolver, request->http->loop, &query,
                  request->http->arena, on_resolved, request);
}

static struct remote_ecrf remote_ecrf(struct psp_role *psp, struct arena *arena)
{
    struct remote_ecrf remote = {.url = psp->settings.ecrf, .client = psp->settings.client.http};
    pthread_mutex_lock(&psp->token_lock);
    remote.token = arena_text(arena, psp->token);
    pthread_mutex_unlock(&psp->token_lock);
    return remote;
}

static void route_message(struct eds_request *request)
{
    const struct arrival *arrival = &request->arrival;
    request->routing = (struct psp_request){
        .policy = &request->psp->settings.policy,
        .snapshot = request->snapshot,
        .sender = arrival->sender,
        .eds = &arrival->eds,
    };
    request->decision.refusal =
        arrival->refusal.reason != REASON_NONE ? arrival->refusal : psp_screen(&request->routing);
    if (request->decision.refusal.reason != REASON_NONE) {
        answer(request);
        return;
    }
    request->query.service = arrival->eds.tags.service;
    request->remote = remote_ecrf(request->psp, request->http->arena);
    ask(request);
}

void psp_role_handle(struct http_request *http, void *context)
{
    struct psp_role *psp = context;
    struct eds_request *request = calloc(1, sizeof *request);
    if (!request) {
        http_reply_text(http, 503, "out of memory");
        return;
    }
    request->psp = psp;
    request->http = http;
    request->snapshot = live_acquire(psp->settings.node->live);
    LIST_INSERT_HEAD(&psp->requests[loop_index(http->loop)], request, link);
    if (pemea_admit(&psp->settings.policy.gate, request->snapshot, psp->role.type->name, http,
                    &request->arrival)) {
        route_message(request);
    } else {
        eds_request_free(request);
    }
}

static bool review(struct role *role, const struct snapshot *snapshot, struct error *err)
{
    struct psp_role *psp = (struct psp_role *)role;
    if (psp->sender) {
        sender_review(psp->sender, snapshot);
    }
    return psp_review(&psp->settings.policy, snapshot, err);
}

static bool start(struct role *role, struct error *err)
{
    struct psp_role *psp = (struct psp_role *)role;
    psp->sender = sender_start(&psp->settings, err);
    return psp->sender != NULL;
}

static bool read_token(struct psp_role *psp, struct error *err)
{
    if (!psp->settings.ecrf_token_file) {
        return true;
    }
    struct arena memory = {0};
    const char *token = token_read_file(&memory, psp->settings.ecrf_token_file, err);
    if (!token) {
        arena_free(&memory);
        return false;
    }
    pthread_mutex_lock(&psp->token_lock);
    arena_free(&psp->token_memory);
    psp->token_memory = memory;
    psp->token = token;
    pthread_mutex_unlock(&psp->token_lock);
    return true;
}

static bool reload(struct role *role, struct error *err)
{
    return read_token((struct psp_role *)role, err);
}

static json_t *status(struct role *role)
{
    struct psp_role *psp = (struct psp_role *)role;
    const struct psp_policy *policy = &psp->settings.policy;
    const struct snapshot *snapshot = live_acquire(psp->settings.node->live);
    const char *type = entity_type_name(snapshot ? psp_own_type(policy, snapshot) : ENTITY_PSP);
    snapshot_release(snapshot);
    json_t *object = json_pack("{s:s, s:s}", "uri", policy->gate.self, "type", type);
    json_object_update_new(object, sender_json(psp->sender));
    json_object_set_new(object, "recent_decisions", decision_log_json(psp->decisions));
    return object;
}

static void drain(struct role *role, int64_t deadline_us)
{
    sender_drain(((struct psp_role *)role)->sender, deadline_us);
}

static void destroy(struct role *role)
{
    struct psp_role *psp = (struct psp_role *)role;
    sender_free(psp->sender);
    for (size_t i = 0; i < loops_count(psp->settings.node->loops); i++) {
        struct eds_request *next = LIST_FIRST(&psp->requests[i]);
        while (next) {
            struct eds_request *request = next;
            next = LIST_NEXT(request, link);
            eds_request_free(request);
        }
    }
    decision_log_free(psp->decisions);
    arena_free(&psp->token_memory);
    free(psp);
}

static const struct role_type psp_type = {
    .name = "psp",
    .keeps_state = true,
    .review = review,
    .start = start,
    .reload = reload,
    .status = status,
    .drain = drain,
    .destroy = destroy,
};

struct role *psp_role_new(const struct psp_settings *settings, struct error *err)
{
    struct psp_role *psp =
        calloc(1, sizeof *psp + loops_count(settings->node->loops) * sizeof *psp->requests);
    if (!psp) {
        error_memory(err);
        return NULL;
    }
    psp->role.type = &psp_type;
    psp->settings = *settings;
    pthread_mutex_init(&psp->token_lock, NULL);
    psp->decisions = decision_log_new(settings->node->logs_personal_data);
    if (!(psp->decisions || error_memory(err)) || !read_token(psp, err)) {
        destroy(&psp->role);
        return NULL;
    }
    return &psp->role;
}
