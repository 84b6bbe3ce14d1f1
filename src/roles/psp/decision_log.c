#include "decision_log.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"

enum {
    RECENT_COUNT = 50,
    FIELD_SIZE = 256,
};

static const struct metric_family decision_family = {
    "ecrf_psp_decisions_total", METRIC_COUNTER, "Answers to an EDS.", {"outcome"}};
static const struct metric_family duration_family = {
    "ecrf_psp_decision_seconds", METRIC_HISTOGRAM, "From an EDS's arrival to its answer.", {NULL}};

/* A text that is not known is empty. */
struct decision_record {
    int64_t time_ms;
    int64_t elapsed_us;
    enum reason reason;
    const char *basis;
    char msg_seq[FIELD_SIZE];
    char sender[FIELD_SIZE];
    char service[FIELD_SIZE];
    char next_hop[FIELD_SIZE];
};

struct decision_log {
    bool logs_personal_data;
    struct metric *outcomes[REASON_OTHER];
    struct metric *durations;
    pthread_mutex_t lock;
    size_t count; /* How many decisions there have been. */
    struct decision_record recent[RECENT_COUNT];
};

static const char *outcome_word(enum reason reason)
{
    return reason == REASON_NONE ? "forwarded" : reason_token(reason);
}

struct decision_log *decision_log_new(bool logs_personal_data)
{
    struct decision_log *log = calloc(1, sizeof *log);
    if (!log) {
        return NULL;
    }
    log->logs_personal_data = logs_personal_data;
    pthread_mutex_init(&log->lock, NULL);
    for (enum reason reason = REASON_NONE; reason < REASON_OTHER; reason++) {
        if (reason != REASON_HTTP_ERROR && reason != REASON_SERVICE_UNAVAILABLE) {
            log->outcomes[reason] =
                metric_series(&decision_family, outcome_word(reason), NULL, NULL);
        }
    }
    log->durations = metric_series(&duration_family, NULL, NULL, NULL);
    return log;
}

void decision_log_free(struct decision_log *log)
{
    free(log);
}

static void copy_field(char field[FIELD_SIZE], const char *text)
{
    size_t size = strnlen(text, FIELD_SIZE - 1);
    memcpy(field, text, size);
    field[size] = '\0';
    text_drop_cut_character(field);
}

static const char *if_known(const char *field)
{
    return field[0] ? field : NULL;
}

static void add_personal_data(struct log_line *line, const struct eds *eds)
{
    struct buffer callers = {0};
    for (size_t i = 0; i < eds->caller_id_count; i++) {
        buffer_printf(&callers, i ? " %s" : "%s", eds->caller_ids[i].value);
    }
    if (eds->location.kind == LOCATION_GEODETIC) {
        log_number(line, "lat", eds->location.shape.centre.lat);
        log_number(line, "lon", eds->location.shape.centre.lon);
    }
    log_text(line, "caller", callers.data);
    buffer_free(&callers);
}

static void write_line(const struct decision_log *log, const struct decision_record *record,
                       const struct arrival *arrival, const char *message, const char *ecrf_problem)
{
    struct log_line line;
    log_begin(&line, record->reason || ecrf_problem ? LEVEL_WARNING : LEVEL_INFO, "psp_decision");
    log_text(&line, "msgSeq", record->msg_seq);
    log_text(&line, "sender", arrival->sender->uri);
    log_text(&line, "service", if_known(record->service));
    log_text(&line, "next_hop", if_known(record->next_hop));
    log_text(&line, "outcome", outcome_word(record->reason));
    log_text(&line, "basis", record->basis);
    log_number(&line, "ms", (double)record->elapsed_us / 1000);
    /* The problem of a bad message may quote personal data. */
    if (record->reason != REASON_BAD_MESSAGE || log->logs_personal_data) {
        log_text(&line, "problem", message);
    }
    log_text(&line, "ecrf_problem", ecrf_problem);
    if (log->logs_personal_data) {
        add_personal_data(&line, &arrival->eds);
    }
    log_end(&line);
}

void decision_log_add(struct decision_log *log, const struct http_request *request,
                      const struct arrival *arrival, const struct psp_decision *decision,
                      const char *ecrf_problem)
{
    struct decision_record record = {
        .time_ms = arrival->time_ms,
        .elapsed_us = clock_monotonic_us() - request->received_us,
        .reason = decision->refusal.reason,
        .basis = decision->basis,
    };
    copy_field(record.msg_seq, arrival->eds.route.msg_seq);
    copy_field(record.sender, arrival->sender->uri);
    copy_field(record.service, arrival->eds.tags.service.text);
    copy_field(record.next_hop, decision->next_hop_count ? decision->next_hops[0]->uri : "");

    metric_add(log->outcomes[record.reason], 1);
    metric_observe(log->durations, record.elapsed_us);
    write_line(log, &record, arrival, decision->refusal.message, ecrf_problem);

    pthread_mutex_lock(&log->lock);
    log->recent[log->count++ % RECENT_COUNT] = record;
    pthread_mutex_unlock(&log->lock);
}

static json_t *record_json(const struct decision_record *record)
{
    return json_pack("{s:s, s:s, s:s, s:s?, s:s?, s:s, s:s?, s:f}", "time",
                     time_format_ms(record->time_ms).text, "msgSeq", record->msg_seq, "sender",
                     record->sender, "service", if_known(record->service), "next_hop",
                     if_known(record->next_hop), "outcome", outcome_word(record->reason), "basis",
                     record->basis, "ms", (double)record->elapsed_us / 1000);
}

json_t *decision_log_json(struct decision_log *log)
{
    json_t *records = json_array();
    pthread_mutex_lock(&log->lock);
    for (size_t i = 1; i <= log->count && i <= RECENT_COUNT; i++) {
        records = array_with(records, record_json(&log->recent[(log->count - i) % RECENT_COUNT]));
    }
    pthread_mutex_unlock(&log->lock);
    return records;
}
