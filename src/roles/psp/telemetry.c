#include "telemetry.h"

#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/metrics.h"
#include "ecrf/roles/alarms.h"
#include "ecrf/roles/recording.h"

static const char *const alarm_causes[ALARM_COUNT] = {
    [ALARM_OUTBOX] = "outbox",
    [ALARM_OVERDUE] = "overdue",
    [ALARM_LOST] = "lost",
};

static const struct alarm_names alarm_names = {
    {"ecrf_psp_alarm", METRIC_GAUGE, "1 while a PSP alarm is up.", {"cause"}},
    "psp_alarm",
    "psp_alarm_cleared",
    alarm_causes,
    ALARM_COUNT};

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
    struct recorder *recorder;
    struct metric *attempts[ATTEMPT_COUNT];
    struct metric *delivered;
    struct metric *reported;
    struct metric *lost;
    struct metric *durations;
    struct alarms *alarms;
};

void psp_alarm_raise(struct psp_telemetry *telemetry, enum alarm alarm, const char *problem)
{
    alarms_raise(telemetry->alarms, alarm, problem);
}

json_t *psp_alarms_json(struct psp_telemetry *telemetry)
{
    return alarms_json(telemetry->alarms);
}

struct psp_telemetry *psp_telemetry_new(const struct node *node)
{
    struct psp_telemetry *telemetry = malloc(sizeof *telemetry);
    struct alarms *alarms = telemetry ? alarms_new(&alarm_names, loops_at(node->loops, 0)) : NULL;
    if (!alarms) {
        free(telemetry);
        return NULL;
    }
    *telemetry = (struct psp_telemetry){
        .live = node->live,
        .recorder = node->recorder,
        .delivered = metric_series(&outcome_family, "delivered", NULL, NULL),
        .reported = metric_series(&outcome_family, "reported", NULL, NULL),
        .lost = metric_series(&outcome_family, "lost", NULL, NULL),
        .durations = metric_series(&duration_family, NULL, NULL, NULL),
        .alarms = alarms,
    };
    for (size_t i = 0; i < ATTEMPT_COUNT; i++) {
        telemetry->attempts[i] = metric_series(&attempt_family, attempt_name(i), NULL, NULL);
    }
    metric_add(pemea_refused_callbacks("psp"), 0);
    return telemetry;
}

void psp_telemetry_free(struct psp_telemetry *telemetry)
{
    if (telemetry) {
        alarms_free(telemetry->alarms);
        free(telemetry);
    }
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
    record_delivery(telemetry->recorder, event);
    switch (event->kind) {
    case PSP_EVENT_ATTEMPT:
        metric_add(telemetry->attempts[event->attempt], 1);
        delivery_log(level, "psp_attempt", event);
        break;
    case PSP_EVENT_ERROR_POST:
        delivery_log(level, "psp_error_post", event);
        break;
    case PSP_EVENT_REROUTED:
        delivery_log(event->reason ? LEVEL_WARNING : LEVEL_INFO, "psp_rerouted", event);
        break;
    case PSP_EVENT_CALLBACK_REFUSED:
        pemea_log_refused_callback("psp", event->msg_seq, event->problem);
        break;
    case PSP_EVENT_ROW_DAMAGED:
        psp_alarm_raise(telemetry, ALARM_OUTBOX, "a row of the outbox is damaged");
        delivery_log(LEVEL_ERROR, "psp_row_damaged", event);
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
        delivery_log(LEVEL_ERROR, "psp_lost", event);
        break;
    case PSP_EVENT_NEXT_HOP_NEW:
        show_next_hop(NULL, event->next_hop, true);
        break;
    case PSP_EVENT_NEXT_HOP_DOWN:
        show_next_hop_down(telemetry, event->next_hop);
        delivery_log(LEVEL_WARNING, "psp_next_hop_down", event);
        break;
    case PSP_EVENT_NEXT_HOP_UP:
        show_next_hop(NULL, event->next_hop, true);
        delivery_log(LEVEL_INFO, "psp_next_hop_up", event);
        break;
    }
}
