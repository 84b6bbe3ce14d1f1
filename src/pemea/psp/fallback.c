#include "ecrf/pemea/psp/fallback.h"

enum {
    FIRST_PAUSE_MS = 250,
    MAX_DOUBLINGS = 3,
};

static const char *const attempt_names[] = {
    [ATTEMPT_ACCEPTED] = "accepted",
    [ATTEMPT_REFUSED] = "refused",
    [ATTEMPT_FAILED] = "failed",
    [ATTEMPT_UNREACHED] = "unreached",
};

const char *attempt_name(enum attempt attempt)
{
    return attempt_names[attempt];
}

static int64_t pause_ms(unsigned doublings)
{
    return (int64_t)FIRST_PAUSE_MS << (doublings < MAX_DOUBLINGS ? doublings : MAX_DOUBLINGS);
}

/* A next hop that has answered is asked again only if the message would otherwise be lost. */
static bool is_worth_trying(const struct fallback *fallback, const struct candidate *candidate)
{
    return candidate->is_listed && (!candidate->has_answered || !fallback->can_report);
}

static bool is_due(const struct fallback *fallback, const struct candidate *candidate)
{
    return !candidate->was_tried && is_worth_trying(fallback, candidate);
}

bool fallback_has_alternative(const struct fallback *fallback, const struct candidate *candidate)
{
    for (size_t i = 0; i < fallback->candidate_count; i++) {
        const struct candidate *other = &fallback->candidates[i];
        if (other != candidate && !other->is_down && is_due(fallback, other)) {
            return true;
        }
    }
    return false;
}

static struct candidate *best_due(struct fallback *fallback)
{
    struct candidate *best = NULL;
    for (size_t i = 0; i < fallback->candidate_count; i++) {
        struct candidate *candidate = &fallback->candidates[i];
        if (is_due(fallback, candidate) && (!best || (best->is_down && !candidate->is_down))) {
            best = candidate;
        }
    }
    return best;
}

static struct fallback_step end_round(struct fallback *fallback, int64_t now_ms)
{
    bool can_go_on = !fallback->can_report; /* Even a revoked entity may be listed again. */
    for (size_t i = 0; i < fallback->candidate_count; i++) {
        fallback->candidates[i].was_tried = false;
        can_go_on |= is_worth_trying(fallback, &fallback->candidates[i]);
    }
    int64_t end = fallback->expires;
    if (fallback->can_report && fallback->retry_until < end) {
        end = fallback->retry_until;
    }
    if (!can_go_on || now_ms >= end) {
        return (struct fallback_step){.action = FALLBACK_GIVE_UP};
    }
    int64_t pause = pause_ms(fallback->rounds++);
    return (struct fallback_step){
        .action = FALLBACK_WAIT,
        .wait_ms = pause < end - now_ms ? pause : end - now_ms,
        .is_overdue = now_ms >= fallback->retry_until,
    };
}

struct fallback_step fallback_next(struct fallback *fallback, int64_t now_ms)
{
    if (fallback->is_settled) {
        return (struct fallback_step){.action = fallback->is_delivered ? FALLBACK_DONE
                                                                       : FALLBACK_GIVE_UP};
    }
    if (now_ms >= fallback->expires) {
        return (struct fallback_step){.action = FALLBACK_GIVE_UP, .has_expired = true};
    }
    struct candidate *best = best_due(fallback);
    return best ? (struct fallback_step){.action = FALLBACK_SEND, .to = best}
                : end_round(fallback, now_ms);
}

/*
 * A PSP's or ASP's error is about the message, so another would say the same. Only one that is
 * merely busy is worth more attempts, and only when the error cannot be reported.
 */
static bool refusal_is_final(const struct fallback *fallback, const struct candidate *candidate,
                             enum reason reason)
{
    return !candidate->refuses_alone &&
           (fallback->can_report || reason != REASON_RESOURCE_CONTENTION);
}

void fallback_record(struct fallback *fallback, struct candidate *candidate, enum attempt attempt,
                     enum reason reason)
{
    candidate->was_tried = true;
    if (attempt == ATTEMPT_UNREACHED) {
        return;
    }
    candidate->has_answered = true;
    fallback->was_refused = attempt == ATTEMPT_REFUSED;
    fallback->is_delivered = attempt == ATTEMPT_ACCEPTED;
    fallback->is_settled = fallback->is_delivered ||
                           (fallback->was_refused && refusal_is_final(fallback, candidate, reason));
}
