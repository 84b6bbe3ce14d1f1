/* One revision's content, or the draft's, as a snapshot reads it. */
#pragma once

#include "ecrf/base/error.h"
#include "ecrf/store/records.h"

#define REVISION_DRAFT 0

enum record_kind {
    RECORD_LAYER,
    RECORD_AREA,
    RECORD_ROUTE,
    RECORD_ENTITY,
    RECORD_ADDRESS,
    RECORD_CELL,
    RECORD_PSAP,
    RECORD_DIVERSION,
    RECORD_CHECKPOINT,
    RECORD_ALIAS,
    RECORD_LAST_UPDATED,
    /* Reading RECORD_ADDRESS gives the rows of these, and its digest and count cover them. */
    RECORD_ADDRESS_BLOCK,
    RECORD_KIND_COUNT,
};

/* Its name in the store and in commands, such as "routes". */
const char *record_kind_name(enum record_kind kind);

/* `record` is the struct of records.h for the kind that is read. False stops the reading. */
typedef bool record_visitor(const void *record, void *context, struct error *err);

struct source {
    int64_t revision;
    int64_t published; /* For the draft, now. */
    /* Equal digests mean equal rows, so a loader can keep what it built from them. */
    struct digest digests[RECORD_KIND_COUNT];
    size_t counts[RECORD_KIND_COUNT];
    struct digest content; /* Of everything but the lastUpdated times; the same on every machine. */
    struct digest hash;    /* The revision's, as store_newest gives it; all zero for the draft. */
    /* Visits every row of a kind. All calls see the same state of the store. */
    bool (*read)(const struct source *source, enum record_kind kind, record_visitor *visit,
                 void *context, struct error *err);
    void *state; /* The implementation's own. */
};
