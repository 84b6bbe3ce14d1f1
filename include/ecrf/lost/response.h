/*
 * LoST responses. This node's and other servers' take one form and are written by one function, so
 * nothing is passed on that this node would not have written itself.
 */
#pragma once

#include "ecrf/base/buffer.h"
#include "ecrf/base/clock.h"
#include "ecrf/geo/location.h"
#include "ecrf/lost/protocol.h"

#define LOST_NO_CACHE TIME_BEGINNING
#define LOST_NO_EXPIRATION TIME_NEVER
#define LOST_MAX_NOTICES 8

/* Shapes, addresses, a key, or nothing. Shapes and addresses add up. */
struct lost_boundary {
    const struct shape *shapes;
    size_t shape_count;
    const struct civic_address *addresses;
    size_t address_count;
    const char *key;
    const char *source; /* The server that knows the key. */
};

struct lost_display_name {
    const char *text;
    const char *lang;
};

struct lost_mapping {
    const char *source;
    const char *source_id;
    int64_t last_updated;
    int64_t expires;
    const struct lost_display_name *names; /* At least one. */
    size_t name_count;
    const char *service;
    struct lost_boundary boundary;
    struct text_list uris; /* sip and sips first. */
    const char *number;    /* May be NULL. */
    /* The PEMEA entity among the URIs, and "PSP", "ASP" or "PIM"; or both NULL. */
    const char *destination;
    const char *destination_type;
};

/* Sets have the bit 1 << enum civic_element. */
struct lost_validation {
    uint64_t valid;
    uint64_t invalid;
    uint64_t unchecked;
    const struct civic_address *complete; /* May be NULL. */
    const struct civic_address *similar;
    size_t similar_count;
    int64_t revalidate_after; /* A time or LOST_NO_EXPIRATION; 0 to say nothing. */
};

enum lost_response_kind {
    LOST_ERRORS,
    LOST_REDIRECT,
    LOST_ANSWER,
};

struct lost_response {
    enum lost_response_kind kind;
    enum lost_operation operation; /* What an answer answers. */
    struct lost_mapping *mappings; /* The best first. */
    size_t mapping_count;
    const struct lost_validation *validation; /* May be NULL. */
    int64_t as_of; /* The time that it answers for, when that is not now; else 0. */
    struct text_list services;
    struct lost_boundary boundary;
    struct lost_notice notices[LOST_MAX_NOTICES]; /* The errors, or an answer's warnings. */
    size_t notice_count;
    struct text_list path;
    const char *location_id;   /* May be NULL. */
    const char *profile;       /* Of the shapes in boundaries; NULL for geodetic-2d. */
    const char *target;        /* Of a redirect, */
    const char *redirected_by; /* and its source. */
};

/* Does nothing when the list is full, or has that condition from that source already. */
void lost_response_add_notice(struct lost_response *response, struct lost_notice notice);
/* The first notice of a condition, or NULL. */
const struct lost_notice *lost_response_notice(const struct lost_response *response,
                                               enum lost_condition condition);
/* A word for logs and metrics: "found", "default", "redirect", or the first error's name. */
const char *lost_response_outcome(const struct lost_response *response);

/* Appends a whole document on one line, valid against the schema. */
void lost_response_append(struct buffer *out, const struct lost_response *response);

struct lost_request;

/*
 * Reads what `server` said to `request`. What is missing or malformed but can be done without is
 * mended or left out; a response that is of no use, such as a mapping without a URI, is refused.
 */
bool lost_response_read(struct arena *arena, const void *bytes, size_t size, const char *server,
                        const struct lost_request *request, struct lost_response *response,
                        struct error *err);

/* Whether all of a location is surely inside a boundary, and clear of its edge. */
bool lost_boundary_holds(const struct lost_boundary *boundary, const struct location *location);
