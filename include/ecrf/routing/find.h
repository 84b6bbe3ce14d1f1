/*
 * The routing function: a location, a service and a time in, a mapping out. Every role and tool
 * answers through it. Results live in the caller's arena and borrow from the snapshot.
 */
#pragma once

#include "ecrf/routing/civic/verdict.h"
#include "ecrf/routing/destination.h"
#include "ecrf/routing/psap.h"
#include "ecrf/routing/service.h"
#include "ecrf/routing/snapshot.h"

/* Why another PSAP answers than the route's own. */
enum replacement {
    REPLACEMENT_NONE,
    REPLACEMENT_DIVERTED,
    REPLACEMENT_CLOSED,
    REPLACEMENT_MEDIA,
    REPLACEMENT_LANGUAGE,
};

/* What identifies a mapping that was learnt from another server, and how long it holds. */
struct origin {
    const char *source;
    const char *source_id;
    int64_t last_updated;
    int64_t expires;
    bool is_firsthand; /* It came from its source, and not through a third server. */
};

struct mapping {
    char source_id[2 * SOURCE_ID_SIZE + 1];
    int64_t last_updated;
    /* The service that it serves: the one asked for or a parent; for a test, still a test URN. */
    const char *service;
    const char *name; /* Never NULL. */
    const char *lang; /* Never NULL. */
    const char *number;
    struct text_list uris;       /* sip and sips first. The URI of a revoked entity is left out. */
    const struct entity *entity; /* The listed entity among the URIs, or NULL. */
    const char *server;          /* The LoST server that is authoritative there, or NULL. */
    const struct area *area;     /* NULL in a default mapping. */
    const struct route_record *route; /* The row that it was made from. */
    size_t level; /* By its tier and its service; the lower wins where areas overlap. */
    /* The route's own PSAP, and the one that answers. NULL in a snapshot without any. */
    const struct psap *planned;
    const struct psap *psap;
    enum replacement replacement;
    const struct origin *origin; /* NULL in this node's own. */
};

/* See destination_key. */
const char *mapping_destination(struct arena *arena, const struct mapping *mapping);

struct query {
    const struct location *location;
    struct urn service;
    int64_t time;
    bool explain; /* Fill in the answer's shares. */
    /* Answer quickly: a shape is only sampled, and an address is not looked up. */
    bool estimate;
    bool as_planned; /* Leave out diversions, opening hours and needs. */
    struct needs needs;
};

enum outcome {
    OUTCOME_FOUND,
    OUTCOME_DEFAULT, /* Nothing matched, and the mapping is a default one. */
    OUTCOME_NOT_FOUND,
    OUTCOME_SERVICE_NOT_IMPLEMENTED,
};

/* What settled the answer. */
enum rule {
    RULE_NO_MATCH,
    RULE_ONLY_AREA,
    RULE_SPECIFIC_SERVICE,
    RULE_PRIORITY,
    RULE_SMALLER_AREA,
    RULE_NAME,
    RULE_GREATEST_OVERLAP,
    RULE_NEAREST,
    RULE_SMALL_SHARE,
    RULE_AMBIGUOUS_ADDRESS,
};

/* How much of a shape lies in one mapping's region. */
struct share {
    struct mapping mapping;
    double square_metres;
    double fraction; /* Of the whole shape. */
};

struct answer {
    enum outcome outcome;
    enum rule rule;
    /* The winner, then those of other areas of its priority that overlap it at a point. */
    const struct mapping *mappings;
    size_t mapping_count;
    /* With no mappings, the one whose route says that the service is not offered there; or NULL. */
    const struct mapping *not_offered;
    bool substituted;           /* The mapping is for a parent of the service asked for. */
    int64_t valid_until;        /* The next scheduled change that may alter it, or TIME_NEVER. */
    double distance;            /* For RULE_NEAREST, in metres. */
    const struct share *shares; /* For a shape that was explained: the greatest first. */
    size_t share_count;
    struct civic_verdict civic; /* For a civic location. */
};

/* Finding nothing is an outcome; only a lack of memory is a failure. */
bool routing_find(const struct snapshot *snapshot, const struct query *query, struct arena *arena,
                  struct answer *answer, struct error *err);

/* Whether routing_find may take more than about a millisecond, and so belongs off an event loop. */
bool routing_is_heavy(const struct snapshot *snapshot, const struct location *location);

/*
 * The answer inside one area, as if no other overlapped it. Without a route there for the service
 * or a parent, the outcome is OUTCOME_NOT_FOUND. The query's location is not used.
 */
bool routing_find_in_area(const struct snapshot *snapshot, const struct area *area,
                          const struct query *query, struct arena *arena, struct answer *answer,
                          struct error *err);

/*
 * The services directly under `parent`, or with NULL the top-level ones, sorted. If `where` has a
 * location, only those that have a mapping there at its time, a default one included.
 */
bool routing_list_services(const struct snapshot *snapshot, const struct urn *parent,
                           const struct query *where, struct arena *arena,
                           struct text_list *services, struct error *err);

/* A word for logs and JSON, such as "not_found"; and a phrase for people. */
const char *outcome_name(enum outcome outcome);
const char *replacement_name(enum replacement replacement);
const char *rule_description(enum rule rule);
