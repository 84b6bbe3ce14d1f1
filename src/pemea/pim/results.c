/* What the answer to each kind of message means for its call. */
#include "desk_private.h"
#include "ecrf/base/clock.h"
#include "ecrf/geo/held.h"
#include "ecrf/pemea/pim/additional.h"

enum {
    MOST_RETRIES = 4,
    FIRST_PAUSE_MS = 1000, /* Each later one is twice the last. */
    MOST_DOUBLINGS = 3,
    STATUS_OK = 200,
    STATUS_NOT_FOUND = 404,
    STATUS_GONE = 410,
};

struct conclusion {
    struct desk *desk;
    struct call *call;
    const struct action_result *result;
    int64_t now_ms;
    struct arena arena;
};

static bool succeeded(const struct action_result *result, struct error *err)
{
    if (result->status <= STATUS_NO_ANSWER) {
        return error_set(err, ERROR_BUSY, "no answer");
    }
    return result->status / 100 == 2 || error_invalid(err, "HTTP status %d", result->status);
}

static void pause_errand(struct conclusion *c)
{
    struct errand *errand = &c->call->errands[c->result->kind];
    unsigned doublings = errand->failures < MOST_DOUBLINGS ? errand->failures : MOST_DOUBLINGS;
    errand->due_ms = c->now_ms + ((int64_t)FIRST_PAUSE_MS << doublings);
    errand->failures++;
}

/* An error is all that its caller will ever hear, so it is not given up unless they pile up. */
static bool is_worth_insisting(const struct conclusion *c)
{
    return c->result->kind == ERRAND_POST_ERROR &&
           desk_figures(c->desk, c->now_ms).in_state[CALL_ERROR_OWED] <= DESK_MOST_OWED;
}

/* Only silence is tried again: an AP that refuses has had its say. */
static bool retry(struct conclusion *c)
{
    if (c->result->status != STATUS_NO_ANSWER ||
        (c->call->errands[c->result->kind].failures >= MOST_RETRIES && !is_worth_insisting(c))) {
        return false;
    }
    pause_errand(c);
    return true;
}

/* Replaces what a buffer held, and leaves it alone when memory runs out. */
static void keep_body(struct conclusion *c, struct buffer *kept)
{
    const struct action_result *result = c->result;
    if (kept->size == result->size && memcmp(buffer_text(kept), result->body, result->size) == 0) {
        return;
    }
    struct buffer copy = {0};
    buffer_append(&copy, result->body, result->size);
    if (!copy.failed) {
        buffer_free(kept);
        *kept = copy;
        desk_note_change(c->desk, c->call);
    }
}

static bool read_edr(struct conclusion *c, struct pemea_reply *reply, struct error *err)
{
    const struct action_result *result = c->result;
    if (!succeeded(result, err)) {
        return false;
    }
    if (result->status != STATUS_OK) {
        return error_invalid(err, "HTTP status %d", result->status);
    }
    if (!pemea_reply_read(&c->arena, result->body, result->size, reply, err)) {
        reply->refusal.reason = REASON_NONE;
        return false;
    }
    return reply->refusal.reason == REASON_NONE || error_invalid(err, "%.40s", reply->token);
}

/* Rules 7 to 9 of clause 7.3. */
static bool conclude_forward(struct conclusion *c, struct error *err)
{
    struct call *call = c->call;
    struct pemea_reply reply = {0};
    bool taken = read_edr(c, &reply, err);
    if (call->state != CALL_FORWARDING) {
        return taken;
    }
    if (taken) {
        desk_end(c->desk, call, ENDING_FORWARDED, c->now_ms);
        return true;
    }
    if (reply.refusal.reason != REASON_NONE) {
        keep_body(c, &call->error);
    }
    call->neighbours.items++;
    if (--call->neighbours.count > 0) {
        call_plan_errands(call, c->desk->policy);
        desk_note_change(c->desk, call);
    } else {
        desk_fall_back(c->desk, call, c->now_ms);
    }
    return false;
}

static void strike_off(struct call *call, const char *neighbour)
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
static bool conclude_copy(struct conclusion *c, struct error *err)
{
    struct call *call = c->call;
    if (call->state == CALL_WAITING) {
        if (c->result->status != STATUS_NO_ANSWER) {
            strike_off(call, c->result->neighbour);
        }
        if (--call->copies_under_way == 0 && call->copies > 0 &&
            call->copies == call->neighbours.count) {
            call->copies = 0;
            pause_errand(c);
        }
    }
    struct pemea_reply reply = {0};
    return read_edr(c, &reply, err);
}

static bool conclude_capabilities(struct conclusion *c, struct error *err)
{
    struct call *call = c->call;
    bool accepted = succeeded(c->result, err);
    if (call->state == CALL_ENDED || retry(c)) {
        return accepted;
    }
    if (c->result->status == STATUS_GONE) {
        desk_end(c->desk, call, ENDING_GONE, c->now_ms);
        return false;
    }
    call->confirmation = accepted ? CONFIRMATION_ACCEPTED : CONFIRMATION_FAILED;
    desk_answer(c->desk, call, true, c->now_ms);
    call_plan_errands(call, c->desk->policy);
    return accepted;
}

static bool conclude_error(struct conclusion *c, struct error *err)
{
    if (c->call->state != CALL_ENDED && !retry(c)) {
        desk_end(c->desk, c->call, ENDING_NONE, c->now_ms);
    }
    return succeeded(c->result, err);
}

static bool conclude_subscriber(struct conclusion *c, struct error *err)
{
    const struct action_result *result = c->result;
    bool ok = succeeded(result, err) &&
              additional_read_subscriber(&c->arena, result->body, result->size, err);
    if (c->call->state != CALL_ENDED && !retry(c) && ok) {
        keep_body(c, &c->call->subscriber);
    }
    return ok;
}

static bool conclude_location(struct conclusion *c, struct error *err)
{
    const struct action_result *result = c->result;
    struct pidf pidf;
    struct error problem = {0};
    bool ok = succeeded(result, &problem) &&
              held_read_response(&c->arena, result->body, result->size, &pidf, &problem);
    /* The AP answers 404 once the call is over for it. */
    bool is_over = result->status == STATUS_NOT_SENT || result->status == STATUS_NOT_FOUND ||
                   result->status == STATUS_GONE || (!ok && problem.kind == ERROR_NOT_FOUND);
    int64_t interval_ms = c->desk->policy->location_interval_ms;
    if (c->call->state != CALL_ENDED) {
        if (ok) {
            keep_body(c, &c->call->location);
        }
        if (interval_ms > 0 && !is_over) {
            c->call->errands[ERRAND_FETCH_LOCATION].due_ms = c->now_ms + interval_ms;
        }
    }
    return ok || error_set(err, problem.kind, "%s", problem.message);
}

bool desk_conclude(struct desk *desk, const struct action_result *result, int64_t now_ms,
                   struct error *err)
{
    static bool (*const conclude[ERRAND_KIND_COUNT])(struct conclusion *, struct error *) = {
        [ERRAND_FORWARD] = conclude_forward,
        [ERRAND_COPY] = conclude_copy,
        [ERRAND_POST_CAPABILITIES] = conclude_capabilities,
        [ERRAND_POST_ERROR] = conclude_error,
        [ERRAND_FETCH_SUBSCRIBER] = conclude_subscriber,
        [ERRAND_FETCH_LOCATION] = conclude_location,
    };
    struct conclusion conclusion = {
        desk, map_get(&desk->by_id, result->call_id), result, now_ms, {0}};
    if (result->neighbour && (result->timed_out || result->status > 0)) {
        desk_set_hung(desk, result->neighbour, result->timed_out ? now_ms + DESK_HUNG_MS : 0);
    }
    if (!conclusion.call) {
        return succeeded(result, err);
    }
    conclusion.call->errands[result->kind].under_way = false;
    bool ok = conclude[result->kind](&conclusion, err);
    arena_free(&conclusion.arena);
    return ok;
}
