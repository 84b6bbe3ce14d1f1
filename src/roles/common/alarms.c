#include "ecrf/roles/alarms.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"

enum {
    HOLD_US = 60 * 1000 * 1000,
    SWEEP_MS = 1000,
};

struct alarm_state {
    struct metric *gauge;
    int64_t until_us; /* 0 while it is down. */
};

struct alarms {
    const struct alarm_names *names;
    struct timer *sweeper;
    pthread_mutex_t lock;
    struct alarm_state states[];
};

/* Without a problem, the alarm has cleared. */
static void announce(struct alarms *alarms, size_t cause, const char *problem)
{
    const struct alarm_names *names = alarms->names;
    metric_set(alarms->states[cause].gauge, problem != NULL);
    struct log_line line;
    log_begin(&line, problem ? LEVEL_ERROR : LEVEL_INFO,
              problem ? names->raised_event : names->cleared_event);
    log_text(&line, "cause", names->causes[cause]);
    log_text(&line, "problem", problem);
    log_end(&line);
}

void alarms_raise(struct alarms *alarms, size_t cause, const char *problem)
{
    pthread_mutex_lock(&alarms->lock);
    if (alarms->states[cause].until_us == 0) {
        announce(alarms, cause, problem);
    }
    alarms->states[cause].until_us = clock_monotonic_us() + HOLD_US;
    pthread_mutex_unlock(&alarms->lock);
}

static void clear_old_alarms(void *context)
{
    struct alarms *alarms = context;
    int64_t now_us = clock_monotonic_us();
    pthread_mutex_lock(&alarms->lock);
    for (size_t cause = 0; cause < alarms->names->cause_count; cause++) {
        struct alarm_state *state = &alarms->states[cause];
        if (state->until_us != 0 && state->until_us <= now_us) {
            state->until_us = 0;
            announce(alarms, cause, NULL);
        }
    }
    pthread_mutex_unlock(&alarms->lock);
    timer_start(alarms->sweeper, SWEEP_MS);
}

json_t *alarms_json(struct alarms *alarms)
{
    json_t *raised = json_array();
    pthread_mutex_lock(&alarms->lock);
    for (size_t cause = 0; cause < alarms->names->cause_count; cause++) {
        if (alarms->states[cause].until_us != 0) {
            raised = array_with(raised, json_string(alarms->names->causes[cause]));
        }
    }
    pthread_mutex_unlock(&alarms->lock);
    return raised;
}

struct alarms *alarms_new(const struct alarm_names *names, struct loop *loop)
{
    struct alarms *alarms = malloc(sizeof *alarms + names->cause_count * sizeof *alarms->states);
    struct timer *sweeper = alarms ? timer_new(loop, clear_old_alarms, alarms) : NULL;
    if (!sweeper) {
        free(alarms);
        return NULL;
    }
    *alarms = (struct alarms){names, sweeper, PTHREAD_MUTEX_INITIALIZER};
    for (size_t cause = 0; cause < names->cause_count; cause++) {
        alarms->states[cause] = (struct alarm_state){
            .gauge = metric_series(&names->family, names->causes[cause], NULL, NULL)};
    }
    timer_start(sweeper, SWEEP_MS);
    return alarms;
}

void alarms_free(struct alarms *alarms)
{
    if (alarms) {
        timer_free(alarms->sweeper);
        free(alarms);
    }
}
