#include "call_table.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/json.h"
#include "ecrf/base/map.h"
#include "ecrf/roles/pending_reply.h"
#include "telemetry.h"

#define CALLS_FILE "lrf.sqlite"

enum {
    SWEEP_MS = 250,
    MAX_PER_SWEEP = 1000, /* So that the lock is never held for long. */
};

static const struct metric_family calls_family = {
    "ecrf_lrf_calls", METRIC_GAUGE, "The calls that the LRF holds a record of.", {0}};
static const struct metric_family keys_family = {
    "ecrf_lrf_free_keys", METRIC_GAUGE, "The ESQKs that are free, by PSAP.", {"destination"}};
static const struct metric_family ended_family = {
    "ecrf_lrf_calls_ended_total",
    METRIC_COUNTER,
    "Records erased, by reason: released by the E-CSCF, or expired.",
    {"reason"}};
static const struct metric_family unsaved_family = {
    "ecrf_lrf_unsaved_total",
    METRIC_COUNTER,
    "Requests answered before their call's record was on the disk.",
    {0}};

struct pool_gauge {
    struct metric *series; /* Pools of one destination share it. */
    size_t shown;
};

struct call_table {
    const struct lrf_settings *settings;
    struct timer *sweeper;
    struct metric *calls;
    struct metric *released;
    struct metric *expired;
    /* It is held while a write is queued, so that the disk sees changes in their order. */
    pthread_mutex_t lock;
    struct lrf_registry *registry;
    struct lrf_restorer restorer;
    struct committer *file;
    struct pending_replies *replies;
    struct clock_watch clock;
    int64_t now_ms; /* When the lock was taken. */
    /* The names of calls that ended before the file could be read, and must not come back. */
    struct map ended_early;
    struct arena names;
    struct pool_gauge gauges[];
};

static void take_lock(struct call_table *table)
{
    int64_t step_ms = 0;
    pthread_mutex_lock(&table->lock);
    table->now_ms = clock_watch_now_ms(&table->clock, &step_ms);
    if (step_ms != 0) {
        lrf_registry_shift(table->registry, step_ms);
    }
}

static void update_gauges_and_unlock(struct call_table *table)
{
    const struct pools *pools = table->settings->pools;
    metric_set(table->calls, (int64_t)lrf_registry_count(table->registry));
    for (size_t i = 0; i < pools_count(pools); i++) {
        struct pool_gauge *gauge = &table->gauges[i];
        size_t free_count = pools_at(pools, i)->free_count;
        if (free_count != gauge->shown) {
            metric_add(gauge->series, (int64_t)free_count - (int64_t)gauge->shown);
            gauge->shown = free_count;
        }
    }
    pthread_mutex_unlock(&table->lock);
}

static bool is_expired(const struct call_table *table, const struct lrf_call *call)
{
    return table->now_ms - call->opened_ms >= table->settings->max_age_ms;
}

static void note_write(bool is_queued)
{
    if (!is_queued) {
        log_message(LEVEL_ERROR, "lrf_not_stored", "a change to a call will not outlive a restart");
    }
}

static void erase(struct call_table *table, const struct lrf_call *call, bool has_expired)
{
    telemetry_end(call, has_expired);
    metric_add(has_expired ? table->expired : table->released, 1);
    note_write(lrf_calls_erase(table->file, call->name));
    lrf_registry_remove(table->registry, call);
}

static void sweep(void *context)
{
    struct call_table *table = context;
    size_t count = 0;
    take_lock(table);
    for (const struct lrf_call *call;
         count < MAX_PER_SWEEP && (call = lrf_registry_oldest(table->registry)) &&
         is_expired(table, call);
         count++) {
        erase(table, call, true);
    }
    update_gauges_and_unlock(table);
    timer_start(table->sweeper, count < MAX_PER_SWEEP ? SWEEP_MS : 1);
}

static bool restore(const struct lrf_call *call, void *context, struct error *err)
{
    struct call_table *table = context;
    take_lock(table);
    bool is_settled = map_get(&table->ended_early, call->name) ||
                      lrf_registry_find(table->registry, LRF_BY_NAME, call->name) ||
                      lrf_registry_put(table->registry, call);
    pthread_mutex_unlock(&table->lock);
    return is_settled || error_memory(err);
}

static void warn_unsaved(void *context, bool is_slow)
{
    (void)context;
    log_message(LEVEL_WARNING, is_slow ? "lrf_disk_slow" : "lrf_not_stored",
                "answering before the call is on the disk");
}

static bool prepare_replies(struct call_table *table, struct error *err)
{
    table->replies = pending_replies_new(&(struct pending_reply_settings){
        .loops = table->settings->node->loops,
        .committer = table->file,
        .timeout_ms = table->settings->commit_ms,
        .unsaved = metric_series(&unsaved_family, NULL, NULL, NULL),
        .warn = warn_unsaved,
    });
    return table->replies || error_memory(err);
}

static bool open_table(struct call_table *table, struct error *err)
{
    const struct lrf_settings *settings = table->settings;
    table->calls = metric_series(&calls_family, NULL, NULL, NULL);
    table->released = metric_series(&ended_family, "released", NULL, NULL);
    table->expired = metric_series(&ended_family, "expired", NULL, NULL);
    for (size_t i = 0; i < pools_count(settings->pools); i++) {
        table->gauges[i].series =
            metric_series(&keys_family, pools_at(settings->pools, i)->destination, NULL, NULL);
    }
    table->registry = lrf_registry_new(settings->pools, settings->max_calls);
    table->sweeper = timer_new(loops_at(settings->node->loops, 0), sweep, table);
    struct buffer path = {0};
    buffer_printf(&path, "%s/" CALLS_FILE, settings->node->state);
    if (!table->registry || !table->sweeper || path.failed) {
        error_memory(err);
    } else {
        table->restorer = (struct lrf_restorer){restore, table};
        table->file = lrf_calls_open(path.data, &table->restorer, err);
    }
    buffer_free(&path);
    return table->file != NULL;
}

struct call_table *call_table_start(const struct lrf_settings *settings, struct error *err)
{
    struct call_table *table =
        calloc(1, sizeof *table + pools_count(settings->pools) * sizeof *table->gauges);
    if (!table) {
        error_memory(err);
        return NULL;
    }
    table->settings = settings;
    pthread_mutex_init(&table->lock, NULL);
    if (!open_table(table, err) || !prepare_replies(table, err)) {
        call_table_free(table);
        return NULL;
    }
    sweep(table);
    return table;
}

void call_table_free(struct call_table *table)
{
    if (table) {
        timer_free(table->sweeper);
        committer_stop(table->file);
        pending_replies_free(table->replies);
        lrf_registry_free(table->registry);
        map_free(&table->ended_early);
        arena_free(&table->names);
        pthread_mutex_destroy(&table->lock);
        free(table);
    }
}

/* Takes the record that a change to the registry returned, which may be NULL. */
static struct lrf_call *store_and_copy(struct call_table *table, const struct lrf_call *record)
{
    if (!record) {
        return NULL;
    }
    note_write(lrf_calls_put(table->file, record));
    return lrf_call_clone(record);
}

struct lrf_call *call_table_open(struct call_table *table, const struct lrf_call *draft,
                                 const struct text_list *addresses, enum pool_outcome *key_outcome)
{
    take_lock(table);
    struct lrf_call call = *draft;
    call.opened_ms = table->now_ms;
    struct text_list pooled = committer_is_open(table->file) ? *addresses : (struct text_list){0};
    struct lrf_call *copy =
        store_and_copy(table, lrf_registry_open(table->registry, &call, &pooled, key_outcome));
    update_gauges_and_unlock(table);
    return copy;
}

struct lrf_call *call_table_find(struct call_table *table, enum lrf_index index, const char *text)
{
    take_lock(table);
    const struct lrf_call *record = lrf_registry_find(table->registry, index, text);
    struct lrf_call *copy = record && !is_expired(table, record) ? lrf_call_clone(record) : NULL;
    pthread_mutex_unlock(&table->lock);
    return copy;
}

bool call_table_update(struct call_table *table, struct lrf_call **call,
                       const struct evidence *evidence, const struct choice *choice,
                       struct arena *arena)
{
    /* The work on shapes is done on the copy, and so outside the lock. */
    struct lrf_call *stale = *call;
    struct lrf_call news = *stale;
    if (!evidence_update(evidence, choice, clock_now(), arena, &news) || arena->failed) {
        return false;
    }
    take_lock(table);
    const struct lrf_call *record = lrf_registry_find(table->registry, LRF_BY_ID, stale->id);
    if (record) {
        struct lrf_call updated = *record;
        updated.latest = news.latest;
        updated.cell = news.cell;
        updated.reference = news.reference;
        record = lrf_registry_put(table->registry, &updated);
    }
    *call = store_and_copy(table, record);
    pthread_mutex_unlock(&table->lock);
    free(stale);
    return *call != NULL;
}

static void note_early_end(struct call_table *table, const char *name)
{
    if (table->ended_early.count < table->settings->max_calls &&
        !map_get(&table->ended_early, name)) {
        char *kept = arena_text(&table->names, name);
        note_write(kept && map_put(&table->ended_early, kept, kept) &&
                   lrf_calls_erase(table->file, name));
    }
}

bool call_table_end(struct call_table *table, const char *name)
{
    take_lock(table);
    const struct lrf_call *record = lrf_registry_find(table->registry, LRF_BY_NAME, name);
    bool was_there = record != NULL;
    if (was_there) {
        erase(table, record, false);
    }
    if (!committer_is_open(table->file)) {
        note_early_end(table, name);
    }
    update_gauges_and_unlock(table);
    return was_there;
}

void call_table_when_saved(struct call_table *table, struct loop *loop,
                           void (*reply)(void *context), void *context)
{
    reply_when_saved(table->replies, loop, NULL, reply, context);
}

json_t *call_table_json(struct call_table *table)
{
    const struct pools *pools = table->settings->pools;
    json_t *list = json_array();
    take_lock(table);
    size_t calls = lrf_registry_count(table->registry);
    for (size_t i = 0; i < pools_count(pools); i++) {
        const struct key_pool *pool = pools_at(pools, i);
        list = array_with(list,
                          json_pack("{s:s, s:I, s:I}", "destination", pool->destination, "keys",
                                    (json_int_t)pool->size, "free", (json_int_t)pool->free_count));
    }
    pthread_mutex_unlock(&table->lock);
    return json_pack("{s:I, s:o}", "calls", (json_int_t)calls, "pools", list);
}
