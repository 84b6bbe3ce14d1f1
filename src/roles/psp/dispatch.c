#include "dispatch.h"

static const char *const attempt_names[] = {
    [ATTEMPT_ACCEPTED] = "accepted",
    [ATTEMPT_REFUSED] = "refused",
    [ATTEMPT_FAILED] = "failed",
    [ATTEMPT_UNREACHED] = "unreached",
};

static const char *const outcome_names[] = {
    [DELIVERY_DELIVERED] = "delivered",
    [DELIVERY_REPORTED] = "reported",
    [DELIVERY_LOST] = "lost",
};

static const struct metric_family attempt_family = {
    "ecrf_psp_attempts_total", METRIC_COUNTER, "Attempts to pass an EDS on.", {"outcome"}};
static const struct metric_family outcome_family = {
    "ecrf_psp_messages_total", METRIC_COUNTER, "How acknowledged messages ended.", {"outcome"}};
static const struct metric_family duration_family = {"ecrf_psp_delivery_seconds",
                                                     METRIC_HISTOGRAM,
                                                     "From an EDS's arrival to the next hop's EDR.",
                                                     {NULL}};

const char *attempt_name(enum attempt attempt)
{
    return attempt_names[attempt];
}

bool dispatch_init(struct dispatch *dispatch, const struct psp_settings *settings)
{
    *dispatch = (struct dispatch){
        .settings = settings,
        .next_hops = next_hops_new(settings),
        .alarms = alarms_new(loops_at(settings->node->loops, 0)),
        .durations = metric_series(&duration_family, NULL, NULL, NULL),
    };
    for (enum attempt i = 0; i <= ATTEMPT_UNREACHED; i++) {
        dispatch->attempts[i] = metric_series(&attempt_family, attempt_names[i], NULL, NULL);
    }
    for (enum delivery_outcome i = 0; i < DELIVERY_COUNT; i++) {
        dispatch->outcomes[i] = metric_series(&outcome_family, outcome_names[i], NULL, NULL);
    }
    return dispatch->next_hops && dispatch->alarms;
}

void dispatch_free(struct dispatch *dispatch)
{
    next_hops_free(dispatch->next_hops);
    alarms_free(dispatch->alarms);
}
