/*
 * The order of attempts to pass on an acknowledged EDS, and when to give up (TS 103 755, clause
 * 7.5). The caller asks fallback_next what to do, does it, and records how an attempt went.
 */
#pragma once

#include "ecrf/pemea/reply.h"

enum attempt {
    ATTEMPT_ACCEPTED,  /* An EDR. */
    ATTEMPT_REFUSED,   /* A PEMEA error. */
    ATTEMPT_FAILED,    /* Any other answer. */
    ATTEMPT_UNREACHED, /* No answer. */
    ATTEMPT_COUNT,
};

/* "accepted", and so on. */
const char *attempt_name(enum attempt attempt);

struct candidate {
    const char *uri;
    /* The caller keeps these up to date. */
    bool is_listed;
    bool refuses_alone; /* Its error does not speak for the others: it is a PIM, or an AP's PSP. */
    bool is_down;
    bool has_failed; /* With this message, in a way that the message may have caused. */

    /* The fallback's own. */
    bool was_tried; /* In this round. */
    bool has_answered;
};

/* The caller fills in the first group and zeroes the rest. Times are milliseconds on one clock. */
struct fallback {
    struct candidate *candidates; /* Best first. */
    size_t candidate_count;
    int64_t retry_until;
    int64_t expires;
    bool can_report; /* There is an onErrorPost that may be used. */

    unsigned rounds;  /* That have failed. */
    bool was_refused; /* The last answer was a PEMEA error, which is then the one to report. */
    bool is_settled;
    bool is_delivered;
};

enum fallback_action {
    FALLBACK_SEND,
    FALLBACK_WAIT,
    FALLBACK_DONE,
    FALLBACK_GIVE_UP,
};

struct fallback_step {
    enum fallback_action action;
    struct candidate *to; /* For FALLBACK_SEND. */
    int64_t wait_ms;      /* For FALLBACK_WAIT. */
    bool is_overdue;      /* It goes on past retry_until only because nobody can be told. */
    bool has_expired;
};

struct fallback_step fallback_next(struct fallback *fallback, int64_t now_ms);
/* `reason` is that of a refusal. */
void fallback_record(struct fallback *fallback, struct candidate *candidate, enum attempt attempt,
                     enum reason reason);

/* Whether another candidate, not known to be down, is still to be tried in this round. */
bool fallback_has_alternative(const struct fallback *fallback, const struct candidate *candidate);
