/* A snapshot's PSAPs and diversions. All of it lives as long as the snapshot. */
#pragma once

#include "ecrf/base/hours.h"
#include "ecrf/base/json.h"
#include "ecrf/routing/needs.h"
#include "ecrf/routing/snapshot.h"

/* A row of the psaps table; or, with a NULL id, a destination that has none. */
struct psap {
    struct psap_record record;
    struct text_list uris;      /* sip and sips first. */
    const char *destination;    /* See destination_key. */
    const struct hours *hours;  /* NULL is always open. */
    unsigned media;             /* 0 is any. */
    struct text_list languages; /* None is any. */
    struct text_list fallback;  /* Ids, perhaps unknown ones. */
};

/* One that has ended stays in the table, as it tells when its PSAP's mappings last changed. */
struct diversion {
    struct diversion_record record;
    const struct psap *from;
    const struct psap *to;
};

size_t snapshot_psap_count(const struct snapshot *snapshot);
const struct psap *snapshot_psap(const struct snapshot *snapshot, size_t number);
/* These give NULL when there is none. Of two PSAPs that are one destination, the first counts. */
const struct psap *snapshot_find_psap(const struct snapshot *snapshot, const char *id);
const struct psap *snapshot_psap_at(const struct snapshot *snapshot, const char *destination);

size_t snapshot_diversion_count(const struct snapshot *snapshot);
const struct diversion *snapshot_diversion(const struct snapshot *snapshot, size_t number);
/* Whether it is about this PSAP: by its id, its destination, or the URI by which it was named. */
bool diversion_applies_to(const struct diversion *diversion, const struct psap *psap);
bool diversion_is_in_force(const struct diversion *diversion, int64_t time);
/* Of those that apply, the one in force, else the last to have ended; NULL when there is none. */
const struct diversion *psap_diversion(const struct snapshot *snapshot, const struct psap *psap,
                                       int64_t time);

enum {
    PSAP_MAX_STAND_INS = 32,
};

/* The PSAP, its fallbacks, and then theirs, each once. Returns how many. */
size_t psap_with_fallbacks(const struct snapshot *snapshot, const struct psap *psap,
                           const struct psap *list[PSAP_MAX_STAND_INS]);

/* What tells it from all others: its id, else its destination. */
const char *psap_handle(const struct psap *psap);
/* For people: its name, else its id, else its first URI. */
const char *psap_label(const struct psap *psap);
/* "open", "closed" or "diverted", and until when. */
const char *psap_state(const struct snapshot *snapshot, const struct psap *psap, int64_t time,
                       int64_t *until);

/* These return NULL without memory. */

/* An array of the PSAPs with their state, and of the diverted destinations that have no row. */
json_t *psaps_json(const struct snapshot *snapshot, int64_t time);
json_t *diversion_json(const struct diversion *diversion);
/* An array of those in force. */
json_t *diversions_json(const struct snapshot *snapshot, int64_t time);
