/*
 * What all the loops know about the entities that they post to: whether each is up, and how much of
 * the node it may take up, so that one that is dead or slow holds up no other's messages.
 */
#pragma once

#include <sys/queue.h>

#include "ecrf/pemea/psp/fallback.h"
#include "ecrf/roles/psp_role.h"

struct next_hops;
struct next_hop;

/* NULL without memory. */
struct next_hops *next_hops_new(const struct psp_settings *settings);
void next_hops_free(struct next_hops *hops);

/* Made on first use, and kept. NULL without memory. */
struct next_hop *next_hops_get(struct next_hops *hops, const char *uri);
/* One that the snapshot no longer lists leaves the status, and stops counting as down. */
void next_hops_review(struct next_hops *hops, const struct snapshot *snapshot);
/* A new array, sorted by URI. */
json_t *next_hops_json(struct next_hops *hops);

/*
 * Takes room in the outbox for a message to this destination. It is refused when the destination
 * already holds as much as is still free, unless `must` is set.
 */
bool next_hop_reserve(struct next_hop *hop, size_t weight, bool must);
void next_hop_release(struct next_hop *hop, size_t weight);

/* Whether to try it after its fallbacks. Now and then this is false for one message, as a test. */
bool next_hop_is_down(struct next_hop *hop);

/* One message's place in the queue for a next hop. The caller sets `loop` and `task`. */
struct turn {
    struct loop *loop;
    struct loop_task task;
    bool is_granted; /* When the task runs. False when the hop stopped answering meanwhile. */
    bool is_waiting;
    TAILQ_ENTRY(turn) link;
};

/* True when the caller may send at once. Otherwise the turn is queued, and its task runs later. */
bool next_hop_enter(struct next_hop *hop, struct turn *turn);
/* Leaves the queue. False when that is too late, and the task is on its way. */
bool next_hop_withdraw(struct next_hop *hop, struct turn *turn);
/* Ends a granted turn: after an attempt, or with next_hop_pass without one. */
void next_hop_leave(struct next_hop *hop, enum attempt attempt, int64_t started_us);
void next_hop_pass(struct next_hop *hop);
