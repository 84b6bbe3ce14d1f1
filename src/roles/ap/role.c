/* The AP's life: starting from its call store, keeping time, and stopping. */
#include <stdlib.h>
#include <unistd.h>

#include "ap.h"
#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"

enum {
    DRAIN_POLL_US = 10000,
};

struct psp_now ap_lock(struct ap *ap)
{
    const struct snapshot *snapshot = live_acquire(ap->node->live);
    pthread_mutex_lock(&ap->lock);
    const struct psp_now now = {clock_monotonic_us(), clock_now_ms(), snapshot};
    ap_calls_run_timers(ap->calls, now);
    return now;
}

/* The home loop sets its own timer, so only the others need to wake it. */
static void unlock(struct ap *ap, struct psp_now now, bool wakes_home)
{
    for (enum ap_state state = 0; state <= AP_BOUND; state++) {
        metric_set(ap->metrics.calls[state], (int64_t)ap_calls_count(ap->calls, state));
    }
    ap_answer_discoveries(ap, now);
    event_streams_wake(ap->streams, 0);
    if (wakes_home && !ap->wake_is_posted) {
        ap->wake_is_posted = true;
        loop_post(ap->home, &ap->wake);
    }
    pthread_mutex_unlock(&ap->lock);
    snapshot_release(now.snapshot);
}

void ap_unlock(struct ap *ap, struct psp_now now)
{
    unlock(ap, now, true);
}

static void work(void *context)
{
    struct ap *ap = context;
    ap_send_due(ap);
    struct psp_now now = ap_lock(ap);
    int64_t deadline_ms = ap->has_stopped ? TIME_NEVER : ap_calls_deadline(ap->calls);
    unlock(ap, now, false);
    if (deadline_ms != TIME_NEVER) {
        timer_start(ap->timer, time_later(deadline_ms - now.monotonic_us / 1000, 0));
    }
}

static void wake(void *context)
{
    struct ap *ap = context;
    pthread_mutex_lock(&ap->lock);
    ap->wake_is_posted = false;
    pthread_mutex_unlock(&ap->lock);
    work(ap);
}

static bool start(struct role *role, struct error *err)
{
    struct ap *ap = (struct ap *)role;
    ap->home = loops_at(ap->node->loops, 0);
    ap->timer = timer_new(ap->home, work, ap);
    ap->alarms = ap_alarms_new(ap->node);
    if (!ap->timer || !ap->alarms) {
        return error_memory(err);
    }
    return ap_open_file(ap, err);
}

/*
 * It takes no new call, and sees the attempts through that are due. A call that is pausing between
 * rounds waits for the restart, as the node's own PSP may have closed, and that must not fail it.
 */
static void drain(struct role *role, int64_t deadline_us)
{
    struct ap *ap = (struct ap *)role;
    for (;;) {
        pthread_mutex_lock(&ap->lock);
        int64_t now_us = clock_monotonic_us();
        bool is_busy = ap->unanswered > 0 || !LIST_EMPTY(&ap->posts) ||
                       ap_calls_deadline(ap->calls) <= now_us / 1000;
        bool has_stopped = !is_busy || now_us >= deadline_us;
        ap->is_draining = true;
        ap->has_stopped = has_stopped;
        pthread_mutex_unlock(&ap->lock);
        if (has_stopped) {
            return;
        }
        usleep(DRAIN_POLL_US);
    }
}

static void destroy(struct role *role)
{
    struct ap *ap = (struct ap *)role;
    committer_stop(ap->file);
    pending_replies_free(ap->replies);
    ap_free_posts(ap);
    ap_free_discoveries(ap);
    event_streams_free(ap->streams);
    ap_calls_free(ap->calls);
    alarms_free(ap->alarms);
    timer_free(ap->timer);
    pthread_mutex_destroy(&ap->lock);
    free(ap);
}

static const struct role_route routes[] = {
    {HTTP_POST, "/api/ap/calls", ap_open_call},
    {HTTP_GET, "/api/ap/calls/events", ap_stream_events},
    {HTTP_GET, "/api/ap/calls/*", ap_show_call},
    {HTTP_PUT, "/api/ap/calls/*", ap_move_call},
    {HTTP_DELETE, "/api/ap/calls/*", ap_end_call},
    {HTTP_GET, "/api/ap/discovery", ap_discover},
};

static const struct role_type ap_type = {
    .name = "ap",
    .keeps_state = true,
    .review = ap_review,
    .start = start,
    .status = ap_status,
    .drain = drain,
    .destroy = destroy,
    .routes = routes,
    .route_count = COUNT_OF(routes),
};

static void on_change(const struct ap_call *call, enum ap_change change, void *ap)
{
    if (!call->is_discovery) {
        ap_save(ap, call, change);
    }
    ap_note_change(ap, call, change);
}

struct role *ap_role_new(const struct node *node, const struct ap_settings *settings,
                         struct error *err)
{
    struct ap *ap = malloc(sizeof *ap);
    if (!ap) {
        error_memory(err);
        return NULL;
    }
    *ap = (struct ap){
        .role = {.type = &ap_type, .route_tokens = settings->tokens},
        .node = node,
        .settings = *settings,
        .wake = {.run = wake, .context = ap},
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    ap_metrics_init(&ap->metrics);
    ap->calls =
        ap_calls_new(&ap->settings.policy, (struct ap_observer){on_change, ap_note_sending, ap});
    ap->streams = ap_streams_new(ap);
    if (!ap->calls || !ap->streams) {
        destroy(&ap->role);
        error_memory(err);
        return NULL;
    }
    return &ap->role;
}
