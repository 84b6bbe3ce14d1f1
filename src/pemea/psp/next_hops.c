#include "next_hops.h"

#include <stdlib.h>

#include "ecrf/base/array.h"

enum {
    FAILED_MESSAGES_UNTIL_DOWN = 3,
};

struct next_hop {
    struct psp_sender *sender;
    size_t reserved;
    size_t in_flight;
    size_t waiting;
    TAILQ_HEAD(, turn) queue;

    bool is_down;
    int64_t since_ms;
    uint64_t successes;
    uint64_t failed[FAILED_MESSAGES_UNTIL_DOWN]; /* The messages since the last success. */
    size_t failed_count;
    bool is_avoided;
    int64_t recheck_us;
    size_t rechecks; /* That are under way. */
    char uri[];
};

struct psp_sender *psp_sender_new(const struct psp_sender_settings *settings)
{
    struct psp_sender *sender = malloc(sizeof *sender);
    if (sender) {
        *sender = (struct psp_sender){.settings = *settings, .lock = PTHREAD_MUTEX_INITIALIZER};
    }
    return sender;
}

void psp_sender_free(struct psp_sender *sender)
{
    if (!sender) {
        return;
    }
    size_t cursor = 0;
    for (struct next_hop *hop; (hop = map_next(&sender->next_hops, &cursor));) {
        free(hop);
    }
    map_free(&sender->next_hops);
    free(sender);
}

static void announce(struct next_hop *hop, enum psp_event_kind kind, struct psp_now now)
{
    const struct psp_sender_settings *settings = &hop->sender->settings;
    hop->since_ms = now.wall_ms;
    settings->notify(&(struct psp_event){kind, .next_hop = hop->uri}, settings->context);
}

static struct next_hop *add(struct psp_sender *sender, const char *uri, struct psp_now now)
{
    size_t size = strlen(uri) + 1;
    struct next_hop *hop = calloc(1, sizeof *hop + size);
    if (!hop) {
        return NULL;
    }
    memcpy(hop->uri, uri, size);
    if (!map_put(&sender->next_hops, hop->uri, hop)) {
        free(hop);
        return NULL;
    }
    hop->sender = sender;
    TAILQ_INIT(&hop->queue);
    announce(hop, PSP_EVENT_NEXT_HOP_NEW, now);
    return hop;
}

struct next_hop *next_hop_get(struct psp_sender *sender, const char *uri, struct psp_now now)
{
    pthread_mutex_lock(&sender->lock);
    struct next_hop *hop = map_get(&sender->next_hops, uri);
    hop = hop ? hop : add(sender, uri, now);
    pthread_mutex_unlock(&sender->lock);
    return hop;
}

static int compare_uris(const void *a, const void *b)
{
    return strcmp(((const struct next_hop_status *)a)->uri,
                  ((const struct next_hop_status *)b)->uri);
}

size_t psp_sender_next_hops(struct psp_sender *sender, struct arena *arena,
                            struct next_hop_status **list)
{
    size_t count = 0;
    size_t cursor = 0;
    pthread_mutex_lock(&sender->lock);
    *list = arena_array(arena, sender->next_hops.count, sizeof **list);
    for (const struct next_hop *hop; *list && (hop = map_next(&sender->next_hops, &cursor));) {
        (*list)[count++] = (struct next_hop_status){hop->uri, !hop->is_down, hop->since_ms,
                                                    hop->in_flight, hop->waiting};
    }
    pthread_mutex_unlock(&sender->lock);
    array_sort(*list, count, sizeof **list, compare_uris);
    return count;
}

bool next_hop_reserve(struct reservation *reservation, struct next_hop *destination, size_t weight,
                      bool must)
{
    struct next_hop *former = reservation->destination;
    if (!former && !destination) {
        return false;
    }
    struct psp_sender *sender = (former ? former : destination)->sender;
    pthread_mutex_lock(&sender->lock);
    if (former) {
        former->reserved -= reservation->weight;
        sender->reserved -= reservation->weight;
    }
    bool has_room = destination && (must || destination->reserved + sender->reserved <
                                                sender->settings.limits.max_pending);
    if (has_room) {
        destination->reserved += weight;
        sender->reserved += weight;
    }
    pthread_mutex_unlock(&sender->lock);
    *reservation = (struct reservation){has_room ? destination : NULL, weight};
    return has_room;
}

bool next_hop_is_avoided(struct next_hop *hop, struct psp_now now)
{
    pthread_mutex_lock(&hop->sender->lock);
    bool is_avoided = hop->is_avoided && (hop->rechecks > 0 || now.monotonic_us < hop->recheck_us);
    pthread_mutex_unlock(&hop->sender->lock);
    return is_avoided;
}

/* A retry is no recheck: a message that always fails would keep the next hop down for ever. */
static void grant(struct turn *turn)
{
    struct next_hop *hop = turn->hop;
    turn->state = TURN_GRANTED;
    turn->successes = hop->successes;
    turn->is_recheck = hop->is_avoided && !turn->is_retry;
    hop->rechecks += turn->is_recheck;
    hop->in_flight++;
}

void turn_request(struct turn *turn)
{
    struct next_hop *hop = turn->hop;
    pthread_mutex_lock(&hop->sender->lock);
    if (hop->in_flight < hop->sender->settings.limits.max_in_flight) {
        grant(turn);
    } else {
        turn->state = TURN_WAITING;
        TAILQ_INSERT_TAIL(&hop->queue, turn, link);
        hop->waiting++;
    }
    pthread_mutex_unlock(&hop->sender->lock);
}

enum turn_state turn_state(const struct turn *turn)
{
    pthread_mutex_lock(&turn->hop->sender->lock);
    enum turn_state state = turn->state;
    pthread_mutex_unlock(&turn->hop->sender->lock);
    return state;
}

static void dequeue(struct turn *turn)
{
    TAILQ_REMOVE(&turn->hop->queue, turn, link);
    turn->hop->waiting--;
    turn->state = TURN_DENIED;
}

static bool wake_first(struct next_hop *hop, bool is_granted)
{
    struct turn *turn = TAILQ_FIRST(&hop->queue);
    if (!turn) {
        return false;
    }
    dequeue(turn);
    if (is_granted) {
        grant(turn);
    }
    hop->sender->settings.wake(turn->owner);
    return true;
}

static void set_down(struct next_hop *hop, bool is_down, struct psp_now now)
{
    if (hop->is_down != is_down) {
        hop->is_down = is_down;
        announce(hop, is_down ? PSP_EVENT_NEXT_HOP_DOWN : PSP_EVENT_NEXT_HOP_UP, now);
    }
}

/* Counts the message as failed unless it has been counted, and says whether that proves a fault. */
static bool proves_fault(const struct turn *turn)
{
    struct next_hop *hop = turn->hop;
    bool is_new = !turn->is_retry;
    for (size_t i = 0; i < hop->failed_count; i++) {
        is_new &= hop->failed[i] != turn->message;
    }
    if (is_new && hop->failed_count < FAILED_MESSAGES_UNTIL_DOWN) {
        hop->failed[hop->failed_count++] = turn->message;
    }
    return is_new && hop->failed_count == FAILED_MESSAGES_UNTIL_DOWN;
}

static void update_health(const struct turn *turn, enum health health, struct psp_now now)
{
    struct next_hop *hop = turn->hop;
    if (health == HEALTH_WORKS) {
        hop->successes++;
        hop->failed_count = 0;
        hop->is_avoided = false;
        set_down(hop, false, now);
        return;
    }
    bool has_worked_since = hop->successes != turn->successes;
    if (has_worked_since || (health != HEALTH_UNREACHABLE && !proves_fault(turn))) {
        return;
    }
    set_down(hop, true, now);
    /* A wrong answer costs a call little time, so the next hop still gets its calls first. */
    hop->is_avoided = health != HEALTH_WRONG_ANSWER;
    hop->recheck_us = now.monotonic_us + hop->sender->settings.limits.recheck_ms * 1000;
    while (hop->is_avoided && wake_first(hop, false)) {
        /* Otherwise each message in the queue would wait for a time-out of its own. */
    }
}

void turn_end(struct turn *turn, enum health health, struct psp_now now)
{
    struct next_hop *hop = turn->hop;
    if (!hop) {
        return;
    }
    pthread_mutex_lock(&hop->sender->lock);
    if (turn->state == TURN_WAITING) {
        dequeue(turn);
    } else if (turn->state == TURN_GRANTED) {
        if (health != HEALTH_UNKNOWN) {
            update_health(turn, health, now);
        }
        hop->rechecks -= turn->is_recheck;
        hop->in_flight--;
        wake_first(hop, true);
    }
    pthread_mutex_unlock(&hop->sender->lock);
    *turn = (struct turn){0};
}
