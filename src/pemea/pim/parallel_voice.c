/* Data that waits for its voice call, here and at the neighbours: TS 103 755, clause 7.4. */
#include "calls_private.h"

struct call *pim_calls_find_voice(const struct pim_calls *calls, const struct text_list *keys,
                                  int64_t now_ms)
{
    struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        if (call->state == CALL_VOICE_ONLY && now_ms < call->expires_ms &&
            caller_keys_match(&call->keys, keys)) {
            return call;
        }
    }
    return NULL;
}

/* Clause 7.4: the first PIM tells the AP, and its neighbours say nothing. */
void pim_calls_give_up_voice(struct pim_calls *calls, const struct call *call, int64_t due_ms)
{
    if (!call->from_pim) {
        pim_calls_owe_error(
            calls, call,
            (struct refusal){REASON_SERVICE_UNAVAILABLE, "No voice call reached the PSAP"}, due_ms);
    }
}

static void drop_voice(struct pim_calls *calls, const struct text_list *keys, int64_t now_ms)
{
    for (struct call *voice; (voice = pim_calls_find_voice(calls, keys, now_ms));) {
        pim_calls_end(calls, voice, ENDING_NONE, now_ms);
    }
}

static void make_room_for_voice(struct pim_calls *calls, int64_t now_ms)
{
    if (pim_calls_load(calls, now_ms).in_state[CALL_VOICE_ONLY] < PIM_MAX_OTHERS) {
        return;
    }
    struct call *oldest = TAILQ_FIRST(&calls->live);
    while (oldest->state != CALL_VOICE_ONLY) {
        oldest = TAILQ_NEXT(oldest, by_age);
    }
    pim_calls_end(calls, oldest, ENDING_NONE, now_ms);
}

static const struct call *add_voice(struct pim_calls *calls, const char *caller, int64_t now_ms,
                                    struct error *err)
{
    struct call *voice = call_new(CALL_VOICE_ONLY, now_ms);
    if (!voice || !call_take_message(voice, calls->policy, caller, strlen(caller))) {
        error_memory(err);
    } else if (voice->keys.count == 0) {
        error_invalid(err, "the caller is anonymous, so no data can be matched to the voice call");
    } else {
        voice->expires_ms = now_ms + calls->policy->voice_wait_ms;
        drop_voice(calls, &voice->keys, now_ms);
        make_room_for_voice(calls, now_ms);
        return pim_calls_add(calls, voice) || error_memory(err) ? voice : NULL;
    }
    call_free(voice);
    return NULL;
}

bool pim_calls_report_voice(struct pim_calls *calls, const char *caller, int64_t now_ms,
                            call_visitor *visit, void *context, struct error *err)
{
    pim_calls_run_timers(calls, now_ms);
    const struct call *voice = add_voice(calls, caller, now_ms, err);
    if (!voice) {
        return false;
    }
    struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        if (call->state > CALL_BOUND || !caller_keys_match(&call->keys, &voice->keys)) {
            continue;
        }
        if (!call->voice_ms) {
            call->voice_ms = now_ms;
            pim_calls_bind(calls, call, true, now_ms);
        }
        visit(call, context);
    }
    return true;
}

void pim_calls_delete(struct pim_calls *calls, struct call *call, int64_t now_ms)
{
    /* Until the timer would have run out, a neighbour may still bind it. */
    if (call->state == CALL_WAITING) {
        pim_calls_give_up_voice(calls, call, call->timer_ms);
    }
    /* The caller's next voice call may well ring elsewhere. */
    drop_voice(calls, &call->keys, now_ms);
    pim_calls_end(calls, call, ENDING_DELETED, now_ms);
}

static void remove_neighbour(struct call *call, const char *neighbour)
{
    struct text_list *list = &call->neighbours;
    for (size_t i = 0; i < call->copies; i++) {
        if (text_equal(list->items[i], neighbour)) {
            memmove(&list->items[i], &list->items[i + 1],
                    (--list->count - i) * sizeof *list->items);
            call->copies--;
            return;
        }
    }
}

/*
 * Clause 7.4: an error in answer to a copy is only logged. Silent neighbours get another round for
 * as long as the call waits, since the voice call may yet ring there.
 */
bool take_copy_result(struct exchange *exchange, struct error *err)
{
    struct call *call = exchange->call;
    if (call->state == CALL_WAITING) {
        if (exchange->result->status != STATUS_NO_ANSWER) {
            remove_neighbour(call, exchange->result->neighbour);
        }
        if (--call->copies_under_way == 0 && call->copies > 0 &&
            call->copies == call->neighbours.count) {
            call->copies = 0;
            exchange_pause(exchange);
        }
    }
    struct pemea_reply reply = {0};
    return exchange_read_edr(exchange, &reply, err);
}
