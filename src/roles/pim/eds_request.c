/* An EDS at the PIM's listener, from admission to its EDR or error. */
#include <stdio.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "pim.h"

/* In the request's arena. */
struct eds_reply {
    struct pim *pim;
    struct http_request *request;
    struct eds eds;
    const char *sender;
    enum pim_step step;
    struct refusal refusal;
    char call_id[2 * CALL_ID_BYTES + 1];
    struct loop_task released;
    LIST_ENTRY(eds_reply) link;
};

static void note_answer(const struct eds_reply *reply)
{
    metric_observe(reply->pim->metrics.answer_time,
                   clock_monotonic_us() - reply->request->received_us);
}

static void acknowledge(void *context)
{
    const struct eds_reply reply = *(struct eds_reply *)context;
    struct pim *pim = reply.pim;
    const struct entity self = {.uri = pim->settings.policy.uri, .type = ENTITY_PIM};
    note_answer(&reply);
    pemea_acknowledge(reply.request, &reply.eds.route, &self);
    pthread_mutex_lock(&pim->lock);
    pim_calls_acknowledged(pim->calls, reply.call_id);
    pim_unlock_changed(pim);
}

static void log_decision(const struct eds_reply *reply)
{
    const struct eds *eds = &reply->eds;
    bool is_refused = reply->step == PIM_REFUSE;
    bool is_personal = reply->pim->node->logs_personal_data;
    struct log_line line;
    log_begin(&line, is_refused ? LEVEL_WARNING : LEVEL_INFO, "pim_decision");
    log_text(&line, "msgSeq", eds->route.msg_seq);
    log_text(&line, "sender", reply->sender);
    log_text(&line, "decision", pim_step_name(reply->step));
    log_text(&line, "call", reply->call_id[0] ? reply->call_id : NULL);
    log_text(&line, "reason", is_refused ? reason_token(reply->refusal.reason) : NULL);
    /* The problem with a bad message can quote personal data from it. */
    if (is_refused && (is_personal || reply->refusal.reason != REASON_BAD_MESSAGE)) {
        log_text(&line, "problem", reply->refusal.message);
    }
    if (is_personal && reply->call_id[0] && eds->caller_id_count > 0) {
        log_text(&line, "caller", eds->caller_ids[0].value);
    }
    log_end(&line);
}

static void send_reply(void *context)
{
    struct eds_reply *reply = context;
    struct pim *pim = reply->pim;
    if (reply->refusal.reason != REASON_NONE) {
        reply->step = PIM_REFUSE;
    }
    metric_add(pim->metrics.decisions[reply->step], 1);
    log_decision(reply);
    if (reply->step == PIM_REFUSE) {
        note_answer(reply);
        pemea_refuse(reply->request, &reply->eds.route, reply->refusal);
    } else if (reply->step == PIM_DISCOVERY) {
        acknowledge(reply);
    } else {
        reply_when_saved(pim->replies, reply->request->loop, NULL, acknowledge, reply);
    }
}

void pim_release_replies(struct pim *pim)
{
    for (struct eds_reply *reply = LIST_FIRST(&pim->replies_held), *next; reply; reply = next) {
        next = LIST_NEXT(reply, link);
        if (pim_calls_reply(pim->calls, reply->call_id, &reply->refusal)) {
            LIST_REMOVE(reply, link);
            loop_post(reply->request->loop, &reply->released);
        }
    }
}

static void decide(struct eds_reply *reply, const struct snapshot *snapshot,
                   const struct entity *sender)
{
    struct pim *pim = reply->pim;
    struct http_request *http = reply->request;
    const struct pim_request request = {sender, &reply->eds, http->body, http->body_size};
    pthread_mutex_lock(&pim->lock);
    struct pim_decision decision =
        pim_calls_receive(pim->calls, snapshot, &request, pim_now_ms(pim));
    reply->step = decision.step;
    reply->refusal = decision.refusal;
    bool is_held = false;
    if (decision.call) {
        snprintf(reply->call_id, sizeof reply->call_id, "%s", decision.call->id);
        is_held = !pim_calls_reply(pim->calls, reply->call_id, &reply->refusal);
    }
    if (is_held) {
        LIST_INSERT_HEAD(&pim->replies_held, reply, link);
    }
    pim_unlock_changed(pim);

    if (decision.step == PIM_DISCOVERY && !pim_answer_discovery(pim, http, snapshot, &reply->eds)) {
        reply->refusal =
            (struct refusal){REASON_RESOURCE_CONTENTION, "Too many discoveries are under way"};
    }
    if (!is_held) {
        send_reply(reply);
    }
}

static void receive(struct pim *pim, const struct snapshot *snapshot, struct http_request *request,
                    const struct arrival *arrival)
{
    struct eds_reply *reply = arena_alloc(request->arena, sizeof *reply);
    if (!reply) {
        pemea_refuse(request, &arrival->eds.route, pim_refusal(PSAP_FULL));
        return;
    }
    *reply = (struct eds_reply){
        .pim = pim,
        .request = request,
        .eds = arrival->eds,
        .sender = arena_text(request->arena, arrival->sender->uri),
        .refusal = arrival->refusal,
        .released = {.run = send_reply, .context = reply},
    };
    if (reply->refusal.reason == REASON_NONE) {
        decide(reply, snapshot, arrival->sender);
    } else {
        send_reply(reply);
    }
}

void pim_handle_eds(struct http_request *request, void *context)
{
    struct pim *pim = context;
    const struct snapshot *snapshot = live_acquire(pim->node->live);
    struct arrival arrival;
    if (pemea_admit(&pim->peers, snapshot, pim->role.type->name, request, &arrival)) {
        receive(pim, snapshot, request, &arrival);
    }
    snapshot_release(snapshot);
}
