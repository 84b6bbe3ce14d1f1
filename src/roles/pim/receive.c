/* An EDS at the PIM's listener, from admission to its EDR or error. */
#include <stdio.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "pim.h"

/* In the request's arena. */
struct receipt {
    struct pemea_route route;
    enum pim_step step;
    char call_id[2 * CALL_ID_BYTES + 1];
};

static void note_answer(struct pim *pim, const struct http_request *request)
{
    metric_observe(pim->metrics.answer_time, clock_monotonic_us() - request->received_us);
}

static void acknowledge(struct pim *pim, struct http_request *request, void *context)
{
    const struct receipt *receipt = context;
    const struct entity self = {.uri = pim->settings.policy.uri, .type = ENTITY_PIM};
    note_answer(pim, request);
    pemea_acknowledge(request, &receipt->route, &self);
    pthread_mutex_lock(&pim->lock);
    desk_acknowledged(pim->desk, receipt->call_id);
    pim_unlock_changed(pim);
}

static void log_decision(const struct pim *pim, const struct arrival *arrival,
                         const struct receipt *receipt, struct refusal refusal)
{
    const struct eds *eds = &arrival->eds;
    bool is_refused = receipt->step == PIM_REFUSE;
    bool is_personal = pim->node->logs_personal_data;
    struct log_line line;
    log_begin(&line, is_refused ? LEVEL_WARNING : LEVEL_INFO, "pim_decision");
    log_text(&line, "msgSeq", eds->route.msg_seq);
    log_text(&line, "sender", arrival->sender->uri);
    log_text(&line, "decision", pim_step_name(receipt->step));
    log_text(&line, "call", receipt->call_id[0] ? receipt->call_id : NULL);
    log_text(&line, "reason", is_refused ? reason_token(refusal.reason) : NULL);
    /* What is wrong with a message can quote from it. */
    if (is_refused && (is_personal || refusal.reason != REASON_BAD_MESSAGE)) {
        log_text(&line, "problem", refusal.message);
    }
    if (is_personal && receipt->call_id[0] && eds->caller_id_count > 0) {
        log_text(&line, "caller", eds->caller_ids[0].value);
    }
    log_end(&line);
}

static struct refusal decide(struct pim *pim, const struct snapshot *snapshot,
                             const struct http_request *request, const struct arrival *arrival,
                             struct receipt *receipt)
{
    const struct delivery delivery = {arrival->sender, &arrival->eds, request->body,
                                      request->body_size};
    pthread_mutex_lock(&pim->lock);
    struct verdict verdict = desk_receive(pim->desk, snapshot, &delivery, pim_now_ms(pim));
    if (verdict.call) {
        snprintf(receipt->call_id, sizeof receipt->call_id, "%s", verdict.call->id);
    }
    pim_unlock_changed(pim);

    if (verdict.step == PIM_DISCOVERY &&
        !pim_answer_discovery(pim, request->loop, snapshot, &arrival->eds)) {
        return (struct refusal){REASON_RESOURCE_CONTENTION, "Too many discoveries are under way"};
    }
    receipt->step = verdict.step;
    return verdict.refusal;
}

static void receive(struct pim *pim, const struct snapshot *snapshot, struct http_request *request,
                    const struct arrival *arrival)
{
    struct receipt *receipt = arena_alloc(request->arena, sizeof *receipt);
    if (!receipt) {
        pemea_refuse(request, &arrival->eds.route, pim_refusal(PSAP_FULL));
        return;
    }
    *receipt = (struct receipt){.route = arrival->eds.route, .step = PIM_REFUSE};
    struct refusal refusal = arrival->refusal;
    if (refusal.reason == REASON_NONE) {
        refusal = decide(pim, snapshot, request, arrival, receipt);
    }
    metric_add(pim->metrics.decisions[receipt->step], 1);
    log_decision(pim, arrival, receipt, refusal);

    if (receipt->step == PIM_REFUSE) {
        note_answer(pim, request);
        pemea_refuse(request, &receipt->route, refusal);
    } else if (receipt->step == PIM_DISCOVERY) {
        acknowledge(pim, request, receipt);
    } else {
        pim_answer_when_saved(pim, request, acknowledge, receipt);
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
