/* An AP's calls on its own disk, so that one that was accepted outlives the process. */
#pragma once

#include "ecrf/store/state/committer.h"

/* The texts of a call. All but the first two may be NULL. */
enum ap_text {
    AP_ID,
    AP_SECRET, /* It ends the call's URIs. */
    /* These five are personal data. */
    AP_EDS, /* Until a PSP has acknowledged it. */
    AP_SUBSCRIBER,
    AP_GEODETIC,
    AP_CIVIC,
    AP_METHOD,
    AP_ROUTE, /* URIs between spaces, from the EDR or the error. */
    AP_PSAP,  /* The URI of the entity that it is bound to. */
    AP_CAPABILITIES,
    AP_SIP_URI,
    AP_REASON, /* Why it failed. */
    AP_MESSAGE,
    AP_ENDING,
    AP_TEXT_COUNT,
};

struct ap_record {
    const char *state;
    const char *texts[AP_TEXT_COUNT];
    int64_t opened_ms;
    int64_t updated_ms; /* When its location came; or, once it is over, when that happened. */
};

/* Takes back the calls that the last run left. One that fails with ERROR_INVALID is deleted. */
struct ap_restorer {
    bool (*restore)(const struct ap_record *record, void *context, struct error *err);
    void *context;
};

/*
 * Borrows the restorer until committer_stop. If the disk fails, the restorer runs later, on another
 * thread, and may see a call twice; see committer_open.
 */
struct committer *ap_file_open(const char *path, struct ap_restorer *restorer, struct error *err);

/* These are as committer_queue. */
bool ap_file_put(struct committer *file, const struct ap_record *record);
bool ap_file_erase(struct committer *file, const char *id);
