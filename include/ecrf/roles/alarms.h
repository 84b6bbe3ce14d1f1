/* What an operator must hear of. An alarm stays up for a minute after its cause was last seen. */
#pragma once

#include <jansson.h>

#include "ecrf/base/metrics.h"
#include "ecrf/net/loop.h"

/* One role's alarms. Define each as a static constant. */
struct alarm_names {
    struct metric_family family; /* A gauge with the cause as its label. */
    const char *raised_event;
    const char *cleared_event;
    const char *const *causes;
    size_t cause_count;
};

struct alarms;

/* Before the loops run. NULL without memory. */
struct alarms *alarms_new(const struct alarm_names *names, struct loop *loop);
/* After the loops have stopped. Accepts NULL. */
void alarms_free(struct alarms *alarms);

/* These two are for any thread. */
void alarms_raise(struct alarms *alarms, size_t cause, const char *problem);
/* A new array of the causes of those that are up. */
json_t *alarms_json(struct alarms *alarms);
