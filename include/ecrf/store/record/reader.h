/* Reads the records of one or more nodes as one, in the order of time, while the nodes write. */
#pragma once

#include "ecrf/store/record/decision.h"

enum record_selection {
    RECORD_ALL,
    RECORD_BY_CALL_ID,
    RECORD_NOT_FOUND, /* Those with any other outcome than `found`. */
    /*
     * All, but quicker: in no order, and only with role, outcome, is_test, service and what
     * concerns the location.
     */
    RECORD_QUESTIONS,
};

struct record_query {
    struct text_list folders; /* One that is named twice is read once. */
    int64_t since;            /* Or TIME_BEGINNING. */
    int64_t until;            /* Exclusive; or TIME_NEVER. */
    enum record_selection selection;
    const char *call_id;
    const char *lrf_call_id; /* A second id, which counts for the LRF's decisions; or NULL. */
};

/* The decision lasts until this returns. */
typedef bool decision_visitor(const struct decision *decision, void *context, struct error *err);

bool record_read(const struct record_query *query, decision_visitor *visit, void *context,
                 struct error *err);

/* Found without reading the decisions. */
struct record_extent {
    size_t files;     /* Of any day. */
    int64_t begins;   /* The start of the first file's day, or TIME_NEVER. */
    size_t decisions; /* On the days that the query touches, for a progress bar. */
    int64_t lost;     /* Decisions in the period that the nodes could not write. */
};

bool record_measure(const struct record_query *query, struct record_extent *extent,
                    struct error *err);
