#include "delivery.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"

struct delivery {
    struct dispatch *dispatch;
    const struct message *message;
    void (*finished)(void *context);
    void *context;

    struct relay forwarding;
    /* Its one candidate is the AP, and it is in use while `ap_uri` is set. */
    struct relay reporting;
    struct candidate ap;
    char *ap_uri;
    const char *untold;    /* Why a report has failed; NULL until one has. */
    bool may_report_again; /* The AP was silent then, so it gets another chance at max_age. */
    struct buffer refusal; /* The last PEMEA error that came back, and later the one to report. */
    struct buffer failure; /* What to say in an httpError. */
    bool failure_is_answer;

    struct timer *timer; /* For the pause between rounds, and for the wait for a turn. */
    struct turn turn;
    struct candidate *candidate; /* That is being tried; NULL between rounds. */
    struct next_hop *hop;
    struct http_call *call;
    int64_t started_us;
    bool is_pausing;

    struct candidate candidates[];
};

static void advance(struct delivery *delivery);

static int64_t monotonic_ms(void)
{
    return clock_monotonic_us() / 1000;
}

static int64_t age_ms(const struct message *message)
{
    int64_t age = clock_now_ms() - message->accepted_ms;
    return age > 0 ? age : 0;
}

/* An entity that has become an AP since the decision takes no EDS. */
static const struct entity *entity_for(const struct delivery *delivery,
                                       const struct snapshot *snapshot,
                                       const struct candidate *candidate)
{
    const struct entity *entity = snapshot ? snapshot_find_entity(snapshot, candidate->uri) : NULL;
    return entity && (entity->type != ENTITY_AP || candidate == &delivery->ap) ? entity : NULL;
}

static struct relay *current_relay(struct delivery *delivery)
{
    return delivery->ap_uri ? &delivery->reporting : &delivery->forwarding;
}

static const struct snapshot *acquire_snapshot(const struct delivery *delivery)
{
    return live_acquire(delivery->dispatch->settings->node->live);
}

static void begin_line(struct log_line *line, const struct delivery *delivery, enum log_level level,
                       const char *event)
{
    log_begin(line, level, event);
    log_text(line, "msgSeq", delivery->message->route.msg_seq);
    log_text(line, "sender", delivery->message->sender);
}

static void finish(struct delivery *delivery, enum delivery_outcome outcome)
{
    metric_add(delivery->dispatch->outcomes[outcome], 1);
    if (outcome == DELIVERY_DELIVERED) {
        metric_observe(delivery->dispatch->durations, age_ms(delivery->message) * 1000);
    }
    delivery->finished(delivery->context);
}

void delivery_log_loss(const struct delivery *delivery, const char *problem)
{
    struct log_line line;
    begin_line(&line, delivery, LEVEL_ERROR, "psp_lost");
    log_text(&line, "next_hop", delivery->message->next_hops.items[0]);
    log_text(&line, "problem", problem);
    log_end(&line);
}

static void lose(struct delivery *delivery, const char *why_untold)
{
    delivery_log_loss(delivery, why_untold);
    alarms_raise(delivery->dispatch->alarms, ALARM_LOST,
                 "a message could not be passed on, and its AP could not be told");
    finish(delivery, DELIVERY_LOST);
}

/* How an attempt went. */
struct verdict {
    enum attempt attempt;
    enum reason reason;
    const char *problem;
};

static void log_attempt(const struct delivery *delivery, struct verdict verdict)
{
    struct log_line line;
    begin_line(&line, delivery, verdict.attempt == ATTEMPT_ACCEPTED ? LEVEL_INFO : LEVEL_WARNING,
               delivery->ap_uri ? "psp_error_post" : "psp_attempt");
    log_text(&line, "next_hop", delivery->candidate->uri);
    log_text(&line, "outcome", attempt_name(verdict.attempt));
    log_text(&line, "reason", verdict.reason ? reason_token(verdict.reason) : NULL);
    log_text(&line, "problem", verdict.problem);
    log_number(&line, "ms", (double)(clock_monotonic_us() - delivery->started_us) / 1000);
    log_end(&line);
}

/* An answer says more about what went wrong than a later silence does. */
static void remember_failure(struct delivery *delivery, struct verdict verdict)
{
    bool is_answer = verdict.attempt == ATTEMPT_FAILED;
    if (verdict.problem && (is_answer || !delivery->failure_is_answer)) {
        delivery->failure_is_answer = is_answer;
        buffer_clear(&delivery->failure);
        buffer_printf(&delivery->failure, "%s: %s", delivery->candidate->uri, verdict.problem);
    }
}

static void conclude_attempt(struct delivery *delivery, struct verdict verdict)
{
    log_attempt(delivery, verdict);
    if (!delivery->ap_uri) {
        metric_add(delivery->dispatch->attempts[verdict.attempt], 1);
        remember_failure(delivery, verdict);
    }
    relay_record(current_relay(delivery), delivery->candidate, verdict.attempt, verdict.reason);
    delivery->candidate = NULL;
    advance(delivery);
}

static void skip_attempt(struct delivery *delivery, const char *problem)
{
    conclude_attempt(delivery, (struct verdict){ATTEMPT_UNREACHED, .problem = problem});
}

static struct verdict judge_forwarding(struct delivery *delivery, const struct http_result *result,
                                       struct error *err)
{
    struct arena arena = {0};
    struct pemea_reply reply;
    struct verdict verdict = {.attempt = ATTEMPT_ACCEPTED};
    if (!pemea_result_read(&arena, result, &reply, err)) {
        verdict = (struct verdict){ATTEMPT_FAILED, .problem = err->message};
    } else if (reply.refusal.reason != REASON_NONE) {
        verdict = (struct verdict){ATTEMPT_REFUSED, .reason = reply.refusal.reason};
        buffer_clear(&delivery->refusal);
        xml_append_node(&delivery->refusal, reply.root->parent);
    }
    arena_free(&arena);
    return verdict;
}

/* With 410 an AP says that the call is over, so nobody is left to tell. */
static struct verdict judge_report(const struct http_result *result, struct error *err)
{
    if (result->status / 100 == 2 || result->status == 410) {
        return (struct verdict){.attempt = ATTEMPT_ACCEPTED};
    }
    error_format(err, ERROR_INVALID, "HTTP status %d", result->status);
    return (struct verdict){pemea_result_is_silence(result) ? ATTEMPT_UNREACHED : ATTEMPT_FAILED,
                            .problem = err->message};
}

static void on_result(const struct http_result *result, void *context)
{
    struct delivery *delivery = context;
    struct error err;
    struct verdict verdict = {ATTEMPT_UNREACHED, .problem = result->problem};
    if (result->outcome == HTTP_ANSWERED) {
        verdict = delivery->ap_uri ? judge_report(result, &err)
                                   : judge_forwarding(delivery, result, &err);
    }
    delivery->call = NULL;
    next_hop_leave(delivery->hop, verdict.attempt, delivery->started_us);
    conclude_attempt(delivery, verdict);
}

/* The entity list is read again here, as the wait for a turn may have outlasted a revocation. */
static struct http_call *start_call(struct delivery *delivery, const struct snapshot *snapshot,
                                    struct error *err)
{
    const struct pemea_client *client = &delivery->dispatch->settings->client;
    const struct entity *entity = entity_for(delivery, snapshot, delivery->candidate);
    if (!entity) {
        error_format(err, ERROR_NOT_FOUND, "it is no longer in the entity list");
        return NULL;
    }
    if (!delivery->ap_uri) {
        return pemea_post(client, delivery->turn.loop, entity, &delivery->message->body, on_result,
                          delivery, err);
    }
    struct http_message report = {
        .url = delivery->message->on_error_post,
        .body = buffer_text(&delivery->refusal),
        .body_size = delivery->refusal.size,
    };
    return pemea_call_back(client, delivery->turn.loop, snapshot, report, on_result, delivery, err);
}

static void send_now(struct delivery *delivery)
{
    struct error err;
    const struct snapshot *snapshot = acquire_snapshot(delivery);
    delivery->started_us = clock_monotonic_us();
    delivery->call = start_call(delivery, snapshot, &err);
    snapshot_release(snapshot);
    if (!delivery->call) {
        next_hop_pass(delivery->hop);
        skip_attempt(delivery, err.message);
    }
}

static void on_turn(void *context)
{
    struct delivery *delivery = context;
    timer_stop(delivery->timer);
    if (delivery->turn.is_granted) {
        send_now(delivery);
    } else {
        skip_attempt(delivery, "it does not answer the messages ahead of this one");
    }
}

static void on_timer(void *context)
{
    struct delivery *delivery = context;
    if (delivery->is_pausing) {
        delivery->is_pausing = false;
        advance(delivery);
    } else if (next_hop_withdraw(delivery->hop, &delivery->turn)) {
        skip_attempt(delivery, "it is busy with the messages ahead of this one");
    }
}

static void begin_attempt(struct delivery *delivery, struct candidate *candidate)
{
    const struct relay *relay = current_relay(delivery);
    delivery->candidate = candidate;
    delivery->started_us = clock_monotonic_us();
    delivery->hop = next_hops_get(delivery->dispatch->next_hops, candidate->uri);
    if (!delivery->hop) {
        skip_attempt(delivery, "out of memory");
    } else if (next_hop_enter(delivery->hop, &delivery->turn)) {
        send_now(delivery);
    } else {
        int64_t patience_ms = relay->expires - monotonic_ms();
        int64_t answer_ms = delivery->dispatch->settings->client.answer_ms;
        if (answer_ms < patience_ms && relay_has_alternative(relay, candidate)) {
            patience_ms = answer_ms;
        }
        timer_start(delivery->timer, patience_ms > 0 ? patience_ms : 0);
    }
}

static void write_report(struct delivery *delivery, bool has_expired)
{
    if (delivery->forwarding.was_refused && !delivery->refusal.failed) {
        return;
    }
    const char *message = delivery->failure.size > 0 ? delivery->failure.data
                          : has_expired ? "the message grew too old before it could be passed on"
                                        : "its next hop is no longer a valid entity";
    buffer_clear(&delivery->refusal);
    pemea_error_append(&delivery->refusal, &delivery->message->route,
                       (struct refusal){REASON_HTTP_ERROR, message}, clock_now_ms());
}

/* The AP's listed URI, for the caller to free; or NULL when it cannot be told. */
static char *find_ap(const struct delivery *delivery, struct error *err)
{
    const struct snapshot *snapshot = acquire_snapshot(delivery);
    const struct entity *ap = NULL;
    if (delivery->untold) {
        error_format(err, ERROR_SYSTEM, "%s", delivery->untold);
    } else if (!snapshot) {
        error_format(err, ERROR_NOT_FOUND, "there is no entity list");
    } else {
        ap = callback_entity(snapshot, delivery->message->on_error_post, err);
    }
    char *uri = ap ? strdup(ap->uri) : NULL;
    if (ap && !uri) {
        error_memory(err);
    }
    snapshot_release(snapshot);
    return uri;
}

static void begin_report(struct delivery *delivery, bool has_expired)
{
    struct error err;
    if (has_expired && delivery->may_report_again) {
        delivery->untold = NULL;
    }
    delivery->may_report_again = !has_expired;
    delivery->ap_uri = find_ap(delivery, &err);
    write_report(delivery, has_expired);
    if (!delivery->ap_uri || delivery->refusal.failed) {
        error_format_prefix(&err, "onErrorPost");
        lose(delivery, delivery->ap_uri ? "out of memory" : err.message);
        return;
    }
    const struct psp_settings *settings = delivery->dispatch->settings;
    delivery->ap = (struct candidate){.uri = delivery->ap_uri};
    delivery->reporting = (struct relay){
        .candidates = &delivery->ap,
        .candidate_count = 1,
        .retry_until = monotonic_ms() + settings->retry_for_ms,
        .expires = monotonic_ms() + settings->max_age_ms,
        .can_report = true, /* So that it ends with retry_for, or with any answer. */
    };
    advance(delivery);
}

/* An AP that was not told still counts on the call, so the message goes back to its next hops. */
static void end_report(struct delivery *delivery)
{
    bool has_answered = delivery->ap.has_answered;
    delivery->untold = has_answered ? "the AP did not take the error" : "the AP does not answer";
    delivery->may_report_again &= !has_answered;
    free(delivery->ap_uri);
    delivery->ap_uri = NULL;
    advance(delivery);
}

static void update_relay(struct delivery *delivery, struct relay *relay)
{
    const struct snapshot *snapshot = acquire_snapshot(delivery);
    for (size_t i = 0; i < relay->candidate_count; i++) {
        struct candidate *candidate = &relay->candidates[i];
        const struct entity *entity = entity_for(delivery, snapshot, candidate);
        struct next_hop *hop = next_hops_get(delivery->dispatch->next_hops, candidate->uri);
        candidate->is_listed = entity != NULL;
        candidate->is_pim = entity && entity->type == ENTITY_PIM;
        candidate->is_down = hop && next_hop_is_down(hop);
    }
    delivery->forwarding.can_report =
        snapshot && !delivery->untold &&
        callback_entity(snapshot, delivery->message->on_error_post, NULL);
    snapshot_release(snapshot);
}

static void advance(struct delivery *delivery)
{
    struct relay *relay = current_relay(delivery);
    if (!relay->is_settled) {
        update_relay(delivery, relay);
    }
    struct relay_step step = relay_next(relay, monotonic_ms());
    if (step.is_overdue) {
        alarms_raise(delivery->dispatch->alarms, ALARM_OVERDUE,
                     "a message cannot be passed on, and its AP cannot be told; still trying");
    }
    switch (step.action) {
    case RELAY_SEND:
        begin_attempt(delivery, step.to);
        break;
    case RELAY_WAIT:
        delivery->is_pausing = true;
        timer_start(delivery->timer, step.wait_ms);
        break;
    case RELAY_DONE:
        finish(delivery, delivery->ap_uri ? DELIVERY_REPORTED : DELIVERY_DELIVERED);
        break;
    case RELAY_GIVE_UP:
        if (delivery->ap_uri) {
            end_report(delivery);
        } else {
            begin_report(delivery, step.has_expired);
        }
        break;
    }
}

struct delivery *delivery_new(struct dispatch *dispatch, struct loop *loop,
                              const struct message *message, void (*finished)(void *context),
                              void *context)
{
    size_t count = message->next_hops.count;
    struct delivery *delivery = malloc(sizeof *delivery + count * sizeof *delivery->candidates);
    struct timer *timer = delivery ? timer_new(loop, on_timer, delivery) : NULL;
    if (!timer) {
        free(delivery);
        return NULL;
    }
    *delivery = (struct delivery){
        .dispatch = dispatch,
        .message = message,
        .finished = finished,
        .context = context,
        .forwarding = {.candidates = delivery->candidates, .candidate_count = count},
        .timer = timer,
        .turn = {.loop = loop, .task = {.run = on_turn, .context = delivery}},
    };
    for (size_t i = 0; i < count; i++) {
        delivery->candidates[i] = (struct candidate){.uri = message->next_hops.items[i]};
    }
    return delivery;
}

void delivery_free(struct delivery *delivery)
{
    if (!delivery) {
        return;
    }
    http_call_cancel(delivery->call);
    timer_free(delivery->timer);
    buffer_free(&delivery->refusal);
    buffer_free(&delivery->failure);
    free(delivery->ap_uri);
    free(delivery);
}

void delivery_start(struct delivery *delivery)
{
    const struct psp_settings *settings = delivery->dispatch->settings;
    int64_t now_ms = monotonic_ms();
    delivery->forwarding.retry_until = now_ms + settings->retry_for_ms;
    delivery->forwarding.expires = now_ms + settings->max_age_ms - age_ms(delivery->message);
    advance(delivery);
}

bool delivery_suspend(struct delivery *delivery)
{
    if (delivery->is_pausing) {
        timer_stop(delivery->timer);
    }
    return delivery->is_pausing;
}
