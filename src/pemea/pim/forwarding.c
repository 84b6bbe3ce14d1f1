/* Offering a call to one neighbour after another: TS 103 755, clause 7.3, rules 7 to 9. */
#include "calls_private.h"
#include "ecrf/pemea/pim/capabilities.h"

bool exchange_read_edr(struct exchange *exchange, struct pemea_reply *reply, struct error *err)
{
    const struct action_result *result = exchange->result;
    if (!action_succeeded(result, err)) {
        return false;
    }
    if (result->status != 200) {
        return error_invalid(err, "HTTP status %d", result->status);
    }
    if (!pemea_reply_read(&exchange->arena, result->body, result->size, reply, err)) {
        reply->refusal.reason = REASON_NONE;
        return false;
    }
    return reply->refusal.reason == REASON_NONE || error_invalid(err, "%.40s", reply->token);
}

static bool supports_anything(const struct call *call)
{
    for (size_t i = 0; i < call->eds.information_count; i++) {
        if (capability_is_supported(&call->supported, &call->eds.information[i])) {
            return true;
        }
    }
    return false;
}

/* Rule 9, for a call that no neighbour took. */
static void fall_back(struct pim_calls *calls, struct call *call, int64_t now_ms)
{
    enum availability availability = pim_calls_load(calls, now_ms).availability;
    /* With nowhere to post an error, showing the call is the only way not to lose it. */
    if ((availability == PSAP_AVAILABLE && supports_anything(call)) || !call->error_uri) {
        pim_calls_bind(calls, call, false, now_ms);
    } else {
        pim_calls_owe_error(calls, call, pim_refusal(availability), now_ms);
        pim_calls_end(calls, call, ENDING_UNSERVED, now_ms);
    }
}

bool take_forward_result(struct exchange *exchange, struct error *err)
{
    struct call *call = exchange->call;
    struct pemea_reply reply = {0};
    bool taken = exchange_read_edr(exchange, &reply, err);
    if (call->state != CALL_FORWARDING) {
        return taken;
    }
    if (taken) {
        pim_calls_end(exchange->calls, call, ENDING_FORWARDED, exchange->now_ms);
        return true;
    }
    if (reply.refusal.reason != REASON_NONE) {
        exchange_keep_body(exchange, &call->error);
    }
    call->neighbours.items++;
    if (--call->neighbours.count > 0) {
        call_schedule_actions(call, exchange->calls->policy);
        pim_calls_note_change(exchange->calls, call);
    } else {
        fall_back(exchange->calls, call, exchange->now_ms);
    }
    return false;
}
