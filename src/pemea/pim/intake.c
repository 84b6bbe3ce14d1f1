/* What comes to the desk from outside: an EDS, word of a voice call, the PSAP's last word. */
#include "desk_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/pemea/pim/capabilities.h"
#include "ecrf/pemea/trust.h"

static struct verdict refuse(struct refusal refusal)
{
    return (struct verdict){.step = PIM_REFUSE, .refusal = refusal};
}

static struct call *find_voice(const struct desk *desk, const struct text_list *keys,
                               int64_t now_ms)
{
    struct call *call;
    TAILQ_FOREACH (call, &desk->live, by_age) {
        if (call->state == CALL_VOICE_ONLY && now_ms < call->expires_ms &&
            caller_keys_match(&call->keys, keys)) {
            return call;
        }
    }
    return NULL;
}

/*
 * Two PIMs that each got the EDS from the PSP may each offer it to the other. If both took that for
 * a repeat, both would let go of it.
 */
static struct verdict receive_again(struct desk *desk, struct call *call,
                                    const struct delivery *delivery)
{
    bool given_away = call->state == CALL_FORWARDING || call->ending == ENDING_FORWARDED;
    if (given_away && delivery->sender->type == ENTITY_PIM &&
        pim_needs_answer(desk->policy, delivery->eds)) {
        return refuse((struct refusal){REASON_SERVICE_UNAVAILABLE,
                                       "The PSAP has passed this call on itself"});
    }
    /* The PSP has fallen back from the PIM that sent the copy, so telling the AP is up to this one.
     */
    if (call->state == CALL_WAITING && call->from_pim && delivery->sender->type != ENTITY_PIM) {
        call->from_pim = false;
        desk_note_change(desk, call);
    }
    return (struct verdict){.step = PIM_REPEAT, .call = call};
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

static struct call *open_call(const struct desk *desk, const struct snapshot *snapshot,
                              const struct delivery *delivery, const struct pim_plan *plan,
                              int64_t now_ms)
{
    const struct pim_policy *policy = desk->policy;
    struct entity self = pim_self(policy, snapshot);
    struct call *call = call_new(plan->step == PIM_HOLD ? CALL_WAITING : CALL_FORWARDING, now_ms);
    if (!call) {
        return NULL;
    }
    call->from_pim = delivery->sender->type == ENTITY_PIM;
    call->sender = arena_text(&call->arena, delivery->sender->uri);
    if (callback_entity(snapshot, delivery->eds->on_error_post, NULL)) {
        call->error_uri = arena_text(&call->arena, delivery->eds->on_error_post);
    }
    call->expires_ms = expiry_of(policy, delivery->eds, now_ms);
    if (plan->step == PIM_HOLD) {
        call->timer_ms = now_ms + policy->voice_wait_ms;
    }
    if (!call_fingerprint(delivery->eds, call->fingerprint) ||
        !call_take_message(call, policy, delivery->bytes, delivery->size) ||
        !call_take_list(call, &self.capabilities, &call->supported) ||
        !call_take_list(call, &plan->neighbours, &call->neighbours)) {
        call_free(call);
        return NULL;
    }
    call_plan_errands(call, policy);
    return call;
}

/* Copies and calls in passing never crowd out a call that the PSAP itself has room for. */
static bool has_room(const struct desk *desk, const struct desk_figures *figures, bool is_own)
{
    if (is_own && figures->occupancy < desk->policy->max_calls) {
        return true;
    }
    size_t held = 0;
    for (size_t state = 0; state <= CALL_BOUND; state++) {
        held += figures->in_state[state];
    }
    return held < desk->policy->max_calls + DESK_MOST_OTHERS;
}

static struct verdict receive_new(struct desk *desk, struct arena *arena,
                                  const struct snapshot *snapshot, const struct delivery *delivery,
                                  bool ap_was_told, int64_t now_ms)
{
    struct text_list keys = {0};
    if (!caller_add_ids(arena, &desk->policy->dial_plan, delivery->eds, &keys)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    const struct call *voice = find_voice(desk, &keys, now_ms);
    struct desk_figures figures = desk_figures(desk, now_ms);
    struct pim_situation situation = {
        .snapshot = snapshot,
        .availability = figures.availability,
        .from_pim = delivery->sender->type == ENTITY_PIM,
        .voice_is_here = voice != NULL,
        .ap_was_told = ap_was_told,
        .hung = desk_hung(desk, arena, now_ms),
    };
    struct pim_plan plan = pim_decide(arena, desk->policy, &situation, delivery->eds);
    if (plan.step == PIM_REFUSE || plan.step == PIM_DISCOVERY) {
        return (struct verdict){.step = plan.step, .refusal = plan.refusal};
    }

    bool is_own = plan.step == PIM_ANSWER || (plan.step == PIM_HOLD && !situation.from_pim);
    struct call *call = has_room(desk, &figures, is_own)
                            ? open_call(desk, snapshot, delivery, &plan, now_ms)
                            : NULL;
    if (!call || !desk_add(desk, call)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    if (plan.step == PIM_ANSWER) {
        call->voice_ms = voice ? voice->received_ms : 0;
        desk_answer(desk, call, voice != NULL, now_ms);
    }
    return (struct verdict){.step = plan.step, .call = call};
}

struct verdict desk_receive(struct desk *desk, const struct snapshot *snapshot,
                            const struct delivery *delivery, int64_t now_ms)
{
    char fingerprint[DIGEST_HEX_SIZE];
    desk_run_timers(desk, now_ms);
    desk_set_hung(desk, delivery->sender->uri, 0);
    if (!call_fingerprint(delivery->eds, fingerprint)) {
        return refuse(pim_refusal(PSAP_FULL));
    }
    struct call *known = map_get(&desk->by_fingerprint, fingerprint);
    /* Nobody has such a call, so an EDR for its repeat would be a promise that nobody keeps. */
    bool was_unserved = known && known->ending == ENDING_UNSERVED;
    if (known && !was_unserved && !capabilities_ask_discovery(delivery->eds)) {
        return receive_again(desk, known, delivery);
    }

    struct arena arena = {0};
    struct verdict verdict = receive_new(desk, &arena, snapshot, delivery, was_unserved, now_ms);
    arena_free(&arena);
    return verdict;
}

void desk_acknowledged(struct desk *desk, const char *id)
{
    struct call *call = map_get(&desk->by_id, id);
    if (call) {
        call->acknowledged = true;
    }
}

static void drop_voice(struct desk *desk, const struct text_list *keys, int64_t now_ms)
{
    for (struct call *voice; (voice = find_voice(desk, keys, now_ms));) {
        desk_end(desk, voice, ENDING_NONE, now_ms);
    }
}

static void make_room_for_voice(struct desk *desk, int64_t now_ms)
{
    if (desk_figures(desk, now_ms).in_state[CALL_VOICE_ONLY] < DESK_MOST_OTHERS) {
        return;
    }
    struct call *oldest = TAILQ_FIRST(&desk->live);
    while (oldest->state != CALL_VOICE_ONLY) {
        oldest = TAILQ_NEXT(oldest, by_age);
    }
    desk_end(desk, oldest, ENDING_NONE, now_ms);
}

static const struct call *add_voice(struct desk *desk, const char *caller, int64_t now_ms,
                                    struct error *err)
{
    struct call *voice = call_new(CALL_VOICE_ONLY, now_ms);
    if (!voice || !call_take_message(voice, desk->policy, caller, strlen(caller))) {
        error_memory(err);
    } else if (voice->keys.count == 0) {
        error_invalid(err, "the caller is anonymous, so no data can be matched to the voice call");
    } else {
        voice->expires_ms = now_ms + desk->policy->voice_wait_ms;
        drop_voice(desk, &voice->keys, now_ms);
        make_room_for_voice(desk, now_ms);
        return desk_add(desk, voice) || error_memory(err) ? voice : NULL;
    }
    call_free(voice);
    return NULL;
}

bool desk_report_voice(struct desk *desk, const char *caller, int64_t now_ms, call_visitor *visit,
                       void *context, struct error *err)
{
    desk_run_timers(desk, now_ms);
    const struct call *voice = add_voice(desk, caller, now_ms, err);
    if (!voice) {
        return false;
    }
    struct call *call;
    TAILQ_FOREACH (call, &desk->live, by_age) {
        if (call->state > CALL_BOUND || !caller_keys_match(&call->keys, &voice->keys)) {
            continue;
        }
        if (!call->voice_ms) {
            call->voice_ms = now_ms;
            desk_answer(desk, call, true, now_ms);
        }
        visit(call, context);
    }
    return true;
}

void desk_delete(struct desk *desk, struct call *call, int64_t now_ms)
{
    /* Until the timer would have run out, a neighbour may still bind it. */
    if (call->state == CALL_WAITING) {
        desk_give_up_voice(desk, call, call->timer_ms);
    }
    /* The caller's next voice call may well ring elsewhere. */
    drop_voice(desk, &call->keys, now_ms);
    desk_end(desk, call, ENDING_DELETED, now_ms);
}

bool desk_locate(struct call *call, int64_t now_ms)
{
    struct errand *errand = &call->errands[ERRAND_FETCH_LOCATION];
    if (call->state != CALL_BOUND || !call_location_uri(call)) {
        return false;
    }
    if (!errand->under_way) {
        errand->due_ms = now_ms;
    }
    return true;
}
