/* Keeps the promise that an EDR makes: a message is in the outbox until its delivery has ended. */
#pragma once

#include "ecrf/roles/psp_role.h"

struct sender;

/* Before the loops run. Opens the outbox, and resumes what is in it. */
struct sender *sender_start(const struct psp_settings *settings, struct error *err);
/* As role_type's drain. What is safe in the outbox and only waits to be tried again stays there. */
void sender_drain(struct sender *sender, int64_t deadline_us);
/* After the loops have stopped. Accepts NULL. */
void sender_free(struct sender *sender);

/*
 * On the thread of `loop`: takes on a message, copying what it needs. `promised` then runs once,
 * later, when the EDR may leave. False, and no `promised`, when the node has no room for it.
 */
bool sender_accept(struct sender *sender, struct loop *loop, const struct arrival *arrival,
                   const struct psp_decision *decision, void (*promised)(void *context),
                   void *context);

/* From any thread, for each new revision. */
void sender_review(struct sender *sender, const struct snapshot *snapshot);
/* A new object with the outbox's depth, the alarms and the next hops. */
json_t *sender_json(struct sender *sender);
