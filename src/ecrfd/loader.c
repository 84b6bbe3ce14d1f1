#include "loader.h"

#include <malloc.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/base/thread.h"
#include "ecrf/store/revisions.h"

enum {
    FIRST_WAIT_MS = 60000, /* For a writer's lock: at the start there is nothing else to do. */
    WAIT_MS = 1000,
    RETRY_US = 30000000,    /* After a failure, unless the file changes first. */
    RETIRE_US = 1000000,    /* For the requests that are still reading the last snapshot. */
    WARM_SLICE_US = 200000, /* Between two, the thread can stop or look for a newer revision. */
    WARM_AHEAD_US = 1000000,
    HISTORY_LENGTH = 20,
};

static const struct metric_family revision_family = {
    "ecrf_revision", METRIC_GAUGE, "The revision that the node answers from, or 0.", {0}};
static const struct metric_family published_family = {
    "ecrf_revision_published_timestamp_seconds", METRIC_GAUGE, "When that was published.", {0}};
static const struct metric_family duration_family = {
    "ecrf_revision_load_duration_seconds", METRIC_HISTOGRAM, "The time to load a revision.", {0}};
static const struct metric_family failures_family = {
    "ecrf_revision_load_failures_total", METRIC_COUNTER, "Loads of a revision that failed.", {0}};
static const struct metric_family failing_family = {
    "ecrf_store_failing", METRIC_GAUGE, "1 while the newest revision cannot be loaded.", {0}};

struct loader {
    struct loader_settings settings;
    struct store *store;
    struct revision_id loaded;
    bool is_cold; /* The live snapshot has yet to be warmed. */
    /* Held a little longer, so that the work of freeing it falls to this thread and no loop. */
    const struct snapshot *retired;
    int64_t retire_at_us;
    struct error failure; /* Of the last attempt; ERROR_NONE after a good one. */
    struct stat failed_file;
    int64_t retry_at_us;
    bool running;
    atomic_bool stopping;
    atomic_bool must_review;
    pthread_t thread;
    sem_t stop;
};

static struct metric *series(const struct metric_family *family)
{
    return metric_series(family, NULL, NULL, NULL);
}

static void report_health(struct loader *loader)
{
    bool failing = loader->failure.kind != ERROR_NONE;
    metric_set(series(&failing_family), failing);
    admin_report(loader->settings.admin, "store",
                 json_pack("{ss ss?}", "path", loader->settings.store, "problem",
                           failing ? loader->failure.message : NULL));
}

static json_t *describe(const struct revision *revision)
{
    return json_pack("{sI ss ss? ss? so sb}", "number", (json_int_t)revision->id.number,
                     "published", time_format(revision->published).text, "author", revision->author,
                     "message", revision->message, "restores",
                     revision->restores ? json_integer(revision->restores) : json_null(), "forced",
                     revision->forced);
}

static void report_history(struct loader *loader)
{
    struct arena arena = {0};
    struct revision_list log;
    if (store_log(loader->store, HISTORY_LENGTH, &arena, &log, NULL)) {
        json_t *history = json_array();
        for (size_t i = 0; i < log.count; i++) {
            json_array_append_new(history, describe(&log.items[i]));
        }
        admin_report(loader->settings.admin, "history", history);
    }
    arena_free(&arena);
}

static void release_retired(struct loader *loader)
{
    if (loader->retired) {
        snapshot_release(loader->retired);
        loader->retired = NULL;
        malloc_trim(0);
    }
}

static void go_live(struct loader *loader, const struct snapshot *snapshot, int64_t elapsed_us)
{
    loader->settings.review(snapshot, loader->settings.context);
    report_history(loader);
    loader->retired = live_acquire(loader->settings.live);
    loader->retire_at_us = clock_monotonic_us() + RETIRE_US;
    /* Only this thread swaps, so the snapshot stays. */
    live_swap(loader->settings.live, snapshot);
    metric_set(series(&revision_family), snapshot_revision(snapshot));
    metric_set(series(&published_family), snapshot_published(snapshot));
    metric_observe(series(&duration_family), elapsed_us);
    loader->failure.kind = ERROR_NONE;
    report_health(loader);

    struct log_line line;
    log_begin(&line, LEVEL_INFO, "revision");
    log_integer(&line, "revision", snapshot_revision(snapshot));
    log_integer(&line, "areas", (int64_t)snapshot_area_count(snapshot));
    log_integer(&line, "entities", (int64_t)snapshot_entity_count(snapshot));
    log_integer(&line, "load_ms", elapsed_us / 1000);
    log_end(&line);
    malloc_trim(0);
}

/*
 * Slow answers beat none, so a node that starts does not wait, nor does one that is still cold. The
 * wait is bounded, since the next revision may be a diversion.
 */
static bool warm_ahead(const struct loader *loader, const struct snapshot *snapshot)
{
    return loader->loaded.number && !loader->is_cold && snapshot_warm(snapshot, WARM_AHEAD_US);
}

static bool load(struct loader *loader, const struct revision_id *id, struct error *err)
{
    release_retired(loader);
    int64_t began_us = clock_monotonic_us();
    const struct snapshot *previous = live_acquire(loader->settings.live);
    struct source *source = store_source(loader->store, id->number, err);
    const struct snapshot *snapshot = source ? snapshot_load(source, previous, err) : NULL;
    store_source_close(source);
    snapshot_release(previous);
    if (!snapshot) {
        return error_prefix(err, "cannot load revision %lld", (long long)id->number);
    }
    loader->is_cold = !warm_ahead(loader, snapshot);
    loader->loaded = *id;
    go_live(loader, snapshot, clock_monotonic_us() - began_us);
    return true;
}

static bool catch_up(struct loader *loader, int wait_ms, struct error *err)
{
    const char *path = loader->settings.store;
    if (!loader->store) {
        loader->store = store_open(path, STORE_READ, wait_ms, err);
    }
    if (!loader->store) {
        return err->kind == ERROR_NOT_FOUND && loader->settings.may_be_missing &&
               !loader->loaded.number;
    }
    struct revision_id newest;
    store_set_wait(loader->store, wait_ms);
    if (!store_newest(loader->store, &newest, err)) {
        return false;
    }
    if (!newest.number) {
        return !loader->loaded.number || error_invalid(err, "%s no longer has a revision", path);
    }
    return memcmp(&newest.hash, &loader->loaded.hash, sizeof newest.hash) == 0 ||
           load(loader, &newest, err);
}

/* All zero when it is missing. */
static struct stat file_state(const char *path)
{
    struct stat state;
    return stat(path, &state) == 0 ? state : (struct stat){0};
}

static bool same_file_state(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static void note_failure(struct loader *loader, const struct error *err)
{
    bool is_news = !loader->failure.kind || !text_equal(err->message, loader->failure.message);
    loader->failure = *err;
    loader->retry_at_us = clock_monotonic_us() + RETRY_US;
    store_close(loader->store);
    loader->store = NULL;
    metric_add(series(&failures_family), 1);
    report_health(loader);
    if (is_news) {
        struct log_line line;
        log_begin(&line, LEVEL_ERROR, "load_failed");
        log_text(&line, "message", err->message);
        log_integer(&line, "serving", loader->loaded.number);
        log_end(&line);
    }
}

static void look(struct loader *loader)
{
    struct stat file = file_state(loader->settings.store);
    int64_t now_us = clock_monotonic_us();
    if (now_us >= loader->retire_at_us) {
        release_retired(loader);
    }
    if (loader->failure.kind && now_us < loader->retry_at_us &&
        same_file_state(&file, &loader->failed_file)) {
        return;
    }
    struct error err;
    if (!catch_up(loader, WAIT_MS, &err)) {
        /* A writer's lock is no fault: it is usually the next revision on its way. */
        if (err.kind != ERROR_BUSY) {
            loader->failed_file = file;
            note_failure(loader, &err);
        }
    } else if (loader->failure.kind) {
        loader->failure.kind = ERROR_NONE;
        report_health(loader);
        log_message(LEVEL_INFO, "store_recovered", "the store can be read again");
    }
}

static void warm_if_cold(struct loader *loader)
{
    if (loader->is_cold) {
        const struct snapshot *snapshot = live_acquire(loader->settings.live);
        loader->is_cold = !snapshot_warm(snapshot, WARM_SLICE_US);
        snapshot_release(snapshot);
    }
}

static bool stops_within(struct loader *loader, int64_t delay_ms)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    int64_t nanoseconds = until.tv_nsec + delay_ms * 1000000;
    until.tv_sec += nanoseconds / 1000000000;
    until.tv_nsec = nanoseconds % 1000000000;
    return sem_clockwait(&loader->stop, CLOCK_MONOTONIC, &until) == 0;
}

void loader_review_again(struct loader *loader)
{
    loader->must_review = true;
}

static void review_if_asked(struct loader *loader)
{
    if (atomic_exchange(&loader->must_review, false) && loader->loaded.number) {
        const struct snapshot *snapshot = live_acquire(loader->settings.live);
        loader->settings.review(snapshot, loader->settings.context);
        snapshot_release(snapshot);
    }
}

static void *watch(void *context)
{
    struct loader *loader = context;
    thread_lower_priority();
    while (!stops_within(loader, loader->is_cold ? 1 : loader->settings.poll_ms)) {
        look(loader);
        review_if_asked(loader);
        warm_if_cold(loader);
    }
    return NULL;
}

static bool load_first(struct loader *loader, struct error *err)
{
    if (catch_up(loader, WAIT_MS, err)) {
        return true;
    }
    if (err->kind != ERROR_BUSY) {
        return false;
    }
    log_message(LEVEL_WARNING, "store_busy", "waiting, since %s", err->message);
    return catch_up(loader, FIRST_WAIT_MS, err);
}

struct loader *loader_new(const struct loader_settings *settings, struct error *err)
{
    struct loader *loader = calloc(1, sizeof *loader);
    if (!loader) {
        error_memory(err);
        return NULL;
    }
    loader->settings = *settings;
    sem_init(&loader->stop, 0, 0);
    metric_set(series(&revision_family), 0);
    metric_add(series(&failures_family), 0);
    admin_report(settings->admin, "history", json_array());
    report_health(loader);
    if (!load_first(loader, err)) {
        loader_free(loader);
        return NULL;
    }
    return loader;
}

bool loader_start(struct loader *loader, struct error *err)
{
    loader->running = thread_start(&loader->thread, "ecrf-loader", watch, loader, err);
    return loader->running;
}

void loader_free(struct loader *loader)
{
    if (!loader) {
        return;
    }
    if (loader->running) {
        loader->stopping = true;
        sem_post(&loader->stop);
        pthread_join(loader->thread, NULL);
    }
    snapshot_release(loader->retired);
    store_close(loader->store);
    sem_destroy(&loader->stop);
    free(loader);
}
