/*
 * The mappings that a snapshot offers to one peer, written one at a time, for an answer or for a
 * push. Any of this may take seconds, so it does not belong on an event loop.
 */
#pragma once

#include "ecrf/lost/sync/protocol.h"
#include "ecrf/lost/sync/signature.h"

#define SYNC_RESPONSE_START XML_DECLARATION "<getMappingsResponse xmlns=\"" SYNC_NS "\">"
#define SYNC_RESPONSE_END "</getMappingsResponse>"
#define SYNC_PUSH_START XML_DECLARATION "<pushMappings xmlns=\"" SYNC_NS "\">"
#define SYNC_PUSH_END "</pushMappings>"

/* What it points to is borrowed, and outlives the offer. */
struct sync_terms {
    const struct snapshot *snapshot;
    const char *name; /* This server's. */
    int64_t now;
    int64_t lifetime;       /* Of its own mappings, in seconds. */
    struct sync_keys *keys; /* NULL leaves the mappings unsigned. */
    bool is_coverage;       /* One mapping for each service, of all the ground that it routes. */
    bool is_push;           /* All that the peer holds came from here, and so may be deleted. */
    bool repeats_all;       /* Send also what the peer holds. */
    /* Whether a source is the peer itself. Only sync_offer_new asks. */
    bool (*is_peer)(const char *source, void *context);
    void *context;
};

struct sync_offer;

/* `request` is a getMappingsRequest, which is not needed afterwards; NULL is like an empty one. */
struct sync_offer *sync_offer_new(const struct sync_terms *terms, const struct xml_node *request,
                                  struct error *err);
/* Accepts NULL. */
void sync_offer_free(struct sync_offer *offer);

enum sync_stage {
    SYNC_MAPPINGS,
    SYNC_DELETIONS,
    SYNC_DONE,
};

struct sync_progress {
    enum sync_stage stage; /* What the next step belongs to. */
    size_t mappings;       /* These two count what has been written. */
    size_t deletions;
};

const struct sync_progress *sync_offer_progress(const struct sync_offer *offer);
/* Until SYNC_DONE: appends one mapping element, or nothing. */
bool sync_offer_step(struct sync_offer *offer, struct buffer *out, struct error *err);

/*
 * These two are for SYNC_DONE. The summary is this project's extension, which ends an answer. It
 * renews the mappings that were not sent again, and lets the peer test that it holds the right
 * ones.
 */
bool sync_offer_append_summary(struct sync_offer *offer, struct buffer *out, struct error *err);
/* Appends the request that the peer would send next time. */
bool sync_offer_append_next_request(struct sync_offer *offer, struct buffer *out,
                                    struct error *err);
