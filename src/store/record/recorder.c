#include "ecrf/store/record/recorder.h"

#include <stdlib.h>
#include <time.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/base/thread.h"
#include "writer.h"

enum {
    COMMIT_NS = 200 * 1000 * 1000,
    EXPIRY_US = 10 * 1000 * 1000,
    ALARM_HOLD_US = 60 * 1000 * 1000,
    MAX_QUEUE_BYTES = 32 << 20,
};

static const struct metric_family saved_family = {
    "ecrf_record_decisions_total", METRIC_COUNTER, "Decisions written to the record.", {NULL}};
static const struct metric_family lost_family = {
    "ecrf_record_lost_total", METRIC_COUNTER, "Decisions that the record could not take.", {NULL}};
static const struct metric_family alarm_family = {
    "ecrf_record_alarm",
    METRIC_GAUGE,
    "1 while the record is failing to write or to expire, and for a minute after.",
    {NULL}};

struct batch {
    struct arena arena;
    struct entry *first;
    struct entry *last;
    size_t size;
    int64_t decisions;
};

struct recorder {
    struct recorder_settings settings;
    struct record_writer writer; /* The thread's. */
    pthread_t thread;
    bool is_started;
    struct metric *saved_metric;
    struct metric *lost_metric;
    struct metric *alarm_metric;

    pthread_mutex_t lock; /* Over the rest. It is never held while the disk is used. */
    pthread_cond_t wake;
    bool is_stopping;
    struct batch queue;
    int64_t saved;
    int64_t lost;
    struct gap gap;         /* Since the thread last took the queue. */
    int64_t alarm_until_us; /* 0 while there is no alarm. */
};

/* The lock is held in these two. */
static void raise_alarm(struct recorder *recorder, int64_t lost, const char *problem)
{
    if (recorder->alarm_until_us == 0) {
        metric_set(recorder->alarm_metric, 1);
        log_message(LEVEL_ERROR, "record_alarm", "%s", problem);
    }
    recorder->alarm_until_us = clock_monotonic_us() + ALARM_HOLD_US;
    recorder->lost += lost;
    gap_widen(&recorder->gap, (struct gap){clock_now_ms(), lost});
    metric_add(recorder->lost_metric, lost);
}

static void clear_old_alarm(struct recorder *recorder)
{
    if (recorder->alarm_until_us != 0 && recorder->alarm_until_us <= clock_monotonic_us()) {
        recorder->alarm_until_us = 0;
        metric_set(recorder->alarm_metric, 0);
        log_message(LEVEL_INFO, "record_alarm_cleared", "the record has worked for a minute");
    }
}

static bool batch_add(struct batch *batch, const struct decision *decision, bool is_delivery)
{
    struct entry *entry =
        batch->size < MAX_QUEUE_BYTES ? arena_alloc(&batch->arena, sizeof *entry) : NULL;
    if (!entry) {
        return false;
    }
    entry->is_delivery = is_delivery;
    entry->decision = *decision;
    entry->decision.time_ms = clock_now_ms();
    batch->size += sizeof *entry + decision_copy(&entry->decision, &batch->arena);
    if (batch->arena.failed) {
        return false;
    }
    *(batch->last ? &batch->last->next : &batch->first) = entry;
    batch->last = entry;
    batch->decisions += !is_delivery;
    return true;
}

static void enqueue(struct recorder *recorder, const struct decision *decision, bool is_delivery)
{
    pthread_mutex_lock(&recorder->lock);
    if (!batch_add(&recorder->queue, decision, is_delivery)) {
        raise_alarm(recorder, !is_delivery, "decisions come faster than the disk takes them");
    }
    pthread_mutex_unlock(&recorder->lock);
}

void recorder_add(struct recorder *recorder, const struct decision *decision)
{
    enqueue(recorder, decision, false);
}

void recorder_add_delivery(struct recorder *recorder, const char *client, const char *call_id,
                           struct delivery_result result)
{
    enqueue(recorder, &(struct decision){.client = client, .call_id = call_id, .delivery = result},
            true);
}

/* Waits until the next commit is due, and says whether it is the last. */
static bool take_queue(struct recorder *recorder, struct batch *batch)
{
    struct timespec due;
    clock_gettime(CLOCK_MONOTONIC, &due);
    due.tv_sec += (due.tv_nsec + COMMIT_NS) / 1000000000;
    due.tv_nsec = (due.tv_nsec + COMMIT_NS) % 1000000000;
    pthread_mutex_lock(&recorder->lock);
    if (!recorder->is_stopping) {
        pthread_cond_clockwait(&recorder->wake, &recorder->lock, CLOCK_MONOTONIC, &due);
    }
    bool is_last = recorder->is_stopping;
    *batch = recorder->queue;
    recorder->queue = (struct batch){0};
    gap_widen(&recorder->writer.gap, recorder->gap);
    recorder->gap.lost = 0;
    clear_old_alarm(recorder);
    pthread_mutex_unlock(&recorder->lock);
    return is_last;
}

static void commit(struct recorder *recorder, const struct batch *batch)
{
    struct error err;
    int64_t saved = 0;
    bool ok = record_writer_save(&recorder->writer, batch->first, &saved, &err);
    metric_add(recorder->saved_metric, saved);
    pthread_mutex_lock(&recorder->lock);
    recorder->saved += saved;
    if (!ok) {
        raise_alarm(recorder, batch->decisions - saved, err.message);
    }
    pthread_mutex_unlock(&recorder->lock);
}

static void expire(struct recorder *recorder)
{
    struct error err;
    if (!record_writer_expire(&recorder->writer, &err)) {
        pthread_mutex_lock(&recorder->lock);
        raise_alarm(recorder, 0, err.message);
        pthread_mutex_unlock(&recorder->lock);
    }
}

static void *run(void *context)
{
    struct recorder *recorder = context;
    int64_t expiry_us = 0;
    for (bool is_last = false; !is_last;) {
        if (clock_monotonic_us() >= expiry_us) {
            expire(recorder);
            expiry_us = clock_monotonic_us() + EXPIRY_US;
        }
        struct batch batch;
        is_last = take_queue(recorder, &batch);
        commit(recorder, &batch);
        arena_free(&batch.arena);
    }
    record_writer_close(&recorder->writer);
    return NULL;
}

struct recorder *recorder_new(const struct recorder_settings *settings, struct error *err)
{
    struct recorder *recorder = malloc(sizeof *recorder);
    if (!recorder) {
        error_memory(err);
        return NULL;
    }
    *recorder = (struct recorder){
        .settings = *settings,
        .writer.settings = &recorder->settings,
        .saved_metric = metric_series(&saved_family, NULL, NULL, NULL),
        .lost_metric = metric_series(&lost_family, NULL, NULL, NULL),
        .alarm_metric = metric_series(&alarm_family, NULL, NULL, NULL),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .wake = PTHREAD_COND_INITIALIZER,
    };
    return recorder;
}

bool recorder_start(struct recorder *recorder, struct error *err)
{
    recorder->is_started = thread_start(&recorder->thread, "record", run, recorder, err);
    return recorder->is_started;
}

void recorder_free(struct recorder *recorder)
{
    if (!recorder) {
        return;
    }
    if (recorder->is_started) {
        pthread_mutex_lock(&recorder->lock);
        recorder->is_stopping = true;
        pthread_cond_signal(&recorder->wake);
        pthread_mutex_unlock(&recorder->lock);
        pthread_join(recorder->thread, NULL);
    }
    arena_free(&recorder->queue.arena);
    free(recorder);
}

const struct recorder_settings *recorder_settings(const struct recorder *recorder)
{
    return &recorder->settings;
}

json_t *recorder_status(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    json_int_t saved = recorder->saved;
    json_int_t lost = recorder->lost;
    bool has_alarm = recorder->alarm_until_us != 0;
    pthread_mutex_unlock(&recorder->lock);
    return json_pack("{s:I, s:I, s:b}", "decisions", saved, "lost", lost, "alarm", has_alarm);
}
