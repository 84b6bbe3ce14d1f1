/* An EDS at the PIM's listener, from admission to its EDR or error. */
#include <stdio.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "pim.h"

/* In the request's arena. */
struct eds_reply {
    struct pim *pim;
    struct http_request *request;
    struct pemea_route route;
    enum pim_step step;
    char call_id[2 * CALL_ID_BYTES + 1];
};

static void note_answer(struct pim *pim, const struct http_request *request)
{
    metric_observe(pim->metrics.answer_time, clock_monotonic_us() - request->received_us);
}

static void acknowledge(void *context)
{
    const struct eds_reply *reply = context;
    struct pim *pim = reply->pim;
    struct http_request *request = reply->request;
    const struct entity self = {.uri = pim->settings.policy.uri, .type = ENTITY_PIM};
    note_answer(pim, request);
    pemea_acknowledge(request, &reply->route, &self);
    pthread_mutex_lock(&pim->lock);
    pim_calls_acknowledged(pim->calls, reply->call_id);
    pim_unlock_changed(pim);
}

static void log_decision(const struct pim *pim, const struct arrival *arrival,
                         const struct eds_reply *reply, struct refusal refusal)
{
    const struct eds *eds = &arrival->eds;
    bool is_refused = reply->step == PIM_REFUSE;
    bool is_personal = pim->node->logs_personal_data;
    struct log_line line;
    log_begin(&line, is_refused ? LEVEL_WARNING : LEVEL_INFO, "pim_decision");
    log_text(&line, "msgSeq", eds->route.msg_seq);
    log_text(&line, "sender", arrival->sender->uri);
    log_text(&line, "decision", pim_step_name(reply->step));
    log_text(&line, "call", reply->call_id[0] ? reply->call_id : NULL);
    log_text(&line, "reason", is_refused ? reason_token(refusal.reason) : NULL);
    /* The problem with a bad message can quote personal data from it. */
    if (is_refused && (is_personal || refusal.reason != REASON_BAD_MESSAGE)) {
        log_text(&line, "problem", refusal.message);
    }
    if (is_personal && reply->call_id[0] && eds->caller_id_count > 0) {
        log_text(&line, "caller", eds->caller_ids[0].value);
    }
    log_end(&line);
}

static struct refusal decide(struct pim *pim, const struct snapshot *snapshot,
                             const struct http_request *request, const struct arrival *arrival,
                             struct eds_reply *reply)
{
    const struct pim_request incoming = {arrival->sender, &arrival->eds, request->body,
                                         request->body_size};
    pthread_mutex_lock(&pim->lock);
    struct pim_decision outcome =
        pim_calls_receive(pim->calls, snapshot, &incoming, pim_now_ms(pim));
    if (outcome.call) {
        snprintf(reply->call_id, sizeof reply->call_id, "%s", outcome.call->id);
    }
    pim_unlock_changed(pim);

    if (outcome.step == PIM_DISCOVERY &&
        !pim_answer_discovery(pim, request->loop, snapshot, &arrival->eds)) {
        return (struct refusal){REASON_RESOURCE_CONTENTION, "Too many discoveries are under way"};
    }
    reply->step = outcome.step;
    return outcome.refusal;
}

static void receive(struct pim *pim, const struct snapshot *snapshot, struct http_request *request,
                    const struct arrival *arrival)
{
    struct eds_reply *reply = arena_alloc(request->arena, sizeof *reply);
    if (!reply) {
        pemea_refuse(request, &arrival->eds.route, pim_refusal(PSAP_FULL));
        return;
    }
    *reply = (struct eds_reply){pim, request, .route = arrival->eds.route, .step = PIM_REFUSE};
    struct refusal refusal = arrival->refusal;
    if (refusal.reason == REASON_NONE) {
        refusal = decide(pim, snapshot, request, arrival, reply);
    }
    metric_add(pim->metrics.decisions[reply->step], 1);
    log_decision(pim, arrival, reply, refusal);

    if (reply->step == PIM_REFUSE) {
        note_answer(pim, request);
        pemea_refuse(request, &reply->route, refusal);
    } else if (reply->step == PIM_DISCOVERY) {
        acknowledge(reply);
    } else {
        reply_when_saved(pim->replies, request->loop, NULL, acknowledge, reply);
    }
}

void pim_handle_eds(struct http_request *request, void *context)
{
    struct pim *pim = context;
    const struct snapshot *snapshot = live_acquire(pim->node->live);
    struct arrival arrival;
    if (pemea_admit(&pim->gate, snapshot, pim->role.type->name, request, &arrival)) {
        receive(pim, snapshot, request, &arrival);
    }
    snapshot_release(snapshot);
}
