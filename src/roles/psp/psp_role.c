#include "ecrf/roles/psp_role.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "courier.h"
#include "decision_log.h"

/* An EDS from its arrival until it is answered. */
struct intake {
    struct psp_role *psp;
    LIST_ENTRY(intake) link;
    struct http_request *request;
    const struct snapshot *snapshot;
    struct arrival arrival;
    struct psp_case item;
    struct inquiry inquiry;
    struct remote_ecrf remote;
    const char *ecrf_problem;
    struct psp_decision decision;
};

LIST_HEAD(intakes, intake);

struct psp_role {
    struct role role;
    struct psp_settings settings;
    struct decision_log *decisions;
    struct courier *courier; /* NULL until the role starts. */
    pthread_mutex_t token_lock;
    struct arena token_memory;
    const char *token;
    struct intakes intakes[]; /* For each loop. */
};

static void intake_free(struct intake *intake)
{
    LIST_REMOVE(intake, link);
    snapshot_release(intake->snapshot);
    free(intake);
}

static void answer(void *context)
{
    struct intake *intake = context;
    const struct psp_decision *decision = &intake->decision;
    const struct pemea_route *route = &intake->arrival.eds.route;
    decision_log_add(intake->psp->decisions, intake->request, &intake->arrival, decision,
                     intake->ecrf_problem);
    if (decision->refusal.reason == REASON_NONE) {
        pemea_acknowledge(intake->request, route, decision->next_hops[0]);
    } else {
        pemea_refuse(intake->request, route, decision->refusal);
    }
    intake_free(intake);
}

static void decide(struct intake *intake, const struct finding *finding)
{
    struct psp_decision *decision = &intake->decision;
    *decision = psp_decide(&intake->item, finding, intake->request->arena);
    if (decision->refusal.reason != REASON_NONE) {
        answer(intake);
    } else if (!courier_accept(intake->psp->courier, intake->request->loop, &intake->arrival,
                               decision, answer, intake)) {
        decision->refusal = (struct refusal){REASON_RESOURCE_CONTENTION,
                                             "too many messages are waiting for the next hop"};
        answer(intake);
    }
}

static struct finding finding_of(const struct resolution *resolution)
{
    if (!resolution->found) {
        return (struct finding){.kind = resolution->failed ? FINDING_FAILED : FINDING_NOTHING};
    }
    return (struct finding){
        .kind = resolution->is_default ? FINDING_DEFAULT_MAPPING : FINDING_MAPPING,
        .uris = resolution->uris,
        .service = resolution->service,
    };
}

static void ask(struct intake *intake);

static void on_resolved(const struct resolution *resolution, void *context)
{
    struct intake *intake = context;
    struct finding finding = finding_of(resolution);
    intake->ecrf_problem = finding.kind == FINDING_NOTHING ? NULL : resolution->problem;
    if (psp_ask_again(&intake->item, &finding, &intake->inquiry)) {
        ask(intake);
    } else {
        decide(intake, &finding);
    }
}

static void ask(struct intake *intake)
{
    const struct resolver_query query = {
        .snapshot = intake->snapshot,
        .location = &intake->arrival.eds.location,
        .service = intake->inquiry.service,
        .remote = intake->remote.url ? &intake->remote : NULL,
    };
    resolver_find(intake->psp->settings.resolver, intake->request->loop, &query,
                  intake->request->arena, on_resolved, intake);
}

static struct remote_ecrf remote_ecrf(struct psp_role *psp, struct arena *arena)
{
    struct remote_ecrf remote = {.url = psp->settings.ecrf, .client = psp->settings.client.http};
    pthread_mutex_lock(&psp->token_lock);
    remote.token = arena_text(arena, psp->token);
    pthread_mutex_unlock(&psp->token_lock);
    return remote;
}

static void route_message(struct intake *intake)
{
    const struct arrival *arrival = &intake->arrival;
    intake->item = (struct psp_case){
        .policy = &intake->psp->settings.policy,
        .snapshot = intake->snapshot,
        .sender = arrival->sender,
        .eds = &arrival->eds,
    };
    intake->decision.refusal =
        arrival->refusal.reason != REASON_NONE ? arrival->refusal : psp_screen(&intake->item);
    if (intake->decision.refusal.reason != REASON_NONE) {
        answer(intake);
        return;
    }
    intake->inquiry.service = arrival->eds.tags.service;
    intake->remote = remote_ecrf(intake->psp, intake->request->arena);
    ask(intake);
}

void psp_role_handle(struct http_request *request, void *context)
{
    struct psp_role *psp = context;
    struct intake *intake = calloc(1, sizeof *intake);
    if (!intake) {
        http_reply_text(request, 503, "out of memory");
        return;
    }
    intake->psp = psp;
    intake->request = request;
    intake->snapshot = live_acquire(psp->settings.node->live);
    LIST_INSERT_HEAD(&psp->intakes[loop_index(request->loop)], intake, link);
    if (pemea_admit(&psp->settings.policy.gate, intake->snapshot, psp->role.type->name, request,
                    &intake->arrival)) {
        route_message(intake);
    } else {
        intake_free(intake);
    }
}

static bool review(struct role *role, const struct snapshot *snapshot, struct error *err)
{
    struct psp_role *psp = (struct psp_role *)role;
    if (psp->courier) {
        courier_review(psp->courier, snapshot);
    }
    return psp_review(&psp->settings.policy, snapshot, err);
}

static bool start(struct role *role, struct error *err)
{
    struct psp_role *psp = (struct psp_role *)role;
    psp->courier = courier_start(&psp->settings, err);
    return psp->courier != NULL;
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
    struct psp_role *psp = (struct psp_role *)role;
    bool has_token = read_token(psp, err);
    return resolver_reload(psp->settings.resolver, has_token ? err : NULL) && has_token;
}

static json_t *status(struct role *role)
{
    struct psp_role *psp = (struct psp_role *)role;
    const struct psp_policy *policy = &psp->settings.policy;
    const struct snapshot *snapshot = live_acquire(psp->settings.node->live);
    const char *type = entity_type_name(snapshot ? psp_own_type(policy, snapshot) : ENTITY_PSP);
    snapshot_release(snapshot);
    json_t *object = json_pack("{s:s, s:s}", "uri", policy->gate.self, "type", type);
    json_object_update_new(object, courier_json(psp->courier));
    json_object_set_new(object, "recent_decisions", decision_log_json(psp->decisions));
    return object;
}

static void drain(struct role *role, int64_t deadline_us)
{
    courier_drain(((struct psp_role *)role)->courier, deadline_us);
}

static void destroy(struct role *role)
{
    struct psp_role *psp = (struct psp_role *)role;
    resolver_free(psp->settings.resolver);
    courier_free(psp->courier);
    for (size_t i = 0; i < loops_count(psp->settings.node->loops); i++) {
        struct intake *next = LIST_FIRST(&psp->intakes[i]);
        while (next) {
            struct intake *intake = next;
            next = LIST_NEXT(intake, link);
            intake_free(intake);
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
        calloc(1, sizeof *psp + loops_count(settings->node->loops) * sizeof *psp->intakes);
    if (!psp) {
        resolver_free(settings->resolver);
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
