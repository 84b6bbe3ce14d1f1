#include "ecrf/pemea/psp/fallback.h"

enum {
    FIRST_PAUSE_MS = 250,
    MAX_DOUBLINGS = 3,
};

static int64_t pause_ms(unsigned doublings)
{
    return (int64_t)FIRST_PAUSE_MS << (doublings < MAX_DOUBLINGS ? doublings : MAX_DOUBLINGS);
}

/* One that has answered is asked again only when the alternative is to lose the message. */
static bool is_worth_trying(const struct relay *relay, const struct candidate *candidate)
{
    return candidate->is_listed && (!candidate->has_answered || !relay->can_report);
}

static bool is_due(const struct relay *relay, const struct candidate *candidate)
{
    return !candidate->was_tried && is_worth_trying(relay, candidate);
}

bool relay_has_alternative(const struct relay *relay, const struct candidate *candidate)
{
    for (size_t i = 0; i < relay->candidate_count; i++) {
        const struct candidate *other = &relay->candidates[i];
        if (other != candidate && !other->is_down && is_due(relay, other)) {
            return true;
        }
    }
    return false;
}

static struct candidate *best_due(struct relay *relay)
{
    struct candidate *best = NULL;
    for (size_t i = 0; i < relay->candidate_count; i++) {
        struct candidate *candidate = &relay->candidates[i];
        if (is_due(relay, candidate) && (!best || (best->is_down && !candidate->is_down))) {
            best = candidate;
        }
    }
    return best;
}

static struct relay_step end_round(struct relay *relay, int64_t now_ms)
{
    bool has_hope = !relay->can_report; /* Even a revoked entity may be listed again. */
    for (size_t i = 0; i < relay->candidate_count; i++) {
        relay->candidates[i].was_tried = false;
        has_hope |= is_worth_trying(relay, &relay->candidates[i]);
    }
    int64_t end = relay->expires;
    if (relay->can_report && relay->retry_until < end) {
        end = relay->retry_until;
    }
    if (!has_hope || now_ms >= end) {
        return (struct relay_step){.action = RELAY_GIVE_UP};
    }
    int64_t pause = pause_ms(relay->rounds++);
    return (struct relay_step){
        .action = RELAY_WAIT,
        .wait_ms = pause < end - now_ms ? pause : end - now_ms,
        .is_overdue = now_ms >= relay->retry_until,
    };
}

struct relay_step relay_next(struct relay *relay, int64_t now_ms)
{
    if (relay->is_settled) {
        return (struct relay_step){.action = relay->is_delivered ? RELAY_DONE : RELAY_GIVE_UP};
    }
    if (now_ms >= relay->expires) {
        return (struct relay_step){.action = RELAY_GIVE_UP, .has_expired = true};
    }
    struct candidate *best = best_due(relay);
    return best ? (struct relay_step){.action = RELAY_SEND, .to = best} : end_round(relay, now_ms);
}

/*
 * A PSP's or ASP's error is about the message, so another would say the same. Only one that is
 * merely busy is worth more attempts, and only when the error cannot be reported.
 */
static bool refusal_is_final(const struct relay *relay, const struct candidate *candidate,
                             enum reason reason)
{
    return !candidate->is_pim && (relay->can_report || reason != REASON_RESOURCE_CONTENTION);
}

void relay_record(struct relay *relay, struct candidate *candidate, enum attempt attempt,
                  enum reason reason)
{
    candidate->was_tried = true;
    if (attempt == ATTEMPT_UNREACHED) {
        return;
    }
    candidate->has_answered = true;
    relay->was_refused = attempt == ATTEMPT_REFUSED;
    relay->is_delivered = attempt == ATTEMPT_ACCEPTED;
    relay->is_settled =
        relay->is_delivered || (relay->was_refused && refusal_is_final(relay, candidate, reason));
}
