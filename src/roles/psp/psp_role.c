#include "ecrf/roles/psp_role.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "decision_log.h"
#include "ecrf/roles/recording.h"
#include "sender.h"

/* An EDS from its arrival until it is answered. */
struct eds_request {
    struct psp_role *psp;
    LIST_ENTRY(eds_request) link;
    struct http_request *http;
    const struct snapshot *snapshot;
    struct arrival arrival;
    struct ecrf_lookup lookup;
    struct resolution found; /* Zeroed until the ECRF has answered. */
    struct psp_decision decision;
};

LIST_HEAD(eds_requests, eds_request);

struct psp_role {
    struct role role;
    struct psp_settings settings;
    struct decision_log *decisions;
    struct sender *sender; /* NULL until the role starts. */
    struct ecrf_client ecrf;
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
                     request->found.problem);
    record_eds(request->psp->settings.node->recorder, request->http, &request->lookup.request,
               decision->basis ? &request->found : NULL, decision);
    if (decision->refusal.reason == REASON_NONE) {
        pemea_acknowledge(request->http, route, decision->next_hops[0]);
    } else {
        pemea_refuse(request->http, route, decision->refusal);
    }
    eds_request_free(request);
}

static void decide(const struct resolution *found, void *context)
{
    struct eds_request *request = context;
    const struct psp_request *routing = &request->lookup.request;
    struct psp_decision *decision = &request->decision;
    request->found = *found;
    *decision = psp_decide(routing, found, request->http->arena);
    if (decision->refusal.reason != REASON_NONE) {
        answer(request);
    } else if (!sender_accept(request->psp->sender, request->http->loop, routing, decision, answer,
                              request)) {
        decision->refusal = (struct refusal){REASON_RESOURCE_CONTENTION,
                                             "too many messages are waiting for the next hop"};
        answer(request);
    }
}

static void route_message(struct eds_request *request)
{
    const struct arrival *arrival = &request->arrival;
    request->lookup = (struct ecrf_lookup){
        .request = {&request->psp->settings.policy, request->snapshot, arrival->sender,
                    &arrival->eds},
        .loop = request->http->loop,
        .arena = request->http->arena,
        .done = decide,
        .context = request,
    };
    request->decision.refusal = arrival->refusal.reason != REASON_NONE
                                    ? arrival->refusal
                                    : psp_screen(&request->lookup.request);
    if (request->decision.refusal.reason != REASON_NONE) {
        answer(request);
    } else {
        ecrf_client_find(&request->psp->ecrf, &request->lookup);
    }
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
    if (pemea_admit(&psp->settings.policy.peers, request->snapshot, psp->role.type->name, http,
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
    bool is_listed = psp_review(&psp->settings.policy, snapshot, err);
    const struct entity *self = snapshot_find_entity(snapshot, psp->settings.policy.peers.self);
    struct error why;
    if (!self || tls_credentials_check_domain(psp->settings.credentials, self->domain, &why)) {
        return is_listed;
    }
    return is_listed ? error_invalid(err, "%s", why.message) : error_prefix(err, "%s", why.message);
}

static bool start(struct role *role, struct error *err)
{
    struct psp_role *psp = (struct psp_role *)role;
    psp->sender = sender_start(&psp->ecrf, err);
    return psp->sender != NULL;
}

static bool reload(struct role *role, struct error *err)
{
    return ecrf_client_read_token(&((struct psp_role *)role)->ecrf, err);
}

static json_t *status(struct role *role)
{
    struct psp_role *psp = (struct psp_role *)role;
    const struct psp_policy *policy = &psp->settings.policy;
    const struct snapshot *snapshot = live_acquire(psp->settings.node->live);
    const char *type = entity_type_name(snapshot ? psp_own_type(policy, snapshot) : ENTITY_PSP);
    json_t *object = json_pack("{s:s, s:s}", "uri", policy->peers.self, "type", type);
    json_object_update_new(object, sender_json(psp->sender, snapshot));
    snapshot_release(snapshot);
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
    arena_free(&psp->ecrf.memory);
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
    psp->ecrf = (struct ecrf_client){&psp->settings, .lock = PTHREAD_MUTEX_INITIALIZER};
    psp->decisions = decision_log_new(settings->node->logs_personal_data);
    if (!(psp->decisions || error_memory(err)) || !ecrf_client_read_token(&psp->ecrf, err)) {
        destroy(&psp->role);
        return NULL;
    }
    return &psp->role;
}
