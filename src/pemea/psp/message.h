/* A delivery's state. message.c makes, saves and routes the message; delivery.c sends it. */
#pragma once

#include "next_hops.h"

struct psp_delivery {
    struct psp_sender *sender;
    void *owner;

    /* The message. */
    struct arena arena;
    struct pemea_route route;
    const char *from;          /* The URI of the entity that sent it. */
    const char *on_error_post; /* May be NULL. */
    int64_t ttl;               /* As it was received. */
    int64_t accepted_ms;
    struct buffer body;
    struct reservation room;
    bool is_own; /* This node is the AP where it began. */

    /* Where it goes, and for how long that is known to be right. */
    const char *next_hops; /* URIs, best first, between spaces. */
    int64_t revision;
    int64_t valid_until;
    bool is_unroutable;   /* Routing has refused it since those next hops were chosen. */
    struct arena scratch; /* Holds `eds` while the ECRF is asked. */
    struct eds *eds;

    bool has_started;
    struct fallback forwarding;
    struct buffer error;   /* The last PEMEA error, and later the one to post. */
    struct buffer failure; /* What to say in an httpError. */
    bool failure_is_answer;

    /* Posting the error. The one candidate is the onErrorPost URI. */
    bool is_reporting;
    struct fallback reporting;
    struct candidate callback;
    const char *report_problem; /* Why a post has failed; NULL until one has. */
    bool may_report_again;      /* The AP was silent then, so it is tried again at max_age. */
    bool was_callback_refused;

    /* The attempt that is under way. */
    struct candidate *candidate; /* NULL when there is none. */
    struct turn turn;
    int64_t started_us;
    int64_t wait_until_ms; /* The end of the pause, or of the wait for the turn. */
};

/* Fills in which message the event is about. */
void delivery_notify(const struct psp_delivery *delivery, struct psp_event event);

/* Whether the routes may have changed since the next hops were chosen. */
bool delivery_route_is_stale(const struct psp_delivery *delivery, struct psp_now now);
/* Reads the body back into `eds`. False without memory. */
bool delivery_read_eds(struct psp_delivery *delivery);
