/* When things happen to a call: its timers, its messages that are due, and their retries. */
#include "calls_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/capabilities.h"

enum {
    MAX_RETRIES = 4,
    FIRST_PAUSE_MS = 1000, /* Each later one is twice the last. */
    MAX_DOUBLINGS = 3,
};

static void want(struct call *call, enum action_kind kind, bool wanted)
{
    if (wanted && !call->schedules[kind].under_way) {
        call->schedules[kind].due_ms = AT_ONCE;
    }
}

/* An AP lets only the PIM that it is bound to reach back, so that post goes first. */
void call_schedule_actions(struct call *call, const struct pim_policy *policy)
{
    bool answered = call->state == CALL_ANSWERING || call->state == CALL_BOUND;
    bool settled = answered && call->confirmation != CONFIRMATION_PENDING;
    bool has_neighbours = call->state <= CALL_WAITING && call->neighbours.count > 0;
    bool forwards =
        call->state == CALL_FORWARDING || (call->state == CALL_OFFERING && call->offers_session);
    want(call, ACTION_FORWARD, has_neighbours && forwards);
    want(call, ACTION_COPY, has_neighbours && !forwards && !call->offers_session);
    want(call, ACTION_POST_CAPABILITIES, answered && !settled);
    want(call, ACTION_FETCH_SUBSCRIBER,
         settled && call->subscriber.size == 0 && call->subscriber_uri);
    want(call, ACTION_FETCH_LOCATION,
         settled && policy->location_interval_ms > 0 && call_location_uri(call));
    if (call->state == CALL_ERROR_OWED) {
        call->schedules[ACTION_POST_ERROR].due_ms = call->received_ms;
    }
}

static void run_timer(struct pim_calls *calls, struct call *call, int64_t now_ms)
{
    if (call->state == CALL_WAITING) {
        pim_calls_give_up_voice(calls, call, now_ms);
        pim_calls_end(calls, call,
                      call->timer_ms <= call->expires_ms ? ENDING_NO_VOICE : ENDING_EXPIRED,
                      now_ms);
    } else if (call->state == CALL_OFFERING && now_ms < call->expires_ms) {
        pim_calls_cache(calls, call, ENDING_UNSERVED, now_ms);
    } else if (call->state == CALL_CACHED) {
        pim_calls_end(calls, call, ENDING_NONE, now_ms);
    } else if (now_ms < call->expires_ms) {
        pim_calls_bind(calls, call, true, now_ms);
    } else {
        if (call->state == CALL_FORWARDING || call->state == CALL_ANSWERING) {
            pim_calls_owe_error(calls, call,
                                (struct refusal){REASON_HTTP_ERROR, "No PSAP answered in time"},
                                now_ms);
        }
        pim_calls_end(calls, call, call->state <= CALL_BOUND ? ENDING_EXPIRED : ENDING_NONE,
                      now_ms);
    }
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

void pim_calls_run_timers(struct pim_calls *calls, int64_t now_ms)
{
    pim_calls_forget_old(calls, now_ms);
    for (struct call *call = TAILQ_FIRST(&calls->live), *next; call; call = next) {
        next = TAILQ_NEXT(call, by_age);
        /* No call-taker has seen such a call yet, so after an outage only max_age may end it. */
        if (call->state == CALL_FORWARDING || call->state == CALL_ANSWERING) {
            call_extend_expiry(call, calls->policy, now_ms);
        }
        if (earlier(call->timer_ms, call->expires_ms) <= now_ms) {
            run_timer(calls, call, now_ms);
        }
    }
}

int64_t pim_calls_deadline(const struct pim_calls *calls)
{
    const struct call *call = TAILQ_FIRST(&calls->ended);
    int64_t deadline = call ? call->expires_ms : TIME_NEVER;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        deadline = earlier(deadline, earlier(call->timer_ms, call->expires_ms));
        for (size_t kind = 0; call->acknowledged && kind < ACTION_KIND_COUNT; kind++) {
            deadline = earlier(deadline, call->schedules[kind].due_ms);
        }
    }
    return deadline;
}

static const char *uri_for(const struct call *call, enum action_kind kind)
{
    switch (kind) {
    case ACTION_FORWARD:
        return call->neighbours.items[0];
    case ACTION_COPY:
        return call->neighbours.items[call->copies];
    case ACTION_POST_CAPABILITIES:
        return call->eds.on_cap_support_post;
    case ACTION_POST_ERROR:
        return call->error_uri;
    case ACTION_FETCH_SUBSCRIBER:
        return call->subscriber_uri;
    default:
        return call_location_uri(call);
    }
}

/* Release 1.0 saved no origin with an error, and then the AP on the URI's own host stands in. */
static const char *origin_of(const struct call *call)
{
    if (call->state != CALL_ERROR_OWED) {
        return call->eds.route.hops[0].node;
    }
    return call->origin ? call->origin : call->error_uri;
}

/* While a PSP waits, each neighbour but the last gets half of the time that is left. */
static int64_t limit_for(const struct call *call, enum action_kind kind, int64_t now_ms)
{
    if (call->state != CALL_OFFERING || kind != ACTION_FORWARD) {
        return 0;
    }
    int64_t left_ms = call->timer_ms - now_ms;
    return call->neighbours.count > 1 ? (left_ms + 1) / 2 : left_ms;
}

static struct action begin_action(struct call *call, enum action_kind kind, int64_t now_ms)
{
    struct action action = {kind, call, uri_for(call, kind), origin_of(call),
                            limit_for(call, kind, now_ms)};
    call->copies_under_way += kind == ACTION_COPY;
    /* Copies go out side by side; every other action waits for its answer. */
    if (kind != ACTION_COPY || ++call->copies == call->neighbours.count) {
        call->schedules[kind].due_ms = TIME_NEVER;
        call->schedules[kind].under_way = true;
    }
    return action;
}

bool pim_calls_next_action(struct pim_calls *calls, int64_t now_ms, struct action *action)
{
    pim_calls_run_timers(calls, now_ms);
    struct call *call;
    TAILQ_FOREACH (call, &calls->live, by_age) {
        for (size_t kind = 0; call->acknowledged && kind < ACTION_KIND_COUNT; kind++) {
            if (call->schedules[kind].due_ms <= now_ms) {
                *action = begin_action(call, kind, now_ms);
                return true;
            }
        }
    }
    return false;
}

void action_append_body(struct buffer *out, const struct action *action)
{
    const struct call *call = action->call;
    if (action->kind == ACTION_FORWARD || action->kind == ACTION_COPY) {
        eds_append_forwarded(out, &call->eds);
    } else if (action->kind == ACTION_POST_CAPABILITIES) {
        capabilities_append_answer(out, &call->eds, &call->supported, NULL);
    } else if (action->kind == ACTION_POST_ERROR) {
        buffer_append(out, buffer_text(&call->error), call->error.size);
    } else if (action->kind == ACTION_FETCH_LOCATION) {
        buffer_append_text(out, held_request(HELD_DISPATCH));
    }
}

bool action_succeeded(const struct action_result *result, struct error *err)
{
    if (result->status <= STATUS_NO_ANSWER) {
        return error_set(err, ERROR_BUSY, "no answer");
    }
    return result->status / 100 == 2 || error_invalid(err, "HTTP status %d", result->status);
}

void exchange_pause(struct exchange *exchange)
{
    struct schedule *schedule = &exchange->call->schedules[exchange->result->kind];
    unsigned doublings = schedule->failures < MAX_DOUBLINGS ? schedule->failures : MAX_DOUBLINGS;
    schedule->due_ms = exchange->now_ms + ((int64_t)FIRST_PAUSE_MS << doublings);
    schedule->failures++;
}

/* The error is all that the caller will hear, so it is retried unless too many are owed. */
static bool is_retried_without_limit(const struct exchange *exchange)
{
    return exchange->result->kind == ACTION_POST_ERROR &&
           pim_calls_load(exchange->calls, exchange->now_ms).in_state[CALL_ERROR_OWED] <=
               PIM_MAX_OWED;
}

/* An HTTP error is final, so only an action that got no answer is tried again. */
bool exchange_retry(struct exchange *exchange)
{
    if (exchange->result->status != STATUS_NO_ANSWER ||
        (exchange->call->schedules[exchange->result->kind].failures >= MAX_RETRIES &&
         !is_retried_without_limit(exchange))) {
        return false;
    }
    exchange_pause(exchange);
    return true;
}

/* Replaces what a buffer held, and leaves it alone when memory runs out. */
void exchange_keep_body(struct exchange *exchange, struct buffer *kept)
{
    const struct action_result *result = exchange->result;
    if (kept->size == result->size && memcmp(buffer_text(kept), result->body, result->size) == 0) {
        return;
    }
    struct buffer copy = {0};
    buffer_append(&copy, result->body, result->size);
    if (!copy.failed) {
        buffer_free(kept);
        *kept = copy;
        pim_calls_note_change(exchange->calls, exchange->call);
    }
}

bool pim_calls_take_result(struct pim_calls *calls, const struct action_result *result,
                           int64_t now_ms, struct error *err)
{
    static result_handler *const take_result[ACTION_KIND_COUNT] = {
        [ACTION_FORWARD] = take_forward_result,
        [ACTION_COPY] = take_copy_result,
        [ACTION_POST_CAPABILITIES] = take_capabilities_result,
        [ACTION_POST_ERROR] = take_error_result,
        [ACTION_FETCH_SUBSCRIBER] = take_subscriber_result,
        [ACTION_FETCH_LOCATION] = take_location_result,
    };
    struct exchange exchange = {
        calls, map_get(&calls->by_id, result->call_id), result, now_ms, {0}};
    if (result->neighbour && result->status > 0) {
        pim_calls_note_heard(calls, result->neighbour);
    } else if (result->neighbour && result->timed_out && exchange.call) {
        const char *fingerprint = result->was_sent ? exchange.call->fingerprint : NULL;
        pim_calls_note_time_out(calls, result->neighbour, fingerprint, now_ms);
    }
    if (!exchange.call) {
        return action_succeeded(result, err);
    }
    exchange.call->schedules[result->kind].under_way = false;
    bool ok = take_result[result->kind](&exchange, err);
    arena_free(&exchange.arena);
    return ok;
}
