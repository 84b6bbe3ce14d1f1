/* The PIM's life: starting from its call store, keeping time, and stopping. */
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "pim.h"

enum {
    /* The wall clock can be set, and the opening hours change, without any event. */
    LONGEST_SLEEP_MS = 1000,
    DRAIN_POLL_US = 10000,
};

int64_t pim_now_ms(struct pim *pim)
{
    int64_t step_ms;
    int64_t now_ms = clock_watch_now_ms(&pim->clock, &step_ms);
    if (step_ms != 0) {
        pim_calls_shift_clock(pim->calls, step_ms);
    }
    return now_ms;
}

static void publish_changes(struct pim *pim)
{
    int64_t now_ms = pim_now_ms(pim);
    pim_save_changes(pim);
    struct pim_load load = pim_calls_load(pim->calls, now_ms);
    pim_metrics_update(&pim->metrics, &load);
    pim_wake_streams(pim, &load);
    pim_release_replies(pim);
}

void pim_unlock_changed(struct pim *pim)
{
    publish_changes(pim);
    if (!pim->wake_is_posted) {
        pim->wake_is_posted = true;
        loop_post(pim->home, &pim->wake);
    }
    pthread_mutex_unlock(&pim->lock);
}

static void work(void *context)
{
    struct pim *pim = context;
    pim_send_due(pim);
    pthread_mutex_lock(&pim->lock);
    publish_changes(pim);
    int64_t now_ms = pim_now_ms(pim);
    int64_t delay_ms = pim_calls_deadline(pim->calls) - now_ms;
    pthread_mutex_unlock(&pim->lock);
    delay_ms = delay_ms > 0 ? delay_ms : 0;
    timer_start(pim->timer, delay_ms < LONGEST_SLEEP_MS ? delay_ms : LONGEST_SLEEP_MS);
}

static void wake(void *context)
{
    struct pim *pim = context;
    pthread_mutex_lock(&pim->lock);
    pim->wake_is_posted = false;
    pthread_mutex_unlock(&pim->lock);
    work(pim);
}

static bool start(struct role *role, struct error *err)
{
    struct pim *pim = (struct pim *)role;
    pim->home = loops_at(pim->node->loops, loops_count(pim->node->loops) - 1);
    pim->timer = timer_new(pim->home, work, pim);
    if (!pim->timer) {
        return error_memory(err);
    }
    if (!pim_open_file(pim, err)) {
        return false;
    }
    timer_start(pim->timer, 0);
    return true;
}

/* Unfinished messages are sent again after a restart, so waiting only avoids duplicates. */
static void drain(struct role *role, int64_t deadline_us)
{
    struct pim *pim = (struct pim *)role;
    for (;;) {
        pthread_mutex_lock(&pim->lock);
        bool is_busy = pim->wake_is_posted || pim_is_sending(pim);
        pthread_mutex_unlock(&pim->lock);
        if (!is_busy || clock_monotonic_us() >= deadline_us) {
            return;
        }
        usleep(DRAIN_POLL_US);
    }
}

static void destroy(struct role *role)
{
    struct pim *pim = (struct pim *)role;
    committer_stop(pim->file);
    pending_replies_free(pim->replies);
    pim_free_attempts(pim);
    event_streams_free(pim->streams);
    timer_free(pim->timer);
    pim_calls_free(pim->calls);
    pthread_mutex_destroy(&pim->lock);
    free(pim);
}

static const struct role_route routes[] = {
    {HTTP_GET, "/api/calls", pim_list_calls},
    {HTTP_GET, "/api/calls/events", pim_stream_events},
    {HTTP_POST, "/api/calls/voice", pim_report_voice},
    {HTTP_GET, "/api/calls/*", pim_show_call},
    {HTTP_DELETE, "/api/calls/*", pim_delete_call},
    {HTTP_POST, "/api/calls/*", pim_locate_call},
    {HTTP_POST, "/api/sip/calls", pim_open_sip_call},
    {HTTP_POST, "/api/sip/calls/end", pim_end_sip_call},
    {HTTP_GET, "/api/sip/locations/*", pim_read_sip_location},
    {HTTP_POST, "/api/sip/locations/*", pim_read_sip_location},
    {HTTP_GET, "/api/pim/state", pim_show_state},
    {HTTP_PUT, "/api/pim/state", pim_set_state},
};

static const struct role_type pim_type = {
    .name = "pim",
    .keeps_state = true,
    .review = pim_review,
    .start = start,
    .status = pim_status,
    .drain = drain,
    .destroy = destroy,
    .routes = routes,
    .route_count = COUNT_OF(routes),
};

struct role *pim_role_new(const struct node *node, const struct pim_settings *settings,
                          struct error *err)
{
    struct pim *pim = malloc(sizeof *pim);
    if (!pim) {
        error_memory(err);
        return NULL;
    }
    *pim = (struct pim){
        .role = {.type = &pim_type, .route_tokens = settings->tokens},
        .node = node,
        .settings = *settings,
        .peers = {.self = settings->policy.uri,
                  .allow = &pim->settings.senders,
                  .refuses_aps = true},
        .wake = {.run = wake, .context = pim},
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    pim_metrics_init(&pim->metrics);
    pim->calls = pim_calls_new(&pim->settings.policy);
    pim->streams = pim_streams_new(pim);
    if (!pim->calls || !pim->streams) {
        destroy(&pim->role);
        error_memory(err);
        return NULL;
    }
    return &pim->role;
}
