#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "message.h"

/* How an attempt went. */
struct result {
    enum attempt attempt;
    enum health health;
    enum reason reason;
    const char *problem;
};

static int64_t age_ms(const struct psp_delivery *delivery, struct psp_now now)
{
    return now.wall_ms > delivery->accepted_ms ? now.wall_ms - delivery->accepted_ms : 0;
}

static struct fallback *current_fallback(struct psp_delivery *delivery)
{
    return delivery->is_reporting ? &delivery->reporting : &delivery->forwarding;
}

/* The AP that onErrorPost belongs to; NULL when it may not be used. */
static const struct entity *ap_to_tell(const struct psp_delivery *delivery, struct psp_now now,
                                       struct error *err)
{
    if (!now.snapshot) {
        error_format(err, ERROR_NOT_FOUND, "there is no entity list");
        return NULL;
    }
    return callback_ap(now.snapshot, call_origin(now.snapshot, delivery->from, &delivery->route),
                       delivery->on_error_post, err);
}

static const struct entity *entity_for(const struct psp_delivery *delivery,
                                       const struct candidate *candidate, struct psp_now now)
{
    if (delivery->is_reporting) {
        return ap_to_tell(delivery, now, NULL);
    }
    return now.snapshot ? psp_receiver_at(now.snapshot, candidate->uri) : NULL;
}

/* Whether the AP can be told matters only once something has gone wrong. */
static void update_can_report(struct psp_delivery *delivery, struct psp_now now)
{
    if (delivery->is_own) {
        delivery->forwarding.can_report = true;
        return;
    }
    struct error err;
    bool is_usable = ap_to_tell(delivery, now, &err) != NULL;
    if (!is_usable && err.kind == ERROR_INVALID && !delivery->was_callback_refused) {
        delivery->was_callback_refused = true;
        delivery_notify(delivery,
                        (struct psp_event){PSP_EVENT_CALLBACK_REFUSED, .problem = err.message});
    }
    delivery->forwarding.can_report = is_usable && !delivery->report_problem;
}

/* An answer says more about what went wrong than a later silence does. */
static void remember_failure(struct psp_delivery *delivery, struct result result)
{
    bool is_answer = result.attempt == ATTEMPT_FAILED;
    if (result.problem && (is_answer || !delivery->failure_is_answer)) {
        delivery->failure_is_answer = is_answer;
        buffer_clear(&delivery->failure);
        buffer_printf(&delivery->failure, "%s: %s", delivery->candidate->uri, result.problem);
    }
}

static void end_attempt(struct psp_delivery *delivery, struct result result, struct psp_now now)
{
    struct candidate *candidate = delivery->candidate;
    turn_end(&delivery->turn, result.health, now);
    delivery_notify(delivery,
                    (struct psp_event){
                        .kind = delivery->is_reporting ? PSP_EVENT_ERROR_POST : PSP_EVENT_ATTEMPT,
                        .next_hop = candidate->uri,
                        .attempt = result.attempt,
                        .reason = result.reason,
                        .problem = result.problem,
                        .elapsed_us = now.monotonic_us - delivery->started_us,
                    });
    if (!delivery->is_reporting && result.attempt != ATTEMPT_ACCEPTED) {
        remember_failure(delivery, result);
        update_can_report(delivery, now);
    }
    candidate->has_failed |= result.health == HEALTH_WRONG_ANSWER || result.health == HEALTH_SILENT;
    fallback_record(current_fallback(delivery), candidate, result.attempt, result.reason);
    delivery->candidate = NULL;
    delivery->wait_until_ms = 0;
}

/* What a response that is neither an EDR nor a PEMEA error shows about the server. */
static enum health health_after_failure(const struct pemea_response *response)
{
    /* These refuse the request's size or content, and another message may well be taken. */
    static const int about_the_message[] = {400, 406, 411, 413, 414, 415, 422, 431};
    for (size_t i = 0; i < COUNT_OF(about_the_message); i++) {
        if (response->status == about_the_message[i]) {
            return HEALTH_WORKS;
        }
    }
    return pemea_response_is_silence(response) ? HEALTH_SILENT : HEALTH_WRONG_ANSWER;
}

static struct result result_of_forwarding(struct psp_delivery *delivery,
                                          const struct pemea_response *response, struct error *err)
{
    if (response->status == 0) {
        return (struct result){ATTEMPT_UNREACHED,
                               response->was_sent ? HEALTH_SILENT : HEALTH_UNREACHABLE,
                               .problem = response->problem};
    }
    /* An AP often has only one PSP, so a moment's trouble at its gateway must not end the call. */
    if (delivery->is_own && pemea_response_is_silence(response)) {
        error_format(err, ERROR_BUSY, "HTTP status %d", response->status);
        return (struct result){ATTEMPT_UNREACHED, HEALTH_SILENT, .problem = err->message};
    }
    struct arena arena = {0};
    struct pemea_reply reply;
    struct result result = {.attempt = ATTEMPT_ACCEPTED, .health = HEALTH_WORKS};
    if (!pemea_response_read(&arena, response, &reply, err)) {
        result = (struct result){ATTEMPT_FAILED, health_after_failure(response),
                                 .problem = err->message};
    } else if (reply.refusal.reason != REASON_NONE) {
        result = (struct result){ATTEMPT_REFUSED, HEALTH_WORKS, .reason = reply.refusal.reason};
        buffer_clear(&delivery->error);
        xml_append_node(&delivery->error, reply.root->parent);
    }
    arena_free(&arena);
    return result;
}

/* The message chose the address, so not even a refused connection proves that the AP is down. */
static struct result result_of_error_post(const struct pemea_response *response, struct error *err)
{
    /* With 410 an AP says that the call is over, so nobody is left to tell. */
    if (response->status / 100 == 2 || response->status == 410) {
        return (struct result){.attempt = ATTEMPT_ACCEPTED, .health = HEALTH_WORKS};
    }
    error_format(err, ERROR_INVALID, "HTTP status %d", response->status);
    return (struct result){
        .attempt = pemea_response_is_silence(response) ? ATTEMPT_UNREACHED : ATTEMPT_FAILED,
        .health = health_after_failure(response),
        .problem = response->status ? err->message : response->problem,
    };
}

void psp_delivery_take_response(struct psp_delivery *delivery,
                                const struct pemea_response *response, struct psp_now now)
{
    struct error err;
    end_attempt(delivery,
                delivery->is_reporting ? result_of_error_post(response, &err)
                                       : result_of_forwarding(delivery, response, &err),
                now);
}

static void skip_attempt(struct psp_delivery *delivery, const char *problem, struct psp_now now)
{
    end_attempt(delivery, (struct result){ATTEMPT_UNREACHED, .problem = problem}, now);
}

/* A message that has somewhere else to go waits in a queue no longer than for an answer. */
static void begin_attempt(struct psp_delivery *delivery, struct candidate *candidate,
                          struct psp_now now)
{
    const struct fallback *fallback = current_fallback(delivery);
    int64_t wait_ms = now.monotonic_us / 1000 + delivery->sender->settings.limits.answer_ms;
    delivery->wait_until_ms = time_earlier(
        fallback->expires, fallback_has_alternative(fallback, candidate) ? wait_ms : TIME_NEVER);
    delivery->candidate = candidate;
    delivery->started_us = now.monotonic_us;
    delivery->turn = (struct turn){
        .hop = next_hop_get(delivery->sender, candidate->uri, now),
        .owner = delivery->owner,
        .message = map_hash(delivery->route.msg_seq, strlen(delivery->route.msg_seq)),
        .is_retry = candidate->has_failed,
    };
    if (delivery->turn.hop) {
        turn_request(&delivery->turn);
    } else {
        skip_attempt(delivery, "out of memory", now);
    }
}

/* The functions that take an `action` return true once they have set it. */
static bool send(struct psp_delivery *delivery, struct psp_now now, struct psp_action *action)
{
    const struct entity *to = entity_for(delivery, delivery->candidate, now);
    if (!to) {
        skip_attempt(delivery, "it is no longer in the entity list", now);
        return false;
    }
    delivery->started_us = now.monotonic_us;
    *action = delivery->is_reporting
                  ? (struct psp_action){PSP_POST_ERROR, to, delivery->on_error_post,
                                        .body = &delivery->error}
                  : (struct psp_action){PSP_SEND, to, to->uri, .body = &delivery->body};
    return true;
}

static bool wait_more(const struct psp_delivery *delivery, enum psp_action_kind kind,
                      struct psp_now now, struct psp_action *action)
{
    *action =
        (struct psp_action){kind, .wait_ms = delivery->wait_until_ms - now.monotonic_us / 1000};
    return action->wait_ms > 0;
}

static bool continue_attempt(struct psp_delivery *delivery, struct psp_now now,
                             struct psp_action *action)
{
    switch (turn_state(&delivery->turn)) {
    case TURN_GRANTED:
        return send(delivery, now, action);
    case TURN_WAITING:
        if (wait_more(delivery, PSP_QUEUE, now, action)) {
            return true;
        }
        skip_attempt(delivery, "it is busy with the messages ahead of this one", now);
        return false;
    default:
        skip_attempt(delivery, "it does not answer the messages ahead of this one", now);
        return false;
    }
}

void psp_delivery_abandon(struct psp_delivery *delivery, const char *problem)
{
    delivery_notify(delivery, (struct psp_event){PSP_EVENT_LOST,
                                                 .next_hop = delivery->forwarding.candidates->uri,
                                                 .problem = problem});
}

static void write_error(struct psp_delivery *delivery, bool has_expired, struct psp_now now)
{
    if (delivery->forwarding.was_refused && !delivery->error.failed) {
        return;
    }
    const char *message = delivery->failure.size > 0 ? delivery->failure.data
                          : has_expired ? "the message grew too old before it could be passed on"
                                        : "its next hop is no longer a valid entity";
    buffer_clear(&delivery->error);
    pemea_error_append(&delivery->error, &delivery->route,
                       (struct refusal){REASON_HTTP_ERROR, message}, now.wall_ms);
}

const struct buffer *psp_delivery_error(const struct psp_delivery *delivery)
{
    return delivery->forwarding.is_delivered ? NULL : &delivery->error;
}

static bool begin_report(struct psp_delivery *delivery, bool has_expired, struct psp_now now,
                         struct error *err)
{
    if (delivery->report_problem && !(has_expired && delivery->may_report_again)) {
        return error_set(err, ERROR_SYSTEM, "%s", delivery->report_problem);
    }
    const struct entity *ap = ap_to_tell(delivery, now, err);
    if (!ap) {
        return false;
    }
    write_error(delivery, has_expired, now);
    delivery->callback = (struct candidate){.uri = arena_text(&delivery->arena, ap->uri)};
    if (!delivery->callback.uri || delivery->error.failed) {
        return error_memory(err);
    }
    const struct psp_limits *limits = &delivery->sender->settings.limits;
    delivery->is_reporting = true;
    delivery->may_report_again = !has_expired;
    delivery->reporting = (struct fallback){
        .candidates = &delivery->callback,
        .candidate_count = 1,
        .retry_until = now.monotonic_us / 1000 + limits->retry_for_ms,
        .expires = now.monotonic_us / 1000 + limits->max_age_ms,
        .can_report = true, /* So that it ends with retry_for, or with any answer. */
    };
    return true;
}

/* An AP that was not told still counts on the call, so the message goes back to its next hops. */
static void end_report(struct psp_delivery *delivery)
{
    bool has_answered = delivery->callback.has_answered;
    delivery->report_problem =
        has_answered ? "the AP did not take the error" : "the AP does not answer";
    delivery->may_report_again &= !has_answered;
    delivery->is_reporting = false;
}

static void update_candidates(struct psp_delivery *delivery, struct psp_now now)
{
    struct fallback *fallback = current_fallback(delivery);
    bool is_in_trouble = fallback->candidate_count == 0;
    for (size_t i = 0; i < fallback->candidate_count; i++) {
        struct candidate *candidate = &fallback->candidates[i];
        const struct entity *entity = entity_for(delivery, candidate, now);
        struct next_hop *hop = entity ? next_hop_get(delivery->sender, candidate->uri, now) : NULL;
        candidate->is_listed = entity != NULL;
        candidate->refuses_alone = delivery->is_own || (entity && entity->type == ENTITY_PIM);
        candidate->is_down = hop && next_hop_is_avoided(hop, now);
        is_in_trouble |= !entity || candidate->has_answered;
    }
    if (!delivery->is_reporting && (is_in_trouble || fallback->rounds > 0)) {
        update_can_report(delivery, now);
    }
}

static bool give_up(struct psp_delivery *delivery, bool has_expired, struct psp_now now)
{
    struct error err;
    if (delivery->is_own) {
        write_error(delivery, has_expired, now);
        return true;
    }
    if (delivery->is_reporting) {
        end_report(delivery);
    } else if (!begin_report(delivery, has_expired, now, &err)) {
        error_format_prefix(&err, "onErrorPost");
        psp_delivery_abandon(delivery, err.message);
        return true;
    }
    return false;
}

static bool take_step(struct psp_delivery *delivery, struct psp_now now, struct psp_action *action)
{
    struct fallback *fallback = current_fallback(delivery);
    if (!fallback->is_delivered) {
        update_candidates(delivery, now);
    }
    struct fallback_step step = fallback_next(fallback, now.monotonic_us / 1000);
    if (step.is_overdue) {
        delivery_notify(delivery, (struct psp_event){.kind = PSP_EVENT_OVERDUE});
    }
    *action = (struct psp_action){.kind = PSP_END};
    switch (step.action) {
    case FALLBACK_SEND:
        begin_attempt(delivery, step.to, now);
        return false;
    case FALLBACK_WAIT:
        delivery->wait_until_ms = now.monotonic_us / 1000 + step.wait_ms;
        return wait_more(delivery, PSP_PAUSE, now, action);
    case FALLBACK_GIVE_UP:
        return give_up(delivery, step.has_expired, now);
    default:
        delivery_notify(delivery,
                        (struct psp_event){
                            delivery->is_reporting ? PSP_EVENT_REPORTED : PSP_EVENT_DELIVERED,
                            .elapsed_us = age_ms(delivery, now) * 1000,
                        });
        return true;
    }
}

static bool find_route(struct psp_delivery *delivery, struct psp_now now, struct psp_action *action)
{
    const struct fallback *forwarding = &delivery->forwarding;
    if (delivery->is_reporting || forwarding->is_settled ||
        now.monotonic_us / 1000 >= forwarding->expires || !delivery_route_is_stale(delivery, now) ||
        !delivery_read_eds(delivery)) {
        return false;
    }
    *action = (struct psp_action){PSP_FIND_ROUTE, .eds = delivery->eds};
    return true;
}

struct psp_action psp_delivery_next(struct psp_delivery *delivery, struct psp_now now)
{
    if (!delivery->has_started) {
        const struct psp_limits *limits = &delivery->sender->settings.limits;
        int64_t now_ms = now.monotonic_us / 1000;
        delivery->has_started = true;
        delivery->forwarding.retry_until = now_ms + limits->retry_for_ms;
        delivery->forwarding.expires = now_ms + limits->max_age_ms - age_ms(delivery, now);
    }
    struct psp_action action;
    bool is_set = false;
    while (!is_set) {
        is_set = find_route(delivery, now, &action) ||
                 (delivery->candidate ? continue_attempt(delivery, now, &action)
                                      : wait_more(delivery, PSP_PAUSE, now, &action) ||
                                            take_step(delivery, now, &action));
    }
    return action;
}
