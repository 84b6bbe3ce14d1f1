/*
 * The recorded questions, put to the newest revision and to the draft. Both get the same question
 * at the same time and without diversions, so only what the draft changes shows as a move.
 */
#pragma once

#include "gis/writer.h"
#include "record/period.h"

enum side {
    SIDE_PUBLISHED,
    SIDE_DRAFT,
    SIDE_COUNT,
};

/* A PSAP's calls on either side. */
struct load {
    const char *key; /* Its id, or else its destination; "" for calls without a route. */
    const char *name;
    size_t calls[SIDE_COUNT];
};

struct move {
    const struct load *from;
    const struct load *to; /* The same, where a PSAP changes its addresses. */
    size_t calls;
};

struct replay_result {
    size_t replayed;
    size_t moved;
    size_t tests;
    size_t unusable;     /* The record lacks their question. */
    size_t undecided;    /* Only their house numbers, which were not kept, could tell. */
    size_t unmapped;     /* Moved, but without a position to draw. */
    int64_t next_change; /* In the draft's routes for these calls; or TIME_NEVER. */
    struct move *moves;  /* The most calls first. */
    size_t move_count;
    struct load
        *shifts; /* The loads that change by more than a quarter, the greatest change first. */
    size_t shift_count;
};

extern const struct gis_field replay_fields[];

struct replay_settings {
    const struct period *period;
    const struct snapshot *snapshots[SIDE_COUNT];
    int64_t time;
    struct gis_writer *map; /* Takes the places that move, with replay_fields; may be NULL. */
};

/* The result lives in the arena. */
bool replay_run(const struct replay_settings *settings, struct arena *arena,
                struct replay_result *result, struct error *err);
