/*
 * The calls that the PSAP's SIP proxy reports. Each has a record from its INVITE to its end, which
 * leads to the caller's data whether that came before the INVITE or comes after it.
 */
#include <stdio.h>

#include "calls_private.h"

static struct call *new_record(enum call_state state, const char *id, int64_t now_ms)
{
    struct call *record = call_new(state, now_ms);
    if (record) {
        snprintf(record->id, sizeof record->id, "%s", id);
    }
    return record;
}

bool pim_calls_open_sip(struct pim_calls *calls, const char *id, const char *callers,
                        int64_t now_ms, call_visitor *visit, void *context, struct error *err)
{
    const struct call *known = map_get(&calls->by_id, id);
    if (known) {
        return known->state == CALL_SIP || error_invalid(err, "the call has ended");
    }
    if (!pim_calls_report_voice(calls, callers, now_ms, visit, context, err)) {
        return false;
    }
    struct call *record = new_record(CALL_SIP, id, now_ms);
    if (!record || !call_take_message(record, calls->policy, callers, strlen(callers))) {
        call_free(record);
        return error_memory(err);
    }
    record->expires_ms = now_ms + calls->policy->max_age_ms;
    bool ok = pim_calls_add(calls, record);
    pim_calls_trim(calls, CALL_SIP, now_ms);
    return ok || error_memory(err);
}

static bool is_from_caller(const struct call *call, enum call_state state,
                           const struct text_list *keys)
{
    return call->state == state && caller_keys_match(&call->keys, keys);
}

bool pim_calls_find_sip(const struct pim_calls *calls, const char *id, struct call **data)
{
    const struct call *sip = map_get(&calls->by_id, id);
    *data = NULL;
    if (!sip || sip->state != CALL_SIP) {
        return false;
    }
    struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        if (is_from_caller(call, CALL_BOUND, &sip->keys) &&
            (!*data || (*data)->is_test || !call->is_test)) {
            *data = call;
        }
    }
    return true;
}

bool pim_calls_have_sip(const struct pim_calls *calls, const struct call *call)
{
    const struct call *sip;
    TAILQ_FOREACH (sip, &calls->live, by_age) {
        if (is_from_caller(sip, CALL_SIP, &call->keys)) {
            return true;
        }
    }
    return false;
}

/* The reports go too, since the caller's next call may ring elsewhere. */
static void end_callers_records(struct pim_calls *calls, const struct call *sip, int64_t now_ms)
{
    for (struct call *call = TAILQ_FIRST(&calls->live), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_age);
        bool is_data = is_from_caller(call, CALL_BOUND, &sip->keys) && !call_needs_call_taker(call);
        if ((is_data || is_from_caller(call, CALL_VOICE_ONLY, &sip->keys)) &&
            !pim_calls_have_sip(calls, call)) {
            pim_calls_end(calls, call, is_data ? ENDING_DELETED : ENDING_NONE, now_ms);
        }
    }
}

void pim_calls_end_sip(struct pim_calls *calls, const char *id, int64_t now_ms)
{
    struct call *sip = map_get(&calls->by_id, id);
    if (sip && sip->state == CALL_SIP) {
        sip->state = CALL_ENDED; /* It no longer holds the data, but its keys are still needed. */
        end_callers_records(calls, sip, now_ms);
        pim_calls_end(calls, sip, ENDING_NONE, now_ms);
    } else if (!sip && (sip = new_record(CALL_ENDED, id, now_ms))) {
        /* A report that the proxy gave up on may still arrive, and must not open the call. */
        sip->expires_ms = now_ms + PIM_MEMORY_MS;
        pim_calls_add(calls, sip);
    }
}
