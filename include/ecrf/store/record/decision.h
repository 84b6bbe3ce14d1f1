/*
 * One routing decision, as the record keeps it. The members are the columns that docs/record.md
 * describes. Texts are borrowed, and NULL where there is nothing to say.
 */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/geo/location.h"

enum {
    DECISION_TEXT_SIZE = 1024, /* A longer text is cut. */
};

enum decision_role {
    DECISION_BY_LOST,
    DECISION_BY_PSP,
    DECISION_BY_LRF,
    DECISION_ROLE_COUNT,
};

enum decision_outcome {
    DECISION_FOUND,
    DECISION_DEFAULT,
    DECISION_LAST_RESORT,
    DECISION_REDIRECT,
    DECISION_FAILED,
    DECISION_OUTCOME_COUNT,
};

/* What became of a PEMEA message that was acknowledged. */
enum delivery_state {
    DELIVERY_PENDING, /* Also for a decision that has no message to pass on. */
    DELIVERY_DELIVERED,
    DELIVERY_REPORTED,
    DELIVERY_LOST,
    DELIVERY_STATE_COUNT,
};

struct delivery_result {
    enum delivery_state state;
    int64_t time_ms;
    const char *next_hop; /* The one that took it. */
    const char *problem;  /* The last thing that went wrong on the way. */
};

struct decision {
    int64_t time_ms;
    const char *node;
    enum decision_role role;
    const char *client;
    const char *call_id;
    const char *caller; /* Identities between spaces. */

    const char *service;
    bool is_test;
    const char *media;
    const char *languages;
    struct location location; /* When read: as much of it as was kept. */

    /* The recorder works these out from the location. */
    const char *location_kind;
    double radius;    /* Negative when the location is no shape. */
    int64_t rounding; /* In metres, or PLACES_DROPPED. */

    int64_t revision; /* 0 when the node's own data was not asked. */
    int64_t
        published; /* That revision's time, which tells it from its namesake in another store. */
    const char *layer;
    const char *area;
    const char *rule;
    const char *server;
    const char *replacement;
    const char *planned; /* The PSAP that was replaced. */
    const char *psap;
    const char *name;
    const char *destination; /* See destination_key. */
    const char *uri;
    enum decision_outcome outcome;
    const char *reason; /* The protocol's word for a failure. */
    const char *problem;
    int64_t duration_us;

    struct delivery_result delivery;
};

/* The words in the files. */
extern const char *const decision_role_names[DECISION_ROLE_COUNT];
extern const char *const decision_outcome_names[DECISION_OUTCOME_COUNT];
extern const char *const delivery_state_names[DELIVERY_STATE_COUNT];

/* Whether the call got no destination, or its message never arrived. */
bool decision_has_failed(const struct decision *decision);
/* Whether the call went to a default mapping or to the last resort. */
bool decision_is_default(const struct decision *decision);
/* Whether the node's own data had no area for the place, which is the GIS team's to mend. */
bool decision_is_unmatched(const struct decision *decision);

/* Moves all that it points to into the arena, but for an address's translation, which it drops.
 * Returns the bytes taken. Check `arena->failed`.
 */
size_t decision_copy(struct decision *decision, struct arena *arena);
/* The same for a location alone. */
size_t decision_copy_location(struct location *location, struct arena *arena);
/* A copy of at most DECISION_TEXT_SIZE bytes; an empty text becomes NULL. */
const char *decision_text(struct arena *arena, const char *text);

enum {
    PLACES_DROPPED = -1,
};

/* The middle of the cell that holds a position, in a fixed grid of squares with that side. */
struct position grid_centre(struct position position, double metres);
/* That cell's corners. */
void grid_corners(struct position centre, double metres, struct position *south_west,
                  struct position *north_east);
