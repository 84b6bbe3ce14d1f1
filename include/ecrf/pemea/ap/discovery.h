/* The AP's side of the Discovery capability: asking what PEMEA offers at a place. */
#pragma once

#include <jansson.h>

#include "ecrf/pemea/ap/message.h"
#include "ecrf/pemea/pim/capabilities.h"

struct discovery {
    struct position position;
    const char *service; /* NULL for no service tag. */
    struct text_list capabilities;
    const char *dead_end; /* A URI that answers 404, for the offers to reach back to. */
};

/* Names between commas or spaces, into the arena. NULL stands for all the usual ones. */
bool discovery_read_offers(struct arena *arena, const char *list, struct text_list *names,
                           struct error *err);

/*
 * Appends an EDS that offers Discovery and the capabilities, and names no real caller. It takes
 * from the envelope who the AP is, the msgSeq and the two callbacks.
 */
void discovery_append_eds(struct buffer *out, const struct discovery *discovery,
                          struct ap_envelope envelope, int64_t now_ms);

struct discovery_result {
    struct text_list route;  /* As far as it is known: see pemea_reply_nodes. */
    const char *answered_by; /* The name in the certificate that called back; or NULL. */
    const char *reason;      /* NULL when there is service; else a PEMEA token, or "timeout". */
    const char *message;     /* May be NULL. */
    struct text_list capabilities;
    int64_t elapsed_ms;
};

/* A new object. */
json_t *discovery_result_json(const struct discovery_result *result);
