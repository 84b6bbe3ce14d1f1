/* The AP's side of the Discovery capability: asking what PEMEA offers at a place. */
#pragma once

#include "ecrf/pemea/eds.h"

struct discovery {
    const char *ap;    /* The sender's URI. */
    const char *ap_id; /* Its PEMEA-ID, and a tel URI for it. For NULL, `ap` stands in. */
    const char *ap_contact;
    const char *msg_seq;
    const char *on_error_post;
    const char *on_cap_support_post;
    const char *dead_end; /* A URI that answers 404, for the offers to reach back to. */
    struct location location;
    const char *service; /* NULL for no service tag. */
    struct text_list capabilities;
};

/* Appends an EDS that offers Discovery and the capabilities, and names no real caller. */
void discovery_append_eds(struct buffer *out, const struct discovery *discovery, int64_t now_ms);

/* The capabilities in a post to onCapSupportPost, whose body may be empty; into the arena. */
bool discovery_read_answer(struct arena *arena, const char *body, size_t size,
                           struct text_list *capabilities, struct error *err);
