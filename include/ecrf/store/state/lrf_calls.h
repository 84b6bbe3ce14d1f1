/* An LRF's records of the calls under way, on its own disk. */
#pragma once

#include "ecrf/geo/location.h"
#include "ecrf/store/state/committer.h"

/* A location as a PSAP gets it. A zeroed one says that there is none. */
struct lrf_fix {
    const char *source;   /* By lrf_source_name. */
    const char *check;    /* By lrf_check_name. */
    const char *method;   /* May be NULL. */
    const char *geodetic; /* These two are XML for a location-info; one may be NULL. */
    const char *civic;
    int64_t time;
    struct position centre; /* With `geodetic`, a circle that holds the shape. */
    double radius;
};

struct lrf_call {
    const char *id;   /* The secret that ends its location URI. */
    const char *name; /* A digest of the E-CSCF's name and its name for the call. */
    int64_t opened_ms;
    const char *service;
    const char *identities;  /* URIs between spaces. These and the rest may be NULL. */
    const char *destination; /* The first address that the call was given. */
    const char *esqk;
    const char *cell;      /* The last known cell_id. */
    const char *reference; /* A location URI to ask for a newer location. */
    struct lrf_fix initial;
    struct lrf_fix latest;
};

/* A copy with its texts, in one block for the caller to free; NULL without memory. */
struct lrf_call *lrf_call_clone(const struct lrf_call *call);

/* Takes back the calls that the last run left, oldest first. */
struct lrf_restorer {
    bool (*restore)(const struct lrf_call *call, void *context, struct error *err);
    void *context;
};

/*
 * Borrows the restorer until committer_stop. If the disk fails, the restorer runs later, on another
 * thread, and may see a call twice; see committer_open.
 */
struct committer *lrf_calls_open(const char *path, struct lrf_restorer *restorer,
                                 struct error *err);

/*
 * These copy what they are given and never wait. Writes keep their order, and are tried again while
 * the disk fails. False when there is no room to keep one waiting.
 */
bool lrf_calls_put(struct committer *file, const struct lrf_call *call);
bool lrf_calls_erase(struct committer *file, const char *name);
