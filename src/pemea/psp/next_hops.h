/*
 * What a node knows about the entities that it posts to: whether each is up, and how much of the
 * node it may take up, so that one that is dead or slow delays no other's messages.
 */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "ecrf/base/map.h"
#include "ecrf/pemea/psp/delivery.h"

struct psp_sender {
    struct psp_sender_settings settings;
    pthread_mutex_t lock; /* Over the rest, and over every next hop. */
    struct map next_hops;
    size_t reserved;
};

struct next_hop;

/* Made on first use, and kept. NULL without memory. */
struct next_hop *next_hop_get(struct psp_sender *sender, const char *uri, struct psp_now now);

/* One message's room in the outbox. A zeroed one holds none. */
struct reservation {
    struct next_hop *destination;
    size_t weight;
};

/*
 * Gives back what the reservation holds, and takes room for `destination` unless that is NULL. It
 * fails when the destination already holds as much as is still free, unless `must` is set.
 */
bool next_hop_reserve(struct reservation *reservation, struct next_hop *destination, size_t weight,
                      bool must);

/* Whether to try it after its fallbacks. After `recheck`, this is false until a message tests it.
 */
bool next_hop_is_avoided(struct next_hop *hop, struct psp_now now);

enum turn_state {
    TURN_NONE,
    TURN_WAITING,
    TURN_GRANTED,
    TURN_DENIED, /* The next hop went down while the message waited. */
};

/* One message's place among those for a next hop. The caller sets the first group. */
struct turn {
    struct next_hop *hop;
    void *owner;
    uint64_t message; /* A hash that a repeated EDS shares. */
    bool is_retry;    /* The message has failed at this next hop before. */

    enum turn_state state;
    bool is_recheck;
    uint64_t successes; /* The next hop's count when the turn was granted. */
    TAILQ_ENTRY(turn) link;
};

/* Grants the turn, or queues it. The owner is woken when a queued turn is granted or denied. */
void turn_request(struct turn *turn);
enum turn_state turn_state(const struct turn *turn);

/* What the end of a turn shows about the next hop. */
enum health {
    HEALTH_UNKNOWN, /* Nothing was tried. */
    HEALTH_WORKS,
    /* These two may be due to the message, so it takes several messages to prove a fault. */
    HEALTH_WRONG_ANSWER,
    HEALTH_SILENT,
    HEALTH_UNREACHABLE, /* It failed before it saw any of the message. */
};

/* In any state. `now` is not used with HEALTH_UNKNOWN. */
void turn_end(struct turn *turn, enum health health, struct psp_now now);
