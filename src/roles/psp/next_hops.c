#include "next_hops.h"

#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/base/log.h"
#include "ecrf/base/map.h"
#include "ecrf/base/metrics.h"

enum {
    /* A wrong answer may be about one message, whereas silence is about all of them. */
    WRONG_ANSWERS_UNTIL_DOWN = 3,
};

static const struct metric_family up_family = {
    "ecrf_psp_next_hop_up", METRIC_GAUGE, "0 while a next hop is known to be down.", {"next_hop"}};

struct next_hops {
    const struct psp_settings *settings;
    pthread_mutex_t lock; /* Over every next hop too. */
    struct map by_uri;
    size_t reserved;
};

struct next_hop {
    struct next_hops *hops;
    size_t reserved;
    size_t in_flight;
    size_t waiting;
    TAILQ_HEAD(, turn) queue;

    bool is_revoked;
    bool is_down;
    unsigned wrong_answers; /* In a row. */
    int64_t succeeded_us;
    int64_t recheck_us;
    int64_t changed; /* When it was first used, or last went up or down. */
    struct metric *up;
    char uri[];
};

struct next_hops *next_hops_new(const struct psp_settings *settings)
{
    struct next_hops *hops = malloc(sizeof *hops);
    if (hops) {
        *hops = (struct next_hops){.settings = settings, .lock = PTHREAD_MUTEX_INITIALIZER};
    }
    return hops;
}

void next_hops_free(struct next_hops *hops)
{
    if (!hops) {
        return;
    }
    size_t cursor = 0;
    for (struct next_hop *hop; (hop = map_next(&hops->by_uri, &cursor));) {
        free(hop);
    }
    map_free(&hops->by_uri);
    free(hops);
}

static struct next_hop *add(struct next_hops *hops, const char *uri)
{
    size_t size = strlen(uri) + 1;
    struct next_hop *hop = calloc(1, sizeof *hop + size);
    if (!hop) {
        return NULL;
    }
    memcpy(hop->uri, uri, size);
    if (!map_put(&hops->by_uri, hop->uri, hop)) {
        free(hop);
        return NULL;
    }
    hop->hops = hops;
    TAILQ_INIT(&hop->queue);
    hop->changed = clock_now();
    hop->up = metric_series(&up_family, uri, NULL, NULL);
    metric_set(hop->up, 1);
    return hop;
}

struct next_hop *next_hops_get(struct next_hops *hops, const char *uri)
{
    pthread_mutex_lock(&hops->lock);
    struct next_hop *hop = map_get(&hops->by_uri, uri);
    hop = hop ? hop : add(hops, uri);
    pthread_mutex_unlock(&hops->lock);
    return hop;
}

void next_hops_review(struct next_hops *hops, const struct snapshot *snapshot)
{
    pthread_mutex_lock(&hops->lock);
    size_t cursor = 0;
    for (struct next_hop *hop; (hop = map_next(&hops->by_uri, &cursor));) {
        hop->is_revoked = !snapshot_find_entity(snapshot, hop->uri);
        metric_set(hop->up, hop->is_revoked || !hop->is_down);
    }
    pthread_mutex_unlock(&hops->lock);
}

static int compare_uris(const void *a, const void *b)
{
    return strcmp((*(struct next_hop *const *)a)->uri, (*(struct next_hop *const *)b)->uri);
}

static json_t *next_hop_json(const struct next_hop *hop)
{
    return json_pack("{s:s, s:b, s:s, s:I, s:I}", "uri", hop->uri, "up", !hop->is_down, "since",
                     time_format(hop->changed).text, "in_flight", (json_int_t)hop->in_flight,
                     "waiting", (json_int_t)hop->waiting);
}

json_t *next_hops_json(struct next_hops *hops)
{
    pthread_mutex_lock(&hops->lock);
    size_t count = hops->by_uri.count;
    struct next_hop **sorted = calloc(count + 1, sizeof(struct next_hop *));
    json_t *list = sorted ? json_array() : NULL;
    if (list) {
        for (size_t i = 0, cursor = 0; i < count; i++) {
            sorted[i] = map_next(&hops->by_uri, &cursor);
        }
        array_sort(sorted, count, sizeof(struct next_hop *), compare_uris);
        for (size_t i = 0; i < count; i++) {
            if (!sorted[i]->is_revoked) {
                list = array_with(list, next_hop_json(sorted[i]));
            }
        }
    }
    pthread_mutex_unlock(&hops->lock);
    free(sorted);
    return list;
}

bool next_hop_reserve(struct next_hop *hop, size_t weight, bool must)
{
    struct next_hops *hops = hop->hops;
    pthread_mutex_lock(&hops->lock);
    bool has_room = must || hop->reserved + hops->reserved < hops->settings->max_pending;
    if (has_room) {
        hop->reserved += weight;
        hops->reserved += weight;
    }
    pthread_mutex_unlock(&hops->lock);
    return has_room;
}

void next_hop_release(struct next_hop *hop, size_t weight)
{
    pthread_mutex_lock(&hop->hops->lock);
    hop->reserved -= weight;
    hop->hops->reserved -= weight;
    pthread_mutex_unlock(&hop->hops->lock);
}

bool next_hop_is_down(struct next_hop *hop)
{
    pthread_mutex_lock(&hop->hops->lock);
    bool is_down = hop->is_down && (hop->in_flight > 0 || clock_monotonic_us() < hop->recheck_us);
    pthread_mutex_unlock(&hop->hops->lock);
    return is_down;
}

bool next_hop_enter(struct next_hop *hop, struct turn *turn)
{
    pthread_mutex_lock(&hop->hops->lock);
    bool has_room = hop->in_flight < hop->hops->settings->max_in_flight;
    if (has_room) {
        hop->in_flight++;
    } else {
        turn->is_waiting = true;
        TAILQ_INSERT_TAIL(&hop->queue, turn, link);
        hop->waiting++;
    }
    pthread_mutex_unlock(&hop->hops->lock);
    return has_room;
}

static void dequeue(struct next_hop *hop, struct turn *turn)
{
    turn->is_waiting = false;
    TAILQ_REMOVE(&hop->queue, turn, link);
    hop->waiting--;
}

bool next_hop_withdraw(struct next_hop *hop, struct turn *turn)
{
    pthread_mutex_lock(&hop->hops->lock);
    bool was_waiting = turn->is_waiting;
    if (was_waiting) {
        dequeue(hop, turn);
    }
    pthread_mutex_unlock(&hop->hops->lock);
    return was_waiting;
}

static bool wake_first(struct next_hop *hop, bool is_granted)
{
    struct turn *turn = TAILQ_FIRST(&hop->queue);
    if (!turn) {
        return false;
    }
    dequeue(hop, turn);
    turn->is_granted = is_granted;
    loop_post(turn->loop, &turn->task);
    return true;
}

static void hand_on(struct next_hop *hop)
{
    if (!wake_first(hop, true)) {
        hop->in_flight--;
    }
}

static void set_down(struct next_hop *hop, bool is_down)
{
    hop->recheck_us = clock_monotonic_us() + hop->hops->settings->recheck_ms * 1000;
    if (hop->is_down == is_down) {
        return;
    }
    hop->is_down = is_down;
    hop->changed = clock_now();
    metric_set(hop->up, hop->is_revoked || !is_down);
    struct log_line line;
    log_begin(&line, is_down ? LEVEL_WARNING : LEVEL_INFO,
              is_down ? "psp_next_hop_down" : "psp_next_hop_up");
    log_text(&line, "next_hop", hop->uri);
    log_end(&line);
}

static void judge(struct next_hop *hop, enum attempt attempt, int64_t started_us)
{
    if (attempt == ATTEMPT_ACCEPTED || attempt == ATTEMPT_REFUSED) {
        hop->wrong_answers = 0;
        hop->succeeded_us = clock_monotonic_us();
        set_down(hop, false);
    } else if (hop->succeeded_us > started_us) {
        return; /* It has taken another message since this one set out. */
    } else if (attempt == ATTEMPT_UNREACHED) {
        set_down(hop, true);
        while (wake_first(hop, false)) {
            /* Those that wait would each meet the same silence, one time-out after another. */
        }
    } else if (++hop->wrong_answers >= WRONG_ANSWERS_UNTIL_DOWN || hop->is_down) {
        set_down(hop, true);
    }
}

void next_hop_leave(struct next_hop *hop, enum attempt attempt, int64_t started_us)
{
    pthread_mutex_lock(&hop->hops->lock);
    judge(hop, attempt, started_us);
    hand_on(hop);
    pthread_mutex_unlock(&hop->hops->lock);
}

void next_hop_pass(struct next_hop *hop)
{
    pthread_mutex_lock(&hop->hops->lock);
    hand_on(hop);
    pthread_mutex_unlock(&hop->hops->lock);
}
