/* A snapshot's PSAPs and diversions. All of it lives as long as the snapshot. */
#pragma once

#include "ecrf/base/hours.h"
#include "ecrf/base/json.h"
#include "ecrf/routing/needs.h"
#include "ecrf/routing/snapshot.h"

/* A row of the psaps table; or, with a NULL id, a destination that has none. */
struct psap {
    struct psap_record record;
    struct text_list uris;   /* sip and sips first. */
    const char *destination; /* See destination_key. */
    const char *address;     /* Its first URI, canonical; NULL if HTTPS, which centres may share. */
    const struct hours *hours;  /* NULL is always open. */
    unsigned media;             /* 0 is any. */
    struct text_list languages; /* None is any. */
    struct text_list fallback;  /* Ids, perhaps unknown ones. */
};

/* One that has ended stays in the table, as it tells when its PSAP's mappings last changed. */
struct diversion {
    struct diversion_record record;
    const struct psap *former; /* The diverted PSAP as it was then. */
    /* Both as today's table has them, or else as they were. */
    const struct psap *from;
    const struct psap *to;
};

/* Makes one from a record, which it copies, without its hours. NULL without memory. */
struct psap *psap_new(struct arena *arena, const struct psap_record *row);

size_t snapshot_psap_count(const struct snapshot *snapshot);
const struct psap *snapshot_psap(const struct snapshot *snapshot, size_t number);
/* These give NULL when there is none. An id's case does not count. Of two PSAPs that are one
 * destination, the first counts. */
const struct psap *snapshot_find_psap(const struct snapshot *snapshot, const char *id);
const struct psap *snapshot_psap_at(const struct snapshot *snapshot, const char *destination);

size_t snapshot_diversion_count(const struct snapshot *snapshot);
const struct diversion *snapshot_diversion(const struct snapshot *snapshot, size_t number);
/*
 * Whether it covers this PSAP: the one that was diverted, any destination without a row that has
 * its address, and all that have the URI by which it was named.
 */
bool diversion_applies_to(const struct diversion *diversion, const struct psap *psap);
bool diversion_is_in_force(const struct diversion *diversion, int64_t time);
/* Of those that apply, the one in force, else the last to have ended; NULL when there is none. */
const struct diversion *psap_diversion(const struct snapshot *snapshot, const struct psap *psap,
                                       int64_t time);

enum {
    PSAP_ID_SIZE = 64,
    PSAP_MAX_STAND_INS = 32,
};

/*
 * Lists those that may take a PSAP's calls at a time: the PSAP, its fallbacks, and then theirs,
 * each once, and each replaced by the PSAP that it is diverted to. At TIME_NEVER none is diverted.
 */
struct stand_ins {
    const struct snapshot *snapshot;
    int64_t time;
    const struct psap *items[PSAP_MAX_STAND_INS];
    size_t count;
    size_t taken;
    /* The times between which the diversions that were looked at stay as they are. */
    int64_t changed;
    int64_t valid_until;
};

void stand_ins_start(struct stand_ins *list, const struct snapshot *snapshot,
                     const struct psap *psap, int64_t time);
/* NULL at the end, when `items` has them all. */
const struct psap *stand_ins_next(struct stand_ins *list);
void stand_ins_add_fallbacks(struct stand_ins *list, const struct psap *psap);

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
