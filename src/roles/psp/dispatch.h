/* What all of a node's deliveries share. */
#pragma once

#include "alarms.h"
#include "ecrf/base/metrics.h"
#include "next_hops.h"

enum delivery_outcome {
    DELIVERY_DELIVERED,
    DELIVERY_REPORTED,
    DELIVERY_LOST,
    DELIVERY_COUNT,
};

struct dispatch {
    const struct psp_settings *settings;
    struct next_hops *next_hops;
    struct alarms *alarms;
    struct metric *attempts[ATTEMPT_UNREACHED + 1];
    struct metric *outcomes[DELIVERY_COUNT];
    struct metric *durations;
};

/* Before the loops run. False without memory; dispatch_free is safe even then. */
bool dispatch_init(struct dispatch *dispatch, const struct psp_settings *settings);
void dispatch_free(struct dispatch *dispatch);

/* A word for logs and metrics. */
const char *attempt_name(enum attempt attempt);
