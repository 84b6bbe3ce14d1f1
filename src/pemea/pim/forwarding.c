/* Offering a call to one neighbour after another: TS 103 755, clause 7.3, rules 7 to 9. */
#include "calls_private.h"
#include "ecrf/pemea/pim/capabilities.h"

bool exchange_read_edr(struct exchange *exchange, struct pemea_reply *reply, struct error *err)
{
    const struct action_result *result = exchange->result;
    if (!action_succeeded(result, err) ||
        !pemea_reply_read(&exchange->arena, result->body, result->size, reply, err)) {
        reply->refusal.reason = REASON_NONE;
        return false;
    }
    return reply->refusal.reason == REASON_NONE || error_invalid(err, "%.40s", reply->token);
}

/*
 * Rule 9, for an acknowledged call that no neighbour took. It was admitted while there was room, so
 * a PSAP that has filled up since still gets it.
 */
static void fall_back(struct pim_calls *calls, struct call *call, int64_t now_ms)
{
    enum availability availability = pim_calls_load(calls, now_ms).availability;
    bool can_serve =
        availability != PSAP_CLOSED && capabilities_support_any(&call->supported, &call->eds);
    /* With nowhere to post an error, showing the call is the only way not to lose it. */
    if (can_serve || !call->error_uri) {
        pim_calls_bind(calls, call, false, now_ms);
        /* After a crash, an unsaved binding would be forwarded again, away from its AP. */
        call->acknowledged = false;
    } else {
        pim_calls_owe_error(calls, call, pim_refusal(availability), now_ms);
        pim_calls_cache(calls, call, ENDING_UNSERVED, now_ms);
    }
}

static void note_refusal(struct exchange *exchange, enum reason reason)
{
    struct call *call = exchange->call;
    if (call->state == CALL_FORWARDING && reason != REASON_NONE) {
        exchange_keep_body(exchange, &call->error);
    }
    /* The service exists in the region, so the AP must not be told that it does not. */
    if (call->refusal.reason == REASON_SERVICE_UNAVAILABLE &&
        reason == REASON_RESOURCE_CONTENTION) {
        call->refusal = (struct refusal){reason, "A neighbouring PSAP is closed or full"};
    }
}

bool take_forward_result(struct exchange *exchange, struct error *err)
{
    struct pim_calls *calls = exchange->calls;
    struct call *call = exchange->call;
    struct pemea_reply reply = {0};
    bool taken = exchange_read_edr(exchange, &reply, err);
    if (call->state != CALL_FORWARDING && call->state != CALL_OFFERING) {
        return taken;
    }
    if (taken) {
        call->refusal = (struct refusal){0};
        call->neighbours.count = 1;
        pim_calls_cache(calls, call, ENDING_FORWARDED, exchange->now_ms);
        return true;
    }
    note_refusal(exchange, reply.refusal.reason);
    call->neighbours.items++;
    if (--call->neighbours.count > 0) {
        call_schedule_actions(call, calls->policy);
        pim_calls_note_change(calls, call);
    } else if (call->state == CALL_OFFERING) {
        pim_calls_cache(calls, call, ENDING_UNSERVED, exchange->now_ms);
    } else {
        fall_back(calls, call, exchange->now_ms);
    }
    return false;
}
