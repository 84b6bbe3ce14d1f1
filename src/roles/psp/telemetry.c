#include "telemetry.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"

enum {
    ALARM_HOLD_US = 60 * 1000 * 1000,
    SWEEP_MS = 1000,
};

static const char *const alarm_names[ALARM_COUNT] = {
    [ALARM_OUTBOX] = "outbox",
    [ALARM_OVERDUE] = "overdue",
    [ALARM_LOST] = "lost",
};

static const char *const attempt_names[] = {
    [ATTEMPT_ACCEPTED] = "accepted",
    [ATTEMPT_REFUSED] = "refused",
    [ATTEMPT_FAILED] = "failed",
    [ATTEMPT_UNREACHED] = "unreached",
};

static const struct metric_family alarm_family = {
    "ecrf_psp_alarm", METRIC_GAUGE, "1 while a PSP alarm is up.", {"cause"}};
static const struct metric_family attempt_family = {
    "ecrf_psp_attempts_total", METRIC_COUNTER, "Attempts to pass an EDS on.", {"outcome"}};
static const struct metric_family outcome_family = {
    "ecrf_psp_messages_total", METRIC_COUNTER, "How acknowledged messages ended.", {"outcome"}};
static const struct metric_family duration_family = {"ecrf_psp_delivery_seconds",
                                                     METRIC_HISTOGRAM,
                                                     "From an EDS's arrival to the next hop's EDR.",
                                                     {NULL}};
static const struct metric_family up_family = {
    "ecrf_psp_next_hop_up", METRIC_GAUGE, "0 while a next hop is known to be down.", {"next_hop"}};

struct psp_telemetry {
    struct live *live;
    struct metric *attempts[COUNT_OF(attempt_names)];
    struct metric *delivered;
    struct metric *reported;
    struct metric *lost;
    struct metric *durations;
    struct metric *alarms[ALARM_COUNT];
    struct timer *sweeper;
    pthread_mutex_t lock;
    int64_t alarm_until_us[ALARM_COUNT]; /* 0 while it is down. */
};

/* Without a problem, the alarm has cleared. */
static void announce(struct psp_telemetry *telemetry, enum alarm alarm, const char *problem)
{
    metric_set(telemetry->alarms[alarm], problem != NULL);
    struct log_line line;
    log_begin(&line, problem ? LEVEL_ERROR : LEVEL_INFO,
              problem ? "psp_alarm" : "psp_alarm_cleared");
    log_text(&line, "cause", alarm_names[alarm]);
    log_text(&line, "problem", problem);
    log_end(&line);
}

void psp_alarm_raise(struct psp_telemetry *telemetry, enum alarm alarm, const char *problem)
{
    pthread_mutex_lock(&telemetry->lock);
    if (telemetry->alarm_until_us[alarm] == 0) {
        announce(telemetry, alarm, problem);
    }
    telemetry->alarm_until_us[alarm] = clock_monotonic_us() + ALARM_HOLD_US;
    pthread_mutex_unlock(&telemetry->lock);
}

static void clear_old_alarms(void *context)
{
    struct psp_telemetry *telemetry = context;
    int64_t now_us = clock_monotonic_us();
    pthread_mutex_lock(&telemetry->lock);
    for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++) {
        if (telemetry->alarm_until_us[alarm] != 0 && telemetry->alarm_until_us[alarm] <= now_us) {
            telemetry->alarm_until_us[alarm] = 0;
            announce(telemetry, alarm, NULL);
        }
    }
    pthread_mutex_unlock(&telemetry->lock);
    timer_start(telemetry->sweeper, SWEEP_MS);
}

json_t *psp_alarms_json(struct psp_telemetry *telemetry)
{
    json_t *raised = json_array();
    pthread_mutex_lock(&telemetry->lock);
    for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++) {
        if (telemetry->alarm_until_us[alarm] != 0) {
            raised = array_with(raised, json_string(alarm_names[alarm]));
        }
    }
    pthread_mutex_unlock(&telemetry->lock);
    return raised;
}

struct psp_telemetry *psp_telemetry_new(const struct node *node)
{
    struct psp_telemetry *telemetry = malloc(sizeof *telemetry);
    struct timer *sweeper =
        telemetry ? timer_new(loops_at(node->loops, 0), clear_old_alarms, telemetry) : NULL;
    if (!sweeper) {
        free(telemetry);
        return NULL;
    }
    *telemetry = (struct psp_telemetry){
        .live = node->live,
        .delivered = metric_series(&outcome_family, "delivered", NULL, NULL),
        .reported = metric_series(&outcome_family, "reported", NULL, NULL),
        .lost = metric_series(&outcome_family, "lost", NULL, NULL),
        .durations = metric_series(&duration_family, NULL, NULL, NULL),
        .sweeper = sweeper,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    for (size_t i = 0; i < COUNT_OF(attempt_names); i++) {
        telemetry->attempts[i] = metric_series(&attempt_family, attempt_names[i], NULL, NULL);
    }
    for (enum alarm alarm = 0; alarm < ALARM_COUNT; alarm++) {
        telemetry->alarms[alarm] = metric_series(&alarm_family, alarm_names[alarm], NULL, NULL);
    }
    metric_add(pemea_refused_callbacks("psp"), 0);
    timer_start(sweeper, SWEEP_MS);
    return telemetry;
}

void psp_telemetry_free(struct psp_telemetry *telemetry)
{
    if (telemetry) {
        timer_free(telemetry->sweeper);
        free(telemetry);
    }
}

static void log_event(enum log_level level, const char *name, const struct psp_event *event)
{
    bool is_attempt = event->kind == PSP_EVENT_ATTEMPT || event->kind == PSP_EVENT_ERROR_POST;
    struct log_line line;
    log_begin(&line, level, name);
    log_text(&line, "msgSeq", event->msg_seq);
    log_text(&line, "sender", event->sender);
    log_text(&line, "next_hop", event->next_hop);
    log_text(&line, "outcome", is_attempt ? attempt_names[event->attempt] : NULL);
    log_text(&line, "reason", event->reason ? reason_token(event->reason) : NULL);
    log_text(&line, "problem", event->problem);
    if (is_attempt) {
        log_number(&line, "ms", (double)event->elapsed_us / 1000);
    }
    log_end(&line);
}

static void show_next_hop(const struct snapshot *snapshot, const char *uri, bool is_up)
{
    metric_set(metric_series(&up_family, uri, NULL, NULL),
               is_up || !snapshot || !snapshot_find_entity(snapshot, uri));
}

void psp_next_hops_review(struct psp_sender *sender, const struct snapshot *snapshot)
{
    struct arena arena = {0};
    struct next_hop_status *hops = NULL;
    size_t count = psp_sender_next_hops(sender, &arena, &hops);
    for (size_t i = 0; i < count; i++) {
        show_next_hop(snapshot, hops[i].uri, hops[i].is_up);
    }
    arena_free(&arena);
}

static json_t *next_hop_json(const struct next_hop_status *hop)
{
    return json_pack("{s:s, s:b, s:s, s:I, s:I}", "uri", hop->uri, "up", hop->is_up, "since",
                     time_format(hop->since_ms / 1000).text, "in_flight",
                     (json_int_t)hop->in_flight, "waiting", (json_int_t)hop->waiting);
}

json_t *psp_next_hops_json(struct psp_sender *sender, const struct snapshot *snapshot)
{
    struct arena arena = {0};
    struct next_hop_status *hops = NULL;
    size_t count = snapshot ? psp_sender_next_hops(sender, &arena, &hops) : 0;
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        if (snapshot_find_entity(snapshot, hops[i].uri)) {
            list = array_with(list, next_hop_json(&hops[i]));
        }
    }
    arena_free(&arena);
    return list;
}

static void show_next_hop_down(struct psp_telemetry *telemetry, const char *uri)
{
    const struct snapshot *snapshot = live_acquire(telemetry->live);
    show_next_hop(snapshot, uri, false);
    snapshot_release(snapshot);
}

void psp_telemetry_notify(const struct psp_event *event, void *context)
{
    struct psp_telemetry *telemetry = context;
    enum log_level level = event->attempt == ATTEMPT_ACCEPTED ? LEVEL_INFO : LEVEL_WARNING;
    switch (event->kind) {
    case PSP_EVENT_ATTEMPT:
        metric_add(telemetry->attempts[event->attempt], 1);
        log_event(level, "psp_attempt", event);
        break;
    case PSP_EVENT_ERROR_POST:
        log_event(level, "psp_error_post", event);
        break;
    case PSP_EVENT_REROUTED:
        log_event(event->reason ? LEVEL_WARNING : LEVEL_INFO, "psp_rerouted", event);
        break;
    case PSP_EVENT_CALLBACK_REFUSED:
        pemea_log_refused_callback("psp", event->msg_seq, event->problem);
        break;
    case PSP_EVENT_ROW_DAMAGED:
        psp_alarm_raise(telemetry, ALARM_OUTBOX, "a row of the outbox is damaged");
        log_event(LEVEL_ERROR, "psp_row_damaged", event);
        break;
    case PSP_EVENT_OVERDUE:
        psp_alarm_raise(telemetry, ALARM_OVERDUE,
                        "a message cannot be passed on, and its AP cannot be told; still trying");
        break;
    case PSP_EVENT_DELIVERED:
        metric_add(telemetry->delivered, 1);
        metric_observe(telemetry->durations, event->elapsed_us);
        break;
    case PSP_EVENT_REPORTED:
        metric_add(telemetry->reported, 1);
        break;
    case PSP_EVENT_LOST:
        metric_add(telemetry->lost, 1);
        psp_alarm_raise(telemetry, ALARM_LOST,
                        "a message could not be passed on, and its AP could not be told");
        log_event(LEVEL_ERROR, "psp_lost", event);
        break;
    case PSP_EVENT_NEXT_HOP_NEW:
        show_next_hop(NULL, event->next_hop, true);
        break;
    case PSP_EVENT_NEXT_HOP_DOWN:
        show_next_hop_down(telemetry, event->next_hop);
        log_event(LEVEL_WARNING, "psp_next_hop_down", event);
        break;
    case PSP_EVENT_NEXT_HOP_UP:
        show_next_hop(NULL, event->next_hop, true);
        log_event(LEVEL_INFO, "psp_next_hop_up", event);
        break;
    }
}
