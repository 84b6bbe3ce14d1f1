/* What an AP writes (EENA 10.1.1), and the answer that a PIM posts to it (7.1.3). */
#pragma once

#include "ecrf/pemea/ap/request.h"
#include "ecrf/pemea/provider_info.h"

#define SUBSCRIBER_INFO_TYPE "application/EmergencyCallData.SubscriberInfo+xml"

/* What the AP adds to a back end's request. */
struct ap_envelope {
    const char *ap; /* Its URI. */
    struct provider_info provider;
    const char *msg_seq;
    int ttl;
    const char *on_error_post;
    const char *on_cap_support_post;
    const char *location_uri;   /* NULL to offer no location updates. */
    const char *subscriber_uri; /* NULL to send the subscriber by value. */
};

void ap_append_eds(struct buffer *out, const struct ap_request *request,
                   const struct ap_envelope *envelope, int64_t now_ms);
/* Appends an EDS that ap_append_eds wrote, with another location. */
void ap_append_moved_eds(struct buffer *out, const char *eds, const struct ap_location *location,
                         int64_t now_ms);
/* An EmergencyCallData.SubscriberInfo element. `reference` is the provider's. */
void subscriber_append(struct buffer *out, const struct subscriber *subscriber,
                       const char *reference);

/* Whether it is a word of at most 64 letters, digits and "_-.". */
bool capability_name_is_valid(const char *name);

struct capability_answer {
    struct text_list names; /* Each is valid, and there once. */
    const char *sip_uri;    /* Where to call, if the PIM answered SIP_Request with one; or NULL. */
};

/* The body of a post to onCapSupportPost, which may be empty; into the arena. */
bool capability_answer_read(struct arena *arena, const char *body, size_t size,
                            struct capability_answer *answer, struct error *err);
