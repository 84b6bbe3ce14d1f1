/* Getting each call's EDS to one of the AP's PSPs, by the deliveries that a PSP uses itself. */
#include "ecrf/base/clock.h"
#include "table.h"

enum {
    /* Twice the discoveries, so that they never keep a call waiting. */
    MAX_IN_FLIGHT = 2 * AP_MAX_DISCOVERIES,
    MAX_EDS_AGE_MS = 600000, /* After a long outage, an EDS is not sent as if it were new. */
};

static void wake(void *call)
{
    ap_call_release(call);
}

struct psp_sender *sender_for(struct ap_calls *calls)
{
    const struct ap_policy *policy = calls->policy;
    return psp_sender_new(&(struct psp_sender_settings){
        .limits = {.retry_for_ms = policy->retry_for_ms,
                   .max_age_ms = MAX_EDS_AGE_MS,
                   .recheck_ms = policy->recheck_ms,
                   .answer_ms = policy->answer_ms,
                   .max_in_flight = MAX_IN_FLIGHT,
                   .max_pending = policy->max_calls},
        .notify = calls->observer.sent,
        .context = calls->observer.context,
        .wake = wake,
    });
}

struct psp_sender *ap_calls_sender(const struct ap_calls *calls)
{
    return calls->sender;
}

bool sending_begin(struct ap_calls *calls, struct ap_call *call, struct psp_now now,
                   struct error *err)
{
    call->delivery =
        psp_delivery_originate(calls->sender, call->record.texts[AP_EDS], &calls->policy->psps,
                               call->record.opened_ms, now, call, err);
    if (call->delivery) {
        call->send_ms = TIME_NEVER;
        TAILQ_INSERT_TAIL(&calls->sending, call, by_sending);
    }
    return call->delivery != NULL;
}

void sending_end(struct ap_calls *calls, struct ap_call *call)
{
    if (call->delivery) {
        TAILQ_REMOVE(&calls->sending, call, by_sending);
        psp_delivery_free(call->delivery);
        call->delivery = NULL;
    }
}

void ap_call_release(struct ap_call *call)
{
    if (!call->is_posting) {
        call->send_ms = 0;
    }
}

static void finish(struct ap_calls *calls, struct ap_call *call, struct psp_now now)
{
    const struct buffer *error = psp_delivery_error(call->delivery);
    if (!error) {
        sending_end(calls, call);
        return;
    }
    struct arena arena = {0};
    struct pemea_reply reply;
    if (!pemea_reply_read(&arena, buffer_text(error), error->size, &reply, NULL)) {
        reply = (struct pemea_reply){.token = reason_token(REASON_HTTP_ERROR),
                                     .refusal.reason = REASON_HTTP_ERROR};
    }
    bool was_refused = reply.refusal.reason != REASON_HTTP_ERROR;
    table_fail(calls, call, &reply, was_refused ? AP_CHANGE_FAILED : AP_CHANGE_UNDELIVERED, now);
    arena_free(&arena);
}

static bool advance(struct ap_calls *calls, struct ap_call *call, struct psp_now now,
                    struct ap_send *send)
{
    /* A PIM may answer although the PSP's EDR was lost. */
    if (call->state != AP_SENT) {
        sending_end(calls, call);
        return false;
    }
    struct psp_action action = psp_delivery_next(call->delivery, now);
    if (action.kind == PSP_SEND) {
        call->is_posting = true;
        call->send_ms = TIME_NEVER;
        *send = (struct ap_send){call->record.texts[AP_ID], action.to, action.body};
    } else if (action.kind == PSP_END) {
        finish(calls, call, now);
    } else {
        call->send_ms = now.monotonic_us / 1000 + action.wait_ms;
    }
    return action.kind == PSP_SEND;
}

bool ap_calls_next_send(struct ap_calls *calls, struct psp_now now, struct ap_send *send)
{
    for (struct ap_call *call = TAILQ_FIRST(&calls->sending), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_sending);
        if (call->send_ms > now.monotonic_us / 1000) {
            continue;
        }
        if (!now.snapshot) {
            call->send_ms = now.monotonic_us / 1000 + calls->policy->answer_ms;
        } else if (advance(calls, call, now, send)) {
            return true;
        }
    }
    return false;
}

void ap_calls_take_response(struct ap_calls *calls, const char *id,
                            const struct pemea_response *response, struct psp_now now)
{
    struct ap_call *call = ap_calls_find(calls, id);
    if (!call || !call->delivery) {
        return;
    }
    psp_delivery_take_response(call->delivery, response, now);
    call->is_posting = false;
    ap_call_release(call);

    struct arena arena = {0};
    struct pemea_reply reply;
    bool is_pemea = pemea_response_read(&arena, response, &reply, NULL);
    bool is_refusal = is_pemea ? reply.refusal.reason != REASON_NONE : response->status / 100 == 4;
    call->may_have_arrived |=
        !call->is_discovery && !is_refusal && (response->status != 0 || response->was_sent);
    if (is_pemea && reply.refusal.reason == REASON_NONE) {
        struct ap_record record = call->record;
        record.texts[AP_EDS] = NULL;
        record.texts[AP_ROUTE] = route_text(&arena, &reply);
        (void)table_update(calls, call, &record, AP_CHANGE_ACKNOWLEDGED, now);
    }
    arena_free(&arena);
}

/*
 * The EDS takes the new location only while no PSP can have seen it. After that it must stay the
 * same, or a PIM would take its repeat for a second call.
 */
bool ap_calls_move(struct ap_calls *calls, struct ap_call *call, const struct ap_location *location,
                   struct psp_now now)
{
    struct ap_record record = call->record;
    struct buffer eds = {0};
    record_set_location(&record, location, now);
    if (call->delivery && record.texts[AP_EDS] && !call->is_posting && !call->may_have_arrived) {
        ap_append_moved_eds(&eds, record.texts[AP_EDS], location, now.wall_ms);
        record.texts[AP_EDS] = eds.data;
    }
    bool ok = !eds.failed && table_update(calls, call, &record, AP_CHANGE_MOVED, now);
    if (ok && eds.data) {
        psp_delivery_replace_body(call->delivery, eds);
    } else {
        buffer_free(&eds);
    }
    return ok;
}

int64_t ap_calls_deadline(const struct ap_calls *calls)
{
    int64_t deadline_ms = calls->next_expiry_ms;
    const struct ap_call *call;
    TAILQ_FOREACH (call, &calls->sending, by_sending) {
        deadline_ms = time_earlier(deadline_ms, call->send_ms);
    }
    return deadline_ms;
}
