/* The made-up region of a trial: who takes part, and at which addresses. */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/store/records.h"

enum {
    TRIAL_AP,
    TRIAL_PSP,
    TRIAL_WIEN,
    TRIAL_GRAZ,
    TRIAL_ENTITY_COUNT,
};

enum {
    TRIAL_DEFAULT_PORT = 8440,
    /* One for LoST, and for each entity one for PEMEA and one for its admin listener. */
    TRIAL_PORT_COUNT = 1 + 2 * TRIAL_ENTITY_COUNT,
};

struct trial_entity {
    const char *name; /* Of its files, and of a PIM's area. */
    const char *title;
    const char *host;
    enum entity_type type;
    struct position centre; /* Of a PIM's area. */
    const struct trial_entity *neighbour;
    const char *uri;
    int port;
    int admin_port;
};

struct trial {
    struct trial_entity entities[TRIAL_ENTITY_COUNT];
    int lost_port;
};

/* The strings are the arena's. */
bool trial_plan(struct trial *trial, int first_port, struct arena *arena, struct error *err);

/* Writes the areas and tables into the trial's folder, and publishes them in a store there. */
bool trial_write_store(const struct trial *trial, struct error *err);
