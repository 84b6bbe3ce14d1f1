/* What an operator must hear of. An alarm stays up for a minute after its cause was last seen. */
#pragma once

#include <jansson.h>

#include "ecrf/net/loop.h"

enum alarm {
    ALARM_OUTBOX,  /* A message was acknowledged without being on the disk. */
    ALARM_OVERDUE, /* One is past retry_for, and its AP cannot be told. */
    ALARM_LOST,    /* One was given up, and its AP was not told. */
    ALARM_COUNT,
};

struct alarms;

/* Before the loops run. NULL without memory. */
struct alarms *alarms_new(struct loop *loop);
void alarms_free(struct alarms *alarms);

/* These two are for any thread. `problem` is a constant. */
void alarms_raise(struct alarms *alarms, enum alarm alarm, const char *problem);
/* A new array of the names of those that are up. */
json_t *alarms_json(struct alarms *alarms);
