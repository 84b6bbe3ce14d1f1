/* An EDS arrives: a repeat of a call that is held, or a new call for the policy to decide. */
#include "calls_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/pemea/trust.h"

static struct pim_decision refuse(struct refusal refusal)
{
    return (struct pim_decision){.step = PIM_REFUSE, .refusal = refusal};
}

/*
 * Two PIMs that each got the EDS from the PSP may each offer it to the other. If both took that for
 * a repeat, both would let go of it.
 */
static struct pim_decision receive_again(struct pim_calls *calls, struct call *call,
                                         const struct pim_request *incoming)
{
    bool given_away = call->state == CALL_FORWARDING || call->ending == ENDING_FORWARDED;
    if (given_away && incoming->sender->type == ENTITY_PIM &&
        pim_needs_answer(calls->policy, incoming->eds)) {
        return refuse((struct refusal){REASON_SERVICE_UNAVAILABLE,
                                       "The PSAP has passed this call on itself"});
    }
    /* The PSP has fallen back from the PIM that sent the copy, so telling the AP is up to this one.
     */
    if (call->state == CALL_WAITING && call->from_pim && incoming->sender->type != ENTITY_PIM) {
        call->from_pim = false;
        pim_calls_note_change(calls, call);
    }
    return (struct pim_decision){.step = PIM_REPEAT, .call = call};
}

/* An expiry that has passed already is a wrong clock at the AP, and must not lose the call. */
static int64_t expiry_of(const struct pim_policy *policy, const struct eds *eds, int64_t now_ms)
{
    int64_t latest_ms = now_ms + policy->max_age_ms;
    if (eds->retention_expiry > latest_ms / 1000) {
        return latest_ms;
    }
    if (eds->retention_expiry > now_ms / 1000) {
        return eds->retention_expiry * 1000;
    }
    return policy->voice_wait_ms < policy->max_age_ms ? now_ms + policy->voice_wait_ms : latest_ms;
}

static struct call *open_call(const struct pim_calls *calls, const struct snapshot *snapshot,
                              const struct pim_request *incoming, const struct pim_plan *plan,
                              int64_t now_ms)
{
    const struct pim_policy *policy = calls->policy;
    struct entity self = pim_self(policy, snapshot);
    struct call *call = call_new(plan->step == PIM_HOLD ? CALL_WAITING : CALL_FORWARDING, now_ms);
    if (!call) {
        return NULL;
    }
    call->from_pim = incoming->sender->type == ENTITY_PIM;
    call->sender = arena_text(&call->arena, incoming->sender->uri);
    if (callback_entity(snapshot, incoming->eds->on_error_post, NULL)) {
        call->error_uri = arena_text(&call->arena, incoming->eds->on_error_post);
    }
    call->expires_ms = expiry_of(policy, incoming->eds, now_ms);
    if (plan->step == PIM_HOLD) {
        call->timer_ms = now_ms + policy->voice_wait_ms;
    }
    if (!call_fingerprint(incoming->eds, call->fingerprint) ||
        !call_take_message(call, policy, incoming->bytes, incoming->size) ||
        !call_take_list(call, &self.capabilities, &call->supported) ||
        !call_take_list(call, &plan->neighbours, &call->neighbours)) {
        call_free(call);
        return NULL;
    }
    call_schedule_actions(call, policy);
    return call;
}

/* Copies and calls in passing never crowd out a call that the PSAP itself has room for. */
static bool has_room(const struct pim_calls *calls, const struct pim_load *load, bool is_own)
{
    if (is_own && load->occupancy < calls->policy->max_calls) {
        return true;
    }
    size_t held = 0;
    for (size_t state = 0; state <= CALL_BOUND; state++) {
        held += load->in_state[state];
    }
    return held < calls->policy->max_calls + PIM_MAX_OTHERS;
}

static struct pim_decision receive_new(struct pim_calls *calls, struct arena *arena,
                                       const struct snapshot *snapshot,
                                       const struct pim_request *incoming, bool ap_was_told,
                                       int64_t now_ms)
{
    struct text_list keys = {0};
    if (!caller_add_ids(arena, &calls->policy->dial_plan, incoming->eds, &keys)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    const struct call *voice = pim_calls_find_voice(calls, &keys, now_ms);
    struct pim_load load = pim_calls_load(calls, now_ms);
    struct pim_situation situation = {
        .snapshot = snapshot,
        .availability = load.availability,
        .from_pim = incoming->sender->type == ENTITY_PIM,
        .voice_is_here = voice != NULL,
        .ap_was_told = ap_was_told,
        .unresponsive = pim_calls_unresponsive(calls, arena, now_ms),
    };
    struct pim_plan plan = pim_decide(arena, calls->policy, &situation, incoming->eds);
    if (plan.step == PIM_REFUSE || plan.step == PIM_DISCOVERY) {
        return (struct pim_decision){.step = plan.step, .refusal = plan.refusal};
    }

    bool is_own = plan.step == PIM_ANSWER || (plan.step == PIM_HOLD && !situation.from_pim);
    struct call *call =
        has_room(calls, &load, is_own) ? open_call(calls, snapshot, incoming, &plan, now_ms) : NULL;
    if (!call || !pim_calls_add(calls, call)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    if (plan.step == PIM_ANSWER) {
        call->voice_ms = voice ? voice->received_ms : 0;
        pim_calls_bind(calls, call, voice != NULL, now_ms);
    }
    return (struct pim_decision){.step = plan.step, .call = call};
}

struct pim_decision pim_calls_receive(struct pim_calls *calls, const struct snapshot *snapshot,
                                      const struct pim_request *incoming, int64_t now_ms)
{
    char fingerprint[DIGEST_HEX_SIZE];
    pim_calls_run_timers(calls, now_ms);
    pim_calls_set_unresponsive(calls, incoming->sender->uri, 0);
    if (!call_fingerprint(incoming->eds, fingerprint)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    struct call *known = map_get(&calls->by_fingerprint, fingerprint);
    /* Nobody has such a call, so an EDR for its repeat would be a promise that nobody keeps. */
    bool was_unserved = known && known->ending == ENDING_UNSERVED;
    if (known && !was_unserved && !capabilities_ask_discovery(incoming->eds)) {
        return receive_again(calls, known, incoming);
    }

    struct arena arena = {0};
    struct pim_decision outcome =
        receive_new(calls, &arena, snapshot, incoming, was_unserved, now_ms);
    arena_free(&arena);
    return outcome;
}

void pim_calls_acknowledged(struct pim_calls *calls, const char *id)
{
    struct call *call = map_get(&calls->by_id, id);
    if (call) {
        call->acknowledged = true;
    }
}
