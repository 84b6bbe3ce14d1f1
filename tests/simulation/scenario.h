/* All that a seed chooses before a run. Times are milliseconds from its start. */
#pragma once

#include "ecrf/base/clock.h"
#include "region.h"

enum {
    MAX_CALLS = 4,
    MAX_SENDS = 3,
    MAX_PERIODS = 6,
    NO_CALL = -1,
};

/* What makes one call unlike the ordinary ones. It must change nothing for them. */
enum oddity {
    ODD_NONE,
    ODD_TEST,      /* It is for a test service. */
    ODD_TOO_LARGE, /* It is too large for the PIMs that choke on it, which answer 413. */
    ODD_FAILS,     /* They answer 500. */
    ODD_HANGS,     /* They never answer. */
    ODD_COUNT,
};

enum callbacks {
    CALLBACKS_OWN,
    CALLBACKS_WITHOUT_ERROR,
    CALLBACKS_FOREIGN, /* On the other AP's host. */
};

struct planned_call {
    enum node_id ap;
    int caller; /* The number of the caller's first call. */
    int area;
    const char *session; /* The auto-response capability that it offers, or NULL. */
    bool offers_location;
    bool prefers_french;
    bool expires_soon;
    enum callbacks callbacks;
    enum oddity oddity;
    unsigned choking_pims;       /* A bit for each. */
    int64_t sends_ms[MAX_SENDS]; /* The first, and the repeats; TIME_NEVER for none. */
    int ringing_pim;             /* Where its voice call rings, or NO_PIM. */
    int64_t ring_ms;
    int64_t hang_up_ms;   /* When dispatch deletes it, or TIME_NEVER. */
    bool deletes_waiting; /* Dispatch deletes it even where it is not bound. */
};

enum period_kind {
    PERIOD_CRASH, /* The node is killed, and started again at the end. */
    PERIOD_CUT,   /* No connection to or from it is answered. */
    PERIOD_LOSSY, /* Messages to and from it may be lost, late or doubled. */
    PERIOD_CLOSED,
};

struct period {
    enum period_kind kind;
    enum node_id node;
    int64_t from_ms;
    int64_t until_ms;
};

struct scenario {
    uint64_t seed;
    bool has_real_aps; /* The others are models, which also do what the product never does. */
    int layout;
    int64_t voice_wait_ms;
    size_t max_in_flight;
    size_t max_calls[PIM_COUNT];
    bool is_neighbour[PIM_COUNT][PIM_COUNT]; /* Of the first index. */
    enum publish publish;
    int64_t publish_ms; /* Each node takes it within PUBLISH_SPREAD_MS. */
    struct planned_call calls[MAX_CALLS];
    int call_count;
    int odd_call; /* Always the last one, or NO_CALL. */
    struct period periods[MAX_PERIODS];
    int period_count;
};

#define PUBLISH_SPREAD_MS 2000

struct scenario scenario_of(uint64_t seed);

/* Whether a period of that kind at the node touches the span. */
bool scenario_has(const struct scenario *scenario, enum period_kind kind, enum node_id node,
                  int64_t from_ms, int64_t until_ms);
/* Whether the node runs, and its messages arrive, throughout the span. */
bool scenario_is_sound(const struct scenario *scenario, enum node_id node, int64_t from_ms,
                       int64_t until_ms);

/* The next number below `bound` of the sequence that `state` stands in. */
int64_t draw(uint64_t *state, int64_t bound);
