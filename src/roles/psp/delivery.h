/*
 * Seeing one acknowledged EDS to its end, on one loop: passed on to a next hop, reported to its AP,
 * or lost. relay.h chooses the steps; this takes them.
 */
#pragma once

#include "dispatch.h"

/* What to deliver. It stays in place, unchanged, for as long as the delivery. */
struct message {
    struct pemea_route route;
    const char *sender;
    const char *on_error_post;  /* May be NULL. */
    struct text_list next_hops; /* Best first; never empty. */
    struct buffer body;
    int64_t accepted_ms;
};

struct delivery;

/* `finished` runs once, from the loop or inside delivery_start, and may free the delivery. */
struct delivery *delivery_new(struct dispatch *dispatch, struct loop *loop,
                              const struct message *message, void (*finished)(void *context),
                              void *context);
/* When it has not started or has finished, or after the loops have stopped. Accepts NULL. */
void delivery_free(struct delivery *delivery);

void delivery_start(struct delivery *delivery);
/* For one that will never finish. */
void delivery_log_loss(const struct delivery *delivery, const char *problem);
/* If it is pausing between rounds, it goes no further and this returns true. */
bool delivery_suspend(struct delivery *delivery);
