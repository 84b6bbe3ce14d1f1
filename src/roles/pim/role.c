/* The PIM's life: starting from its call store, keeping time, and stopping. */
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "pim.h"

#define CALL_STORE_FILE "pim.sqlite"

enum {
    /* The desk goes by the wall clock, which can be set, and the opening hours change unasked. */
    LONGEST_SLEEP_MS = 1000,
    DRAIN_POLL_US = 10000,
};

static void note_ending(struct pim *pim, const struct call *call)
{
    struct log_line line;
    metric_add(pim->metrics.endings[call->ending], 1);
    log_begin(&line, LEVEL_INFO, "pim_call_ended");
    log_text(&line, "call", call->id);
    log_text(&line, "reason", call_ending_name(call->ending));
    log_end(&line);
}

static void save_call(struct call *call, void *context)
{
    struct pim *pim = context;
    struct arena arena = {0};
    struct call_record record = call_to_record(&arena, call);
    if (arena.failed || !call_store_put(pim->store, &record, clock_now_ms())) {
        metric_add(pim->metrics.unsaved, 1);
        log_message(LEVEL_ERROR, "pim_unsaved", "no memory is left to save call %s", call->id);
    }
    arena_free(&arena);
    if (call->ending != ENDING_NONE) {
        note_ending(pim, call);
    }
}

int64_t pim_now_ms(struct pim *pim)
{
    int64_t step_ms;
    int64_t now_ms = clock_watch_now_ms(&pim->clock, &step_ms);
    if (step_ms != 0) {
        desk_shift(pim->desk, step_ms);
    }
    return now_ms;
}

static void publish_changes(struct pim *pim)
{
    int64_t now_ms = pim_now_ms(pim);
    desk_each_change(pim->desk, pim->saved_change, save_call, pim);
    pim->saved_change = desk_last_change(pim->desk);
    struct desk_figures figures = desk_figures(pim->desk, now_ms);
    pim_metrics_update(&pim->metrics, &figures);
    pim_wake_streams(pim, &figures);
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
    int64_t delay_ms = desk_deadline(pim->desk) - now_ms;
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

/* These two take the lock because, after a failing disk, they run while calls are being taken. */
static void restore_override(struct opening_override override, void *context)
{
    struct pim *pim = context;
    pthread_mutex_lock(&pim->lock);
    if (!pim->override_is_new) {
        desk_set_override(pim->desk, override);
    }
    pthread_mutex_unlock(&pim->lock);
}

static bool restore_call(const struct call_record *record, void *context, struct error *err)
{
    struct pim *pim = context;
    pthread_mutex_lock(&pim->lock);
    bool was_saved = pim->saved_change == desk_last_change(pim->desk);
    bool ok = desk_restore(pim->desk, record, err);
    if (was_saved) {
        pim->saved_change = desk_last_change(pim->desk);
    }
    pthread_mutex_unlock(&pim->lock);
    return ok;
}

static bool start(struct role *role, struct error *err)
{
    struct pim *pim = (struct pim *)role;
    const struct call_restorer restorer = {restore_override, restore_call, pim};
    struct buffer path = {0};
    buffer_printf(&path, "%s/" CALL_STORE_FILE, pim->node->state);
    pim->home = loops_at(pim->node->loops, loops_count(pim->node->loops) - 1);
    pim->timer = timer_new(pim->home, work, pim);
    if (path.failed || !pim->timer) {
        error_memory(err);
    } else {
        pim->store = call_store_open(path.data, restorer, err);
    }
    buffer_free(&path);
    if (!pim->store) {
        return false;
    }
    timer_start(pim->timer, 0);
    return true;
}

/* What is cut short here is sent again after the restart, so waiting only spares duplicates. */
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
    call_store_close(pim->store);
    pim_free_promises(pim);
    pim_free_flights(pim);
    pim_free_streams(pim);
    timer_free(pim->timer);
    desk_free(pim->desk);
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
        .gate = {.self = settings->policy.uri,
                 .allow = &pim->settings.senders,
                 .refuses_aps = true},
        .wake = {.run = wake, .context = pim},
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    pim_metrics_init(&pim->metrics);
    pim->desk = desk_new(&pim->settings.policy);
    if (!pim->desk || !random_hex(sizeof pim->run / 2, pim->run)) {
        destroy(&pim->role);
        error_memory(err);
        return NULL;
    }
    return &pim->role;
}
