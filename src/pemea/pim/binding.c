/*
 * What a PIM says to the AP: binding a call by onCapSupportPost (TS 103 755, clause 6.2), posting
 * to onErrorPost, and reaching back for the subscriber and the location.
 */
#include "calls_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/additional_data.h"

enum {
    STATUS_NOT_FOUND = 404,
    STATUS_GONE = 410,
};

void pim_calls_bind(struct pim_calls *calls, struct call *call, bool at_once, int64_t now_ms)
{
    bool is_new = call->state <= CALL_WAITING;
    /* The AP of a call that was forwarded is bound to the neighbour that took it. */
    if (is_new && call->eds.on_cap_support_post && call->ending != ENDING_FORWARDED) {
        call->confirmation = CONFIRMATION_PENDING;
    }
    bool held_back = !at_once && call->confirmation == CONFIRMATION_PENDING;
    call->state = held_back ? CALL_ANSWERING : CALL_BOUND;
    call->timer_ms = held_back ? now_ms + PIM_REVEAL_MS : TIME_NEVER;
    if (is_new) {
        call->refusal = (struct refusal){0};
        call_extend_expiry(call, calls->policy, now_ms);
        /* Rule 3 of clause 7.3: no neighbour hears of it after the AP has. */
        call->neighbours.count = 0;
        call->schedules[ACTION_FORWARD].due_ms = call->schedules[ACTION_COPY].due_ms = TIME_NEVER;
        call_schedule_actions(call, calls->policy);
    }
    pim_calls_note_change(calls, call);
}

/*
 * The error is a record of its own, so that the caller's data can be erased at once. A neighbour's
 * error goes to the AP as it came.
 */
void pim_calls_owe_error(struct pim_calls *calls, const struct call *call, struct refusal refusal,
                         int64_t due_ms)
{
    struct call *owed = call->eds.on_error_post ? call_new(CALL_ERROR_OWED, due_ms) : NULL;
    if (!owed) {
        return;
    }
    owed->acknowledged = true;
    memcpy(owed->fingerprint, call->fingerprint, sizeof owed->fingerprint);
    owed->expires_ms = due_ms + PIM_MEMORY_MS;
    owed->origin = arena_text(&owed->arena, call->eds.route.hops[0].node);
    owed->error_uri = arena_text(&owed->arena, call->eds.on_error_post);
    if (call->error.size > 0) {
        buffer_append(&owed->error, call->error.data, call->error.size);
    } else {
        pemea_error_append(&owed->error, &call->eds.route, refusal, due_ms);
    }
    call_schedule_actions(owed, calls->policy);
    if (!owed->arena.failed && !owed->error.failed) {
        pim_calls_add(calls, owed);
    } else {
        call_free(owed);
    }
}

void pim_calls_cancel_error(struct pim_calls *calls, const char *fingerprint, int64_t now_ms)
{
    for (struct call *owed = TAILQ_FIRST(&calls->live), *next; owed; owed = next) {
        next = TAILQ_NEXT(owed, by_age);
        if (owed->state == CALL_ERROR_OWED && text_equal(owed->fingerprint, fingerprint)) {
            pim_calls_end(calls, owed, ENDING_NONE, now_ms);
        }
    }
}

bool take_capabilities_result(struct exchange *exchange, struct error *err)
{
    struct call *call = exchange->call;
    bool accepted = action_succeeded(exchange->result, err);
    if (call->state == CALL_ENDED || exchange_retry(exchange)) {
        return accepted;
    }
    /*
     * An AP that was told of a refusal has closed its session, and one whose caller rang at another
     * PSAP first is bound there. In both cases the voice call goes on here, and needs the data.
     */
    if (exchange->result->status == STATUS_GONE && call->ending == ENDING_NONE &&
        !pim_calls_have_sip(exchange->calls, call)) {
        pim_calls_end(exchange->calls, call, ENDING_GONE, exchange->now_ms);
        return false;
    }
    call->confirmation = accepted ? CONFIRMATION_ACCEPTED : CONFIRMATION_FAILED;
    pim_calls_bind(exchange->calls, call, true, exchange->now_ms);
    call_schedule_actions(call, exchange->calls->policy);
    return accepted;
}

bool take_error_result(struct exchange *exchange, struct error *err)
{
    if (exchange->call->state != CALL_ENDED && !exchange_retry(exchange)) {
        pim_calls_end(exchange->calls, exchange->call, ENDING_NONE, exchange->now_ms);
    }
    return action_succeeded(exchange->result, err);
}

bool take_subscriber_result(struct exchange *exchange, struct error *err)
{
    const struct action_result *result = exchange->result;
    bool ok = action_succeeded(result, err) &&
              additional_read_subscriber(&exchange->arena, result->body, result->size, err);
    if (exchange->call->state != CALL_ENDED && !exchange_retry(exchange) && ok) {
        exchange_keep_body(exchange, &exchange->call->subscriber);
    }
    return ok;
}

bool take_location_result(struct exchange *exchange, struct error *err)
{
    const struct action_result *result = exchange->result;
    struct pidf pidf;
    struct error problem = {0};
    bool ok = action_succeeded(result, &problem) &&
              held_read_response(&exchange->arena, result->body, result->size, &pidf, &problem);
    /* The AP answers 404 once the call is over for it. */
    bool is_over = result->status == STATUS_NOT_SENT || result->status == STATUS_NOT_FOUND ||
                   result->status == STATUS_GONE || (!ok && problem.kind == ERROR_NOT_FOUND);
    int64_t interval_ms = exchange->calls->policy->location_interval_ms;
    if (exchange->call->state != CALL_ENDED) {
        if (ok) {
            exchange_keep_body(exchange, &exchange->call->location);
        }
        if (interval_ms > 0 && !is_over) {
            exchange->call->schedules[ACTION_FETCH_LOCATION].due_ms =
                exchange->now_ms + interval_ms;
        }
    }
    return ok || error_set(err, problem.kind, "%s", problem.message);
}

bool pim_calls_locate(struct call *call, int64_t now_ms)
{
    struct schedule *schedule = &call->schedules[ACTION_FETCH_LOCATION];
    if (call->state != CALL_BOUND || !call_location_uri(call)) {
        return false;
    }
    if (!schedule->under_way) {
        schedule->due_ms = now_ms;
    }
    return true;
}
