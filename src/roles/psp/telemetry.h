/* The log lines, metrics and alarms of the PSP's deliveries. For any thread. */
#pragma once

#include "ecrf/roles/delivery_report.h"
#include "ecrf/roles/psp_role.h"

enum alarm {
    ALARM_OUTBOX,  /* The outbox does not hold a message as it should. */
    ALARM_OVERDUE, /* A message is past retry_for, and its AP cannot be told. */
    ALARM_LOST,    /* One was given up, and its AP was not told. */
    ALARM_COUNT,
};

struct psp_telemetry;

/* Before the loops run. NULL without memory. */
struct psp_telemetry *psp_telemetry_new(const struct node *node);
void psp_telemetry_free(struct psp_telemetry *telemetry);

/* A psp_sender's `notify`, with the telemetry as context. */
void psp_telemetry_notify(const struct psp_event *event, void *context);

/* A next hop that the snapshot does not list is not shown as down. */
void psp_next_hops_review(struct psp_sender *sender, const struct snapshot *snapshot);

void psp_alarm_raise(struct psp_telemetry *telemetry, enum alarm alarm, const char *problem);
/* A new array of the names of those that are up. */
json_t *psp_alarms_json(struct psp_telemetry *telemetry);
