/* What PSPs and PIMs send to a call's URIs: its two callbacks, and reach-back (EENA 10.1.2). */
#pragma once

#include "ecrf/pemea/ap/calls.h"

/* Each is at AP_URI/NAME/SECRET. */
enum ap_resource {
    AP_RESOURCE_CAPABILITIES,
    AP_RESOURCE_ERROR,
    AP_RESOURCE_LOCATION,
    AP_RESOURCE_SUBSCRIBER,
    AP_RESOURCE_UNKNOWN,
};

const char *ap_resource_name(enum ap_resource resource);

struct ap_peer_request {
    struct peer_certificate certificate;
    const char *method; /* HEAD comes as GET. */
    const char *path;
    const char *accept; /* May be NULL. */
    const char *body;
    size_t body_size;
};

struct ap_peer_reply {
    enum ap_resource resource;
    int status;
    const char *content_type; /* Of what was appended to `out`; NULL when nothing was. */
    const char *problem;      /* With any status but 200. */
    const char *allowed;      /* With 405. */
    const char *call_id;      /* In the arena; NULL when the path names no call. */
    bool awaits_save;         /* It may leave only when the call is on the disk. */
};

/* It needs a snapshot. */
struct ap_peer_reply ap_calls_serve(struct ap_calls *calls, const struct ap_peer_request *request,
                                    struct psp_now now, struct arena *arena, struct buffer *out);
