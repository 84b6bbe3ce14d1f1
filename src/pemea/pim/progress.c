/* How a call moves on by itself: its timers, and what it has to send next. */
#include "desk_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/capabilities.h"

#define AT_ONCE 0

static void want(struct call *call, enum errand_kind kind, bool wanted)
{
    if (wanted && !call->errands[kind].under_way) {
        call->errands[kind].due_ms = AT_ONCE;
    }
}

/* An AP lets only the PIM that it is bound to reach back, so that post goes first. */
void call_plan_errands(struct call *call, const struct pim_policy *policy)
{
    bool answered = call->state == CALL_ANSWERING || call->state == CALL_BOUND;
    bool settled = answered && call->confirmation != CONFIRMATION_PENDING;
    want(call, ERRAND_FORWARD, call->state == CALL_FORWARDING && call->neighbours.count > 0);
    want(call, ERRAND_COPY, call->state == CALL_WAITING && call->neighbours.count > 0);
    want(call, ERRAND_POST_CAPABILITIES, answered && !settled);
    want(call, ERRAND_FETCH_SUBSCRIBER,
         settled && call->subscriber.size == 0 && call->subscriber_uri);
    want(call, ERRAND_FETCH_LOCATION,
         settled && policy->location_interval_ms > 0 && call_location_uri(call));
    if (call->state == CALL_ERROR_OWED) {
        call->errands[ERRAND_POST_ERROR].due_ms = call->received_ms;
    }
}

void desk_answer(struct desk *desk, struct call *call, bool at_once, int64_t now_ms)
{
    bool is_new = call->state == CALL_FORWARDING || call->state == CALL_WAITING;
    if (is_new && call->eds.on_cap_support_post) {
        call->confirmation = CONFIRMATION_PENDING;
    }
    bool held_back = !at_once && call->confirmation == CONFIRMATION_PENDING;
    call->state = held_back ? CALL_ANSWERING : CALL_BOUND;
    call->timer_ms = held_back ? now_ms + DESK_REVEAL_MS : TIME_NEVER;
    if (is_new) {
        /* Rule 3 of clause 7.3: no neighbour hears of it after the AP has. */
        call->neighbours.count = 0;
        call->errands[ERRAND_FORWARD].due_ms = call->errands[ERRAND_COPY].due_ms = TIME_NEVER;
        call_plan_errands(call, desk->policy);
    }
    desk_note_change(desk, call);
}

/*
 * The error is a record of its own, so that the caller's data can be erased at once. A neighbour's
 * error goes to the AP as it came.
 */
static void owe_error(struct desk *desk, const struct call *call, struct refusal refusal,
                      int64_t due_ms)
{
    struct call *owed = call->eds.on_error_post ? call_new(CALL_ERROR_OWED, due_ms) : NULL;
    if (!owed) {
        return;
    }
    owed->acknowledged = true;
    owed->expires_ms = due_ms + DESK_MEMORY_MS;
    owed->error_uri = arena_text(&owed->arena, call->eds.on_error_post);
    if (call->error.size > 0) {
        buffer_append(&owed->error, call->error.data, call->error.size);
    } else {
        pemea_error_append(&owed->error, &call->eds.route, refusal, due_ms);
    }
    call_plan_errands(owed, desk->policy);
    if (owed->error_uri && !owed->error.failed) {
        desk_add(desk, owed);
    } else {
        call_free(owed);
    }
}

/* Clause 7.4: the first PIM tells the AP, and its neighbours say nothing. */
void desk_give_up_voice(struct desk *desk, const struct call *call, int64_t due_ms)
{
    if (!call->from_pim) {
        owe_error(desk, call,
                  (struct refusal){REASON_SERVICE_UNAVAILABLE, "No voice call reached the PSAP"},
                  due_ms);
    }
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

void desk_fall_back(struct desk *desk, struct call *call, int64_t now_ms)
{
    enum availability availability = desk_figures(desk, now_ms).availability;
    /* With nowhere to post an error, showing the call is the only way not to lose it. */
    if ((availability == PSAP_AVAILABLE && supports_anything(call)) || !call->error_uri) {
        desk_answer(desk, call, false, now_ms);
    } else {
        owe_error(desk, call, pim_refusal(availability), now_ms);
        desk_end(desk, call, ENDING_UNSERVED, now_ms);
    }
}

static void run_timer(struct desk *desk, struct call *call, int64_t now_ms)
{
    if (call->state == CALL_WAITING) {
        desk_give_up_voice(desk, call, now_ms);
        desk_end(desk, call, call->timer_ms <= call->expires_ms ? ENDING_NO_VOICE : ENDING_EXPIRED,
                 now_ms);
    } else if (now_ms < call->expires_ms) {
        desk_answer(desk, call, true, now_ms);
    } else {
        /* No call-taker has seen such a call, as after a long outage. */
        if (call->state == CALL_FORWARDING || call->state == CALL_ANSWERING) {
            owe_error(desk, call, (struct refusal){REASON_HTTP_ERROR, "No PSAP answered in time"},
                      now_ms);
        }
        desk_end(desk, call, call->state <= CALL_BOUND ? ENDING_EXPIRED : ENDING_NONE, now_ms);
    }
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

void desk_run_timers(struct desk *desk, int64_t now_ms)
{
    desk_forget_old(desk, now_ms);
    for (struct call *call = TAILQ_FIRST(&desk->live), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_age);
        if (earlier(call->timer_ms, call->expires_ms) <= now_ms) {
            run_timer(desk, call, now_ms);
        }
    }
}

int64_t desk_deadline(const struct desk *desk)
{
    const struct call *call = TAILQ_FIRST(&desk->ended);
    int64_t deadline = call ? call->expires_ms : TIME_NEVER;
    TAILQ_FOREACH (call, &desk->live, by_age) {
        deadline = earlier(deadline, earlier(call->timer_ms, call->expires_ms));
        for (size_t kind = 0; call->acknowledged && kind < ERRAND_KIND_COUNT; kind++) {
            deadline = earlier(deadline, call->errands[kind].due_ms);
        }
    }
    return deadline;
}

static const char *uri_for(const struct call *call, enum errand_kind kind)
{
    switch (kind) {
    case ERRAND_FORWARD:
        return call->neighbours.items[0];
    case ERRAND_COPY:
        return call->neighbours.items[call->copies];
    case ERRAND_POST_CAPABILITIES:
        return call->eds.on_cap_support_post;
    case ERRAND_POST_ERROR:
        return call->error_uri;
    case ERRAND_FETCH_SUBSCRIBER:
        return call->subscriber_uri;
    default:
        return call_location_uri(call);
    }
}

static struct action begin_errand(struct call *call, enum errand_kind kind)
{
    struct action action = {kind, call, uri_for(call, kind)};
    call->copies_under_way += kind == ERRAND_COPY;
    /* Copies go out side by side; every other errand waits for its answer. */
    if (kind != ERRAND_COPY || ++call->copies == call->neighbours.count) {
        call->errands[kind].due_ms = TIME_NEVER;
        call->errands[kind].under_way = true;
    }
    return action;
}

bool desk_next_action(struct desk *desk, int64_t now_ms, struct action *action)
{
    desk_run_timers(desk, now_ms);
    struct call *call;
    TAILQ_FOREACH (call, &desk->live, by_age) {
        for (size_t kind = 0; call->acknowledged && kind < ERRAND_KIND_COUNT; kind++) {
            if (call->errands[kind].due_ms <= now_ms) {
                *action = begin_errand(call, kind);
                return true;
            }
        }
    }
    return false;
}

void action_append_body(struct buffer *out, const struct action *action)
{
    const struct call *call = action->call;
    if (action->kind == ERRAND_FORWARD || action->kind == ERRAND_COPY) {
        eds_append_forwarded(out, &call->eds);
    } else if (action->kind == ERRAND_POST_CAPABILITIES) {
        capabilities_append_answer(out, &call->eds, &call->supported);
    } else if (action->kind == ERRAND_POST_ERROR) {
        buffer_append(out, buffer_text(&call->error), call->error.size);
    } else if (action->kind == ERRAND_FETCH_LOCATION) {
        buffer_append_text(out, held_request(HELD_DISPATCH));
    }
}
