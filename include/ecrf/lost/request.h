/* LoST requests (RFC 5222): reading a client's, and writing one for another server. */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/base/urn.h"
#include "ecrf/base/xml.h"
#include "ecrf/geo/location.h"
#include "ecrf/lost/protocol.h"
#include "ecrf/routing/needs.h"

struct lost_request {
    enum lost_operation operation;
    struct location location;
    const char *location_id; /* May be NULL, and so may `profile`. */
    const char *profile;
    struct urn service;          /* Empty when a listing names none. */
    const char *service_as_sent; /* In the client's own case; may be NULL. */
    struct needs needs;
    const char *key;         /* Of the boundary that is asked for. */
    bool service_is_assumed; /* A findService named none, and gets urn:service:sos. */
    bool recursive;
    bool wants_boundary_value;
    bool wants_validation;
    bool wants_complete; /* With `wants_similar`, from returnAdditionalLocation. */
    bool wants_similar;
    int64_t as_of;         /* The time that asOf asks about, or 0. */
    struct text_list path; /* The servers that it has been to. */

    /* What a client sent, so that its extensions can be passed on; else NULL. */
    const struct xml_node *root;
    const struct xml_node *content; /* The shape or address that was used. */
};

/* On failure `fault` (but for its source) is the error to answer with. */
bool lost_request_read(struct arena *arena, const void *bytes, size_t size,
                       struct lost_request *request, struct lost_notice *fault);

/* Appends a whole document. */
void lost_request_append(struct buffer *out, const struct lost_request *request);
