/*
 * Seeing an acknowledged EDS to its end: passed on to a next hop, reported to its AP, or lost (TS
 * 103 755, clause 7.5). This is a state machine that does no I/O and reads no clock. Its driver
 *
 *   1. makes a delivery, saves psp_delivery_row in the outbox, and sends the EDR;
 *   2. calls psp_delivery_next, does what it says, hands back any result, and calls it again;
 *   3. on PSP_END, deletes the row and frees the delivery.
 *
 * After a restart it makes a delivery from each row, and goes on at step 2. Each delivery is for
 * one thread at a time; deliveries on different threads may share a sender.
 */
#pragma once

#include "ecrf/pemea/psp/fallback.h"
#include "ecrf/pemea/psp/routing.h"
#include "ecrf/store/state/outbox.h"

/* The world at the moment of a call. */
struct psp_now {
    int64_t monotonic_us;
    int64_t wall_ms;
    const struct snapshot *snapshot; /* The live one, or NULL. No reference to it is kept. */
};

enum psp_event_kind {
    PSP_EVENT_ATTEMPT,          /* An attempt to pass the EDS on has ended. */
    PSP_EVENT_ERROR_POST,       /* So has one to post to onErrorPost. */
    PSP_EVENT_REROUTED,         /* It has new next hops, or a `reason` why it has none. */
    PSP_EVENT_CALLBACK_REFUSED, /* Its onErrorPost may not be used. */
    PSP_EVENT_ROW_DAMAGED,      /* Its row in the outbox named no next hop; it is routed anew. */
    PSP_EVENT_OVERDUE,          /* It is past retry_for, and its AP cannot be told. */
    /* Every delivery ends with one of these three. */
    PSP_EVENT_DELIVERED,
    PSP_EVENT_REPORTED,
    PSP_EVENT_LOST,
    /* These three are about a next hop, and name no message. */
    PSP_EVENT_NEXT_HOP_NEW,
    PSP_EVENT_NEXT_HOP_DOWN,
    PSP_EVENT_NEXT_HOP_UP,
};

/* For logs, metrics and alarms. What does not apply is zero. */
struct psp_event {
    enum psp_event_kind kind;
    const char *msg_seq;
    const char *sender;
    const char *next_hop;
    enum attempt attempt;
    enum reason reason;
    const char *problem;
    int64_t elapsed_us; /* Of the attempt; for PSP_EVENT_DELIVERED, since the EDS arrived. */
};

/* The configuration keys of the same names. None but retry_for and recheck may be 0. */
struct psp_limits {
    int64_t retry_for_ms;
    int64_t max_age_ms;
    int64_t recheck_ms;
    int64_t answer_ms;
    size_t max_in_flight;
    size_t max_pending;
};

/* The two functions run inside calls to this module, and must not call it in turn. */
struct psp_sender_settings {
    const struct psp_policy *policy; /* Borrowed. */
    struct psp_limits limits;
    void (*notify)(const struct psp_event *event, void *context);
    void *context;
    /* Asks for an early psp_delivery_next for this owner; not needed while a result is due. */
    void (*wake)(void *owner);
};

/* What one node's deliveries share: the next hops' health, their queues, and the outbox's room. */
struct psp_sender;

/* Copies the settings. NULL without memory. */
struct psp_sender *psp_sender_new(const struct psp_sender_settings *settings);
/* After its deliveries. Accepts NULL. */
void psp_sender_free(struct psp_sender *sender);

struct next_hop_status {
    const char *uri; /* Valid for as long as the sender. */
    bool is_up;
    int64_t since_ms;
    size_t in_flight;
    size_t waiting;
};

/* Every next hop that has been used, sorted by URI, in the arena. Returns how many. */
size_t psp_sender_next_hops(struct psp_sender *sender, struct arena *arena,
                            struct next_hop_status **list);

struct psp_delivery;

/*
 * For a decision that is no refusal. It copies what it needs. NULL when the outbox has no room for
 * the destination, or memory runs out: then the answer is resourceContention.
 */
struct psp_delivery *psp_delivery_new(struct psp_sender *sender, const struct psp_request *request,
                                      const struct psp_decision *decision, struct psp_now now,
                                      void *owner);
/* What to save. It borrows from the delivery, until the first psp_delivery_next. */
struct outbox_row psp_delivery_row(const struct psp_delivery *delivery);
/* The message is routed afresh before it is sent. A row that holds no EDS is lost, which
 * is ERROR_INVALID. */
struct psp_delivery *psp_delivery_restore(struct psp_sender *sender, const struct outbox_row *row,
                                          struct psp_now now, void *owner, struct error *err);
/*
 * For an AP's own EDS, which goes unchanged to the first of `psps` that takes it. It is never
 * routed or reported, so the sender needs no policy. ERROR_INVALID when `eds` cannot be read.
 */
struct psp_delivery *psp_delivery_originate(struct psp_sender *sender, const char *eds,
                                            const struct text_list *psps, int64_t accepted_ms,
                                            struct psp_now now, void *owner, struct error *err);
/* Between attempts, for such a delivery: it takes over the buffer as its EDS. */
void psp_delivery_replace_body(struct psp_delivery *delivery, struct buffer body);
/* After PSP_END: the PEMEA error that it ended with, or NULL if it was passed on. */
const struct buffer *psp_delivery_error(const struct psp_delivery *delivery);
/* At any stage. Accepts NULL. */
void psp_delivery_free(struct psp_delivery *delivery);

enum psp_action_kind {
    PSP_SEND,       /* Post `body` to the next hop `to`; then psp_delivery_take_response. */
    PSP_POST_ERROR, /* The same, to the callback `url` of the AP `to`. */
    PSP_FIND_ROUTE, /* Ask the ECRF about `eds`, as for a new one; then psp_delivery_take_route. */
    PSP_QUEUE,      /* Wait for `wait_ms`, or until woken. Asking again too early does no harm. */
    PSP_PAUSE, /* Likewise, between rounds of attempts. A node that is stopping need not wait. */
    PSP_END,
};

/* It borrows from the delivery until its result is taken, and `to` from the snapshot. */
struct psp_action {
    enum psp_action_kind kind;
    const struct entity *to;
    const char *url;
    const struct buffer *body;
    const struct eds *eds;
    int64_t wait_ms;
};

struct psp_action psp_delivery_next(struct psp_delivery *delivery, struct psp_now now);
void psp_delivery_take_response(struct psp_delivery *delivery,
                                const struct pemea_response *response, struct psp_now now);
/* Here `now.snapshot` is the one that the ECRF was asked with. */
void psp_delivery_take_route(struct psp_delivery *delivery, const struct resolution *answer,
                             struct psp_now now);
/* Tells of the loss of one that will never end, because the node stops and it was not saved. */
void psp_delivery_abandon(struct psp_delivery *delivery, const char *problem);
