/* What a PIM does with a new EDS: TS 103 755, clauses 6.2, 7.3, 7.4 and 7.6. */
#pragma once

#include "ecrf/base/hours.h"
#include "ecrf/pemea/eds.h"
#include "ecrf/pemea/pim/caller.h"

/* All of it is borrowed. */
struct pim_policy {
    const char *uri;
    struct text_list neighbours;
    struct text_list auto_response; /* The capabilities that call for an answer at once. */
    const struct hours *hours;
    struct dial_plan dial_plan;
    size_t max_calls;
    int64_t voice_wait_ms;
    int64_t max_age_ms;
    int64_t forward_ms;           /* How long a PSP's reply may wait for the neighbours. */
    int64_t location_interval_ms; /* 0 to ask only when the PSAP does. */
};

enum availability {
    PSAP_AVAILABLE,
    PSAP_CLOSED,
    PSAP_FULL,
};

struct pim_situation {
    const struct snapshot *snapshot;
    enum availability availability;
    bool from_pim;
    bool voice_is_here;   /* The PSAP has reported a voice call from this caller. */
    const char *taken_by; /* The neighbour that took this same EDS a moment ago, or NULL. */
    struct text_list unresponsive; /* The neighbours that have lately let messages time out. */
};

enum pim_step {
    PIM_DISCOVERY, /* Post the capabilities, and keep nothing. */
    PIM_ANSWER,    /* Copy to any `neighbours`, and post the capabilities, which binds the call. */
    PIM_HOLD,      /* Wait for the voice call, and copy to all of `neighbours`. */
    PIM_FORWARD,   /* Offer it to `neighbours`, one at a time. */
    PIM_REFUSE,
    PIM_REPEAT, /* Acknowledge again. pim_decide knows no calls, and never chooses this. */
    PIM_STEP_COUNT,
};

struct pim_plan {
    enum pim_step step;
    /* With PIM_HOLD or PIM_FORWARD, it is sent unless a neighbour takes the call. */
    struct refusal refusal;
    struct text_list neighbours; /* In the arena; the strings are the policy's. */
};

struct pim_plan pim_decide(struct arena *arena, const struct pim_policy *policy,
                           const struct pim_situation *situation, const struct eds *eds);

/* "answer", "hold" and so on. */
const char *pim_step_name(enum pim_step step);

/* The PIM's row in the entity list. Without one it still takes calls, but supports nothing. */
struct entity pim_self(const struct pim_policy *policy, const struct snapshot *snapshot);

/* Whether the EDS offers an auto-response capability. */
bool pim_needs_answer(const struct pim_policy *policy, const struct eds *eds);
/* Whether the EDS offers an auto-response capability that is among `supported`. */
bool pim_supports_session(const struct pim_policy *policy, const struct text_list *supported,
                          const struct eds *eds);

/* Why a PIM in this state turns a call down. */
struct refusal pim_refusal(enum availability availability);
