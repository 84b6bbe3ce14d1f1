/* An EDS arrives: a repeat of a call that is held, or a new call for the policy to decide. */
#include "calls_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/pemea/trust.h"

/* One EDS while it is being taken in. */
struct reception {
    struct pim_calls *calls;
    const struct snapshot *snapshot;
    const struct pim_request *request;
    int64_t now_ms;
    bool from_pim;
    char fingerprint[DIGEST_HEX_SIZE];
    struct call *known;       /* The call that has the same EDS, or NULL. */
    const struct call *voice; /* The report of the caller's voice call, or NULL. */
    struct pim_load load;
    struct pim_plan plan;
    struct arena arena;
};

static struct pim_decision refuse(struct refusal refusal)
{
    return (struct pim_decision){.step = PIM_REFUSE, .refusal = refusal};
}

static bool make_plan(struct reception *in)
{
    const struct pim_policy *policy = in->calls->policy;
    struct text_list keys = {0};
    if (!call_fingerprint(in->request->eds, in->fingerprint) ||
        !caller_add_ids(&in->arena, &policy->dial_plan, in->request->eds, &keys)) {
        return false;
    }
    const struct call *known = in->known = map_get(&in->calls->by_fingerprint, in->fingerprint);
    bool was_taken = known && known->ending == ENDING_FORWARDED && known->neighbours.count > 0;
    in->voice = pim_calls_find_voice(in->calls, &keys);
    in->load = pim_calls_load(in->calls, in->now_ms);
    const struct pim_situation situation = {
        .snapshot = in->snapshot,
        .availability = in->load.availability,
        .from_pim = in->from_pim,
        .voice_is_here = in->voice != NULL,
        .taken_by = was_taken ? known->neighbours.items[0] : NULL,
        .unresponsive = pim_calls_unresponsive(in->calls, &in->arena, in->now_ms),
    };
    in->plan = pim_decide(&in->arena, policy, &situation, in->request->eds);
    return true;
}

/*
 * Two PIMs that each got the EDS from the PSP may each offer it to the other. If both took that for
 * a repeat, both would let go of it.
 */
static bool is_offered_back(const struct reception *in)
{
    const struct call *call = in->known;
    return in->from_pim && (call->state == CALL_OFFERING || call->state == CALL_FORWARDING ||
                            (call->state == CALL_CACHED && call->ending == ENDING_FORWARDED));
}

/*
 * A cached call is decided afresh. So is a neighbour's copy when a PSP falls back to this PIM,
 * which then becomes the first PIM: the one that sends copies and tells the AP.
 */
static bool is_repeat(const struct reception *in)
{
    const struct call *call = in->known;
    return call->state != CALL_CACHED &&
           !(call->state == CALL_WAITING && call->from_pim && !in->from_pim);
}

static struct pim_decision receive_repeat(struct reception *in)
{
    struct call *call = in->known;
    int64_t former_expiry_ms = call->expires_ms;
    bool changes = call->state == CALL_WAITING || call->confirmation == CONFIRMATION_FAILED;
    call_extend_expiry(call, in->calls->policy, in->now_ms);
    if (call->state == CALL_WAITING) {
        call->timer_ms = in->now_ms + in->calls->policy->voice_wait_ms;
        call_copy_again(call, &in->plan.neighbours);
    } else if (call->confirmation == CONFIRMATION_FAILED) {
        /* The AP may be repeating the EDS because it never heard from this PIM. */
        call->confirmation = CONFIRMATION_PENDING;
        call->schedules[ACTION_POST_CAPABILITIES].failures = 0;
        call_schedule_actions(call, in->calls->policy);
    }
    if (changes || call->expires_ms != former_expiry_ms) {
        pim_calls_note_change(in->calls, call);
    }
    return (struct pim_decision){.step = PIM_REPEAT, .call = call};
}

/* Each kind of call has a limit of its own, so that none can take the place of another kind. */
static bool has_room(const struct reception *in)
{
    size_t max_calls = in->calls->policy->max_calls;
    bool is_own = in->plan.step == PIM_ANSWER || (in->plan.step == PIM_HOLD && !in->from_pim);
    if (urn_is_test(&in->request->eds->tags.service, NULL)) {
        return in->load.tests < PIM_MAX_OTHERS;
    }
    return (is_own && in->load.occupancy < max_calls) ||
           in->load.occupancy + in->load.others < max_calls + PIM_MAX_OTHERS;
}

static void set_first_state(struct call *call, const struct pim_policy *policy,
                            const struct pim_plan *plan)
{
    call->refusal = plan->refusal;
    call->acknowledged = plan->refusal.reason != REASON_NONE;
    call->timer_ms = call->received_ms + policy->voice_wait_ms;
    if (plan->step == PIM_REFUSE) {
        call->state = CALL_CACHED;
        call->ending = ENDING_UNSERVED;
    } else if (plan->refusal.reason != REASON_NONE) {
        call->state = CALL_OFFERING;
        call->timer_ms = call->received_ms + policy->forward_ms;
    } else if (plan->step != PIM_HOLD) {
        call->state = CALL_FORWARDING;
        call->timer_ms = TIME_NEVER;
    }
}

/* An expiry that is near or past may be a wrong clock at the AP, and must not lose the call. */
static void set_expiry(struct call *call, const struct pim_policy *policy)
{
    int64_t latest_ms = call->received_ms + policy->max_age_ms;
    int64_t retention = call->eds.retention_expiry;
    call->expires_ms = retention > latest_ms / 1000 ? latest_ms : retention * 1000;
    call_extend_expiry(call, policy, call->received_ms);
}

static struct call *open_call(const struct reception *in)
{
    const struct pim_policy *policy = in->calls->policy;
    const struct pim_request *request = in->request;
    struct entity self = pim_self(policy, in->snapshot);
    struct call *call = call_new(CALL_WAITING, in->now_ms);
    if (!call) {
        return NULL;
    }
    memcpy(call->fingerprint, in->fingerprint, sizeof call->fingerprint);
    call->from_pim = in->from_pim;
    call->sender = arena_text(&call->arena, request->sender->uri);
    if (callback_ap(in->snapshot, request->eds->route.hops[0].node, request->eds->on_error_post,
                    NULL)) {
        call->error_uri = arena_text(&call->arena, request->eds->on_error_post);
    }
    if (!call_take_list(call, &self.capabilities, &call->supported) ||
        !call_take_list(call, &in->plan.neighbours, &call->neighbours) ||
        !call_take_message(call, policy, request->bytes, request->size)) {
        call_free(call);
        return NULL;
    }
    set_first_state(call, policy, &in->plan);
    set_expiry(call, policy);
    call_schedule_actions(call, policy);
    return pim_calls_add(in->calls, call) ? call : NULL;
}

static void answer(const struct reception *in, struct call *call)
{
    if (in->voice) {
        pim_calls_bind_to_voice(in->calls, call, in->voice->received_ms, in->now_ms);
    } else {
        pim_calls_bind(in->calls, call, false, in->now_ms);
    }
    /* Binding stops all copies, but those in the plan go out once, ahead of the post to the AP. */
    call->neighbours.count = in->plan.neighbours.count;
    if (call->neighbours.count > 0) {
        call->schedules[ACTION_COPY].due_ms = AT_ONCE;
    }
}

static struct pim_decision receive_new(struct reception *in)
{
    if (in->plan.step != PIM_REFUSE && !has_room(in)) {
        in->plan = (struct pim_plan){.step = PIM_REFUSE, .refusal = pim_refusal(PSAP_FULL)};
    }
    struct call *call = open_call(in);
    if (!call) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    if (in->known) {
        bool is_listed = call_is_listed(in->known);
        pim_calls_end(in->calls, in->known, is_listed ? ENDING_NO_VOICE : ENDING_NONE, in->now_ms);
    }
    if (in->plan.step == PIM_ANSWER) {
        answer(in, call);
    }
    if (in->plan.refusal.reason == REASON_NONE && !in->from_pim) {
        pim_calls_cancel_error(in->calls, in->fingerprint, in->now_ms);
    }
    pim_calls_trim(in->calls, CALL_CACHED, in->now_ms);
    return in->plan.step == PIM_REFUSE ? refuse(in->plan.refusal)
                                       : (struct pim_decision){.step = in->plan.step, .call = call};
}

static struct pim_decision receive(struct reception *in)
{
    if (!make_plan(in)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    if (in->plan.step == PIM_DISCOVERY) {
        return (struct pim_decision){.step = PIM_DISCOVERY};
    }
    if (in->known && is_offered_back(in)) {
        return refuse((struct refusal){REASON_SERVICE_UNAVAILABLE,
                                       "The PSAP is passing this call on itself"});
    }
    return in->known && is_repeat(in) ? receive_repeat(in) : receive_new(in);
}

struct pim_decision pim_calls_receive(struct pim_calls *calls, const struct snapshot *snapshot,
                                      const struct pim_request *request, int64_t now_ms)
{
    struct reception reception = {calls, snapshot, request, now_ms,
                                  .from_pim = request->sender->type == ENTITY_PIM};
    pim_calls_run_timers(calls, now_ms);
    pim_calls_note_heard(calls, request->sender->uri);
    struct pim_decision decision = receive(&reception);
    arena_free(&reception.arena);
    return decision;
}

bool pim_calls_reply(const struct pim_calls *calls, const char *id, struct refusal *refusal)
{
    const struct call *call = map_get(&calls->by_id, id);
    *refusal = call ? call->refusal : pim_refusal(PSAP_FULL);
    return !call || call->state != CALL_OFFERING;
}

bool pim_calls_awaits_save(const struct pim_calls *calls, const char *id)
{
    const struct call *call = map_get(&calls->by_id, id);
    return call && !call->acknowledged;
}

void pim_calls_acknowledged(struct pim_calls *calls, const char *id)
{
    struct call *call = map_get(&calls->by_id, id);
    if (call) {
        call->acknowledged = true;
    }
}
