#include "alarms.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"

enum {
    HOLD_US = 60 * 1000 * 1000,
    SWEEP_MS = 1000,
};

static const char *const names[ALARM_COUNT] = {
    [ALARM_OUTBOX] = "outbox",
    [ALARM_OVERDUE] = "overdue",
    [ALARM_LOST] = "lost",
};

static const struct metric_family alarm_family = {
    "ecrf_psp_alarm", METRIC_GAUGE, "1 while a PSP alarm is up.", {"cause"}};

struct alarms {
    pthread_mutex_t lock;
    int64_t until_us[ALARM_COUNT]; /* 0 while it is down. */
    struct metric *gauges[ALARM_COUNT];
    struct timer *timer;
};

/* Without a problem, the alarm has cleared. */
static void announce(struct alarms *alarms, enum alarm alarm, const char *problem)
{
    metric_set(alarms->gauges[alarm], problem != NULL);
    struct log_line line;
    log_begin(&line, problem ? LEVEL_ERROR : LEVEL_INFO,
              problem ? "psp_alarm" : "psp_alarm_cleared");
    log_text(&line, "cause", names[alarm]);
    log_text(&line, "problem", problem);
    log_end(&line);
}

static void sweep(void *context)
{
    struct alarms *alarms = context;
    int64_t now_us = clock_monotonic_us();
    pthread_mutex_lock(&alarms->lock);
    for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++) {
        if (alarms->until_us[alarm] != 0 && alarms->until_us[alarm] <= now_us) {
            alarms->until_us[alarm] = 0;
            announce(alarms, alarm, NULL);
        }
    }
    pthread_mutex_unlock(&alarms->lock);
    timer_start(alarms->timer, SWEEP_MS);
}

struct alarms *alarms_new(struct loop *loop)
{
    struct alarms *alarms = malloc(sizeof *alarms);
    struct timer *timer = alarms ? timer_new(loop, sweep, alarms) : NULL;
    if (!timer) {
        free(alarms);
        return NULL;
    }
    *alarms = (struct alarms){.lock = PTHREAD_MUTEX_INITIALIZER, .timer = timer};
    for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++) {
        alarms->gauges[alarm] = metric_series(&alarm_family, names[alarm], NULL, NULL);
    }
    timer_start(timer, SWEEP_MS);
    return alarms;
}

void alarms_free(struct alarms *alarms)
{
    if (alarms) {
        timer_free(alarms->timer);
        free(alarms);
    }
}

void alarms_raise(struct alarms *alarms, enum alarm alarm, const char *problem)
{
    pthread_mutex_lock(&alarms->lock);
    if (alarms->until_us[alarm] == 0) {
        announce(alarms, alarm, problem);
    }
    alarms->until_us[alarm] = clock_monotonic_us() + HOLD_US;
    pthread_mutex_unlock(&alarms->lock);
}

json_t *alarms_json(struct alarms *alarms)
{
    json_t *raised = json_array();
    pthread_mutex_lock(&alarms->lock);
    for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++) {
        if (alarms->until_us[alarm] != 0) {
            raised = array_with(raised, json_string(names[alarm]));
        }
    }
    pthread_mutex_unlock(&alarms->lock);
    return raised;
}
