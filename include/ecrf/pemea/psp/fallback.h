/*
 * The order of attempts to pass on an acknowledged EDS, and when to give up (TS 103 755, clause
 * 7.5). The caller asks relay_next what to do, does it, and records how an attempt went.
 */
#pragma once

#include "ecrf/pemea/reply.h"

enum attempt {
    ATTEMPT_ACCEPTED,  /* An EDR. */
    ATTEMPT_REFUSED,   /* A PEMEA error. */
    ATTEMPT_FAILED,    /* Any other answer. */
    ATTEMPT_UNREACHED, /* No answer. */
};

struct candidate {
    const char *uri;
    /* The caller keeps these up to date. */
    bool is_listed;
    bool is_pim;
    bool is_down;

    /* The relay's own. */
    bool was_tried; /* In this round. */
    bool has_answered;
};

/* The caller fills in the first group and zeroes the rest. Times are milliseconds on one clock. */
struct relay {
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

enum relay_action {
    RELAY_SEND,
    RELAY_WAIT,
    RELAY_DONE,
    RELAY_GIVE_UP,
};

struct relay_step {
    enum relay_action action;
    struct candidate *to; /* For RELAY_SEND. */
    int64_t wait_ms;      /* For RELAY_WAIT. */
    bool is_overdue;      /* It goes on past retry_until only because nobody can be told. */
    bool has_expired;
};

struct relay_step relay_next(struct relay *relay, int64_t now_ms);
/* `reason` is that of a refusal. */
void relay_record(struct relay *relay, struct candidate *candidate, enum attempt attempt,
                  enum reason reason);

/* Whether another candidate, not known to be down, is still to be tried in this round. */
bool relay_has_alternative(const struct relay *relay, const struct candidate *candidate);
