/* Where the caller is: what the handset says, what the network says, and which to believe. */
#pragma once

#include "ecrf/geo/pidf.h"
#include "ecrf/lrf/access.h"
#include "ecrf/lrf/report.h"
#include "ecrf/store/state/lrf_calls.h"

enum lrf_source {
    SOURCE_NONE,
    SOURCE_HANDSET,   /* A PIDF-LO in the request. */
    SOURCE_REFERENCE, /* One fetched from a location URI. */
    SOURCE_NETWORK,   /* The table of cells. */
    SOURCE_COUNT,
};

enum lrf_check {
    CHECK_UNCHECKED, /* There were not two shapes to compare. */
    CHECK_CONSISTENT,
    CHECK_CONFLICT,
    CHECK_COUNT,
};

const char *lrf_source_name(enum lrf_source source);
const char *lrf_check_name(enum lrf_check check);

struct locate_policy {
    double tolerance;         /* The metres that may lie between the two shapes. */
    bool trusts_handset;      /* When more do. */
    struct text_list servers; /* The URLs whose scheme, host and port may be dereferenced. */
};

/* It lives in one arena, and borrows nothing from the snapshot. */
struct evidence {
    enum lrf_source pidf_source; /* SOURCE_NONE while there is no `pidf`. */
    struct pidf pidf;
    const char *reference; /* The location URI to fetch a `pidf` from, or NULL. */
    bool has_cell;
    struct access_point point;
    struct location cell;
    /* Why what was sent is of no use; else NULL. These are constants, and hold no personal data. */
    const char *handset_problem;
    const char *network_problem;
    const char *detail; /* More on the first, which may quote the location. */
};

/* `snapshot` may be NULL. */
void evidence_gather(struct evidence *evidence, const struct lrf_report *report,
                     const struct locate_policy *policy, const struct snapshot *snapshot,
                     struct arena *arena);
/* Whether the policy lets this location URI be fetched. */
bool locate_may_fetch(const struct locate_policy *policy, const char *uri, struct arena *arena);
/* Takes the location server's answer for `reference`. */
void evidence_take_answer(struct evidence *evidence, const char *answer, size_t size,
                          struct arena *arena);

struct choice {
    enum lrf_source sources[2]; /* The better first, with SOURCE_NONE for what is lacking. */
    enum lrf_check check;
    double distance; /* If checked, the metres between the centres. */
};

struct choice evidence_weigh(const struct evidence *evidence, const struct locate_policy *policy);

/* For a source that `evidence` has. */
const struct location *evidence_location(const struct evidence *evidence, enum lrf_source source);
/* That location as a record keeps it, in the arena; zeroed for SOURCE_NONE. */
struct lrf_fix evidence_fix(const struct evidence *evidence, enum lrf_source source,
                            enum lrf_check check, int64_t now, struct arena *arena);

/*
 * Brings a call's latest location up to date, and says whether it changed. A cell that the call was
 * already in does not replace what the handset said there.
 */
bool evidence_update(const struct evidence *evidence, const struct choice *choice, int64_t now,
                     struct arena *arena, struct lrf_call *call);
