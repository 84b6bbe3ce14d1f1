#include "ledger.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/json.h"
#include "ecrf/base/map.h"
#include "journal.h"

#define LEDGER_FILE "lrf.sqlite"

enum {
    SWEEP_MS = 250,
    MOST_PER_SWEEP = 1000, /* So that the lock is never held for long. */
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

struct pool_gauge {
    struct metric *series; /* Pools of one destination share it. */
    size_t shown;
};

struct ledger {
    const struct lrf_settings *settings;
    struct timer *sweeper;
    struct metric *calls;
    struct metric *released;
    struct metric *expired;
    /* It is held while a write is queued, so that the disk sees changes in their order. */
    pthread_mutex_t lock;
    struct lrf_registry *registry;
    struct lrf_file *file;
    struct clock_watch clock;
    int64_t now_ms; /* When the lock was taken. */
    /* The names of calls that ended before the file could be read, and must not come back. */
    struct map ended_early;
    struct arena names;
    struct pool_gauge gauges[];
};

static void take_lock(struct ledger *ledger)
{
    int64_t step_ms = 0;
    pthread_mutex_lock(&ledger->lock);
    ledger->now_ms = clock_watch_now_ms(&ledger->clock, &step_ms);
    if (step_ms != 0) {
        lrf_registry_shift(ledger->registry, step_ms);
    }
}

static void show_and_unlock(struct ledger *ledger)
{
    const struct pools *pools = ledger->settings->pools;
    metric_set(ledger->calls, (int64_t)lrf_registry_count(ledger->registry));
    for (size_t i = 0; i < pools_count(pools); i++) {
        struct pool_gauge *gauge = &ledger->gauges[i];
        size_t free_count = pools_at(pools, i)->free_count;
        if (free_count != gauge->shown) {
            metric_add(gauge->series, (int64_t)free_count - (int64_t)gauge->shown);
            gauge->shown = free_count;
        }
    }
    pthread_mutex_unlock(&ledger->lock);
}

static bool is_expired(const struct ledger *ledger, const struct lrf_call *call)
{
    return ledger->now_ms - call->opened_ms >= ledger->settings->max_age_ms;
}

static void note_write(bool is_queued)
{
    if (!is_queued) {
        log_message(LEVEL_ERROR, "lrf_not_stored", "a change to a call will not outlive a restart");
    }
}

static void erase(struct ledger *ledger, const struct lrf_call *call, bool has_expired)
{
    journal_end(call, has_expired);
    metric_add(has_expired ? ledger->expired : ledger->released, 1);
    note_write(lrf_file_erase(ledger->file, call->name));
    lrf_registry_remove(ledger->registry, call);
}

static void sweep(void *context)
{
    struct ledger *ledger = context;
    size_t count = 0;
    take_lock(ledger);
    for (const struct lrf_call *call;
         count < MOST_PER_SWEEP && (call = lrf_registry_oldest(ledger->registry)) &&
         is_expired(ledger, call);
         count++) {
        erase(ledger, call, true);
    }
    show_and_unlock(ledger);
    timer_start(ledger->sweeper, count < MOST_PER_SWEEP ? SWEEP_MS : 1);
}

static bool restore(const struct lrf_call *call, void *context, struct error *err)
{
    struct ledger *ledger = context;
    take_lock(ledger);
    bool is_settled = map_get(&ledger->ended_early, call->name) ||
                      lrf_registry_find(ledger->registry, LRF_BY_NAME, call->name) ||
                      lrf_registry_put(ledger->registry, call);
    pthread_mutex_unlock(&ledger->lock);
    return is_settled || error_memory(err);
}

static bool equip(struct ledger *ledger, struct error *err)
{
    const struct lrf_settings *settings = ledger->settings;
    ledger->calls = metric_series(&calls_family, NULL, NULL, NULL);
    ledger->released = metric_series(&ended_family, "released", NULL, NULL);
    ledger->expired = metric_series(&ended_family, "expired", NULL, NULL);
    for (size_t i = 0; i < pools_count(settings->pools); i++) {
        ledger->gauges[i].series =
            metric_series(&keys_family, pools_at(settings->pools, i)->destination, NULL, NULL);
    }
    ledger->registry = lrf_registry_new(settings->pools, settings->max_calls);
    ledger->sweeper = timer_new(loops_at(settings->node->loops, 0), sweep, ledger);
    struct buffer path = {0};
    buffer_printf(&path, "%s/" LEDGER_FILE, settings->node->state);
    if (!ledger->registry || !ledger->sweeper || path.failed) {
        error_memory(err);
    } else {
        ledger->file = lrf_file_open(path.data, restore, ledger, err);
    }
    buffer_free(&path);
    return ledger->file != NULL;
}

struct ledger *ledger_start(const struct lrf_settings *settings, struct error *err)
{
    struct ledger *ledger =
        calloc(1, sizeof *ledger + pools_count(settings->pools) * sizeof *ledger->gauges);
    if (!ledger) {
        error_memory(err);
        return NULL;
    }
    ledger->settings = settings;
    pthread_mutex_init(&ledger->lock, NULL);
    if (!equip(ledger, err)) {
        ledger_free(ledger);
        return NULL;
    }
    sweep(ledger);
    return ledger;
}

void ledger_free(struct ledger *ledger)
{
    if (ledger) {
        timer_free(ledger->sweeper);
        lrf_file_close(ledger->file);
        lrf_registry_free(ledger->registry);
        map_free(&ledger->ended_early);
        arena_free(&ledger->names);
        pthread_mutex_destroy(&ledger->lock);
        free(ledger);
    }
}

/* For the result of a change to the registry, which may be NULL. */
static struct lrf_call *store_and_copy(struct ledger *ledger, const struct lrf_call *record)
{
    if (!record) {
        return NULL;
    }
    note_write(lrf_file_put(ledger->file, record));
    return lrf_call_clone(record);
}

struct lrf_call *ledger_open(struct ledger *ledger, const struct lrf_call *draft,
                             const struct text_list *addresses, enum pool_outcome *key_outcome)
{
    take_lock(ledger);
    struct lrf_call call = *draft;
    call.opened_ms = ledger->now_ms;
    struct text_list pooled = lrf_file_is_read(ledger->file) ? *addresses : (struct text_list){0};
    struct lrf_call *copy =
        store_and_copy(ledger, lrf_registry_open(ledger->registry, &call, &pooled, key_outcome));
    show_and_unlock(ledger);
    return copy;
}

struct lrf_call *ledger_find(struct ledger *ledger, enum lrf_index index, const char *text)
{
    take_lock(ledger);
    const struct lrf_call *record = lrf_registry_find(ledger->registry, index, text);
    struct lrf_call *copy = record && !is_expired(ledger, record) ? lrf_call_clone(record) : NULL;
    pthread_mutex_unlock(&ledger->lock);
    return copy;
}

bool ledger_update(struct ledger *ledger, struct lrf_call **call, const struct evidence *evidence,
                   const struct choice *choice, struct arena *arena)
{
    /* The work on shapes is done on the copy, and so outside the lock. */
    struct lrf_call *stale = *call;
    struct lrf_call news = *stale;
    if (!evidence_update(evidence, choice, clock_now(), arena, &news) || arena->failed) {
        return false;
    }
    take_lock(ledger);
    const struct lrf_call *record = lrf_registry_find(ledger->registry, LRF_BY_ID, stale->id);
    if (record) {
        struct lrf_call updated = *record;
        updated.latest = news.latest;
        updated.cell = news.cell;
        updated.reference = news.reference;
        record = lrf_registry_put(ledger->registry, &updated);
    }
    *call = store_and_copy(ledger, record);
    pthread_mutex_unlock(&ledger->lock);
    free(stale);
    return *call != NULL;
}

static void note_early_end(struct ledger *ledger, const char *name)
{
    if (ledger->ended_early.count < ledger->settings->max_calls &&
        !map_get(&ledger->ended_early, name)) {
        char *kept = arena_text(&ledger->names, name);
        note_write(kept && map_put(&ledger->ended_early, kept, kept) &&
                   lrf_file_erase(ledger->file, name));
    }
}

bool ledger_end(struct ledger *ledger, const char *name)
{
    take_lock(ledger);
    const struct lrf_call *record = lrf_registry_find(ledger->registry, LRF_BY_NAME, name);
    bool was_there = record != NULL;
    if (was_there) {
        erase(ledger, record, false);
    }
    if (!lrf_file_is_read(ledger->file)) {
        note_early_end(ledger, name);
    }
    show_and_unlock(ledger);
    return was_there;
}

void ledger_flush(struct ledger *ledger, struct change *change)
{
    lrf_file_flush(ledger->file, change);
}

json_t *ledger_json(struct ledger *ledger)
{
    const struct pools *pools = ledger->settings->pools;
    json_t *list = json_array();
    take_lock(ledger);
    size_t calls = lrf_registry_count(ledger->registry);
    for (size_t i = 0; i < pools_count(pools); i++) {
        const struct key_pool *pool = pools_at(pools, i);
        list = array_with(list,
                          json_pack("{s:s, s:I, s:I}", "destination", pool->destination, "keys",
                                    (json_int_t)pool->size, "free", (json_int_t)pool->free_count));
    }
    pthread_mutex_unlock(&ledger->lock);
    return json_pack("{s:I, s:o}", "calls", (json_int_t)calls, "pools", list);
}
