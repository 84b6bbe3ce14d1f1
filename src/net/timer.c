#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "loop_private.h"

/* Ten years: as good as never, and far from overflowing. */
#define LONGEST_DELAY_MS (INT64_C(3650) * 86400 * 1000)

struct timer {
    struct loop *loop;
    struct event *event;
    int64_t due_us;
    void (*fire)(void *context);
    void *context;
};

static void arm(struct timer *timer, int64_t delay_us)
{
    struct timeval delay = {.tv_sec = delay_us / 1000000, .tv_usec = delay_us % 1000000};
    evtimer_add(timer->event, &delay);
}

/* libevent counts from a coarse clock that it read before the turn, so it can be early. */
static void fire_if_due(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct timer *timer = context;
    int64_t left_us = timer->due_us - clock_monotonic_us();
    if (left_us > 0) {
        arm(timer, left_us);
    } else if (!loop_is_closing(timer->loop)) {
        timer->fire(timer->context);
    }
}

struct timer *timer_new(struct loop *loop, void (*fire)(void *context), void *context)
{
    struct timer *timer = malloc(sizeof *timer);
    if (!timer) {
        return NULL;
    }
    *timer = (struct timer){.loop = loop, .fire = fire, .context = context};
    timer->event = evtimer_new(loop_base(loop), fire_if_due, timer);
    if (!timer->event) {
        free(timer);
        return NULL;
    }
    return timer;
}

void timer_start(struct timer *timer, int64_t delay_ms)
{
    delay_ms = delay_ms < 0 ? 0 : delay_ms;
    int64_t delay_us = 1000 * (delay_ms < LONGEST_DELAY_MS ? delay_ms : LONGEST_DELAY_MS);
    timer->due_us = clock_monotonic_us() + delay_us;
    arm(timer, delay_us);
}

void timer_stop(struct timer *timer)
{
    evtimer_del(timer->event);
}

void timer_free(struct timer *timer)
{
    if (timer) {
        event_free(timer->event);
        free(timer);
    }
}
