/* Drives the deliveries of pemea/psp/delivery.h with the real outbox, HTTP client and timers. */
#pragma once

#include "ecrf_client.h"

struct sender;

/* Before the loops run. Opens the outbox, and resumes what is in it. It borrows the client. */
struct sender *sender_start(struct ecrf_client *ecrf, struct error *err);
/*
 * As role_type's drain. A message that is in the outbox and pausing between attempts stays there.
 * Nothing more is sent once this has returned.
 */
void sender_drain(struct sender *sender, int64_t deadline_us);
/* After the loops have stopped. Accepts NULL. */
void sender_free(struct sender *sender);

/*
 * On the thread of `loop`: takes on a message, copying what it needs. `acknowledge` then runs once,
 * perhaps inside this call, when the EDR may leave. False when the node has no room for the
 * message.
 */
bool sender_accept(struct sender *sender, struct loop *loop, const struct psp_request *request,
                   const struct psp_decision *decision, void (*acknowledge)(void *context),
                   void *context);

/* From any thread, for each new revision. */
void sender_review(struct sender *sender, const struct snapshot *snapshot);
/* A new object with the outbox's depth, the alarms and the next hops that the snapshot lists. */
json_t *sender_json(struct sender *sender, const struct snapshot *snapshot);
