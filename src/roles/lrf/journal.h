/* Where the LRF's decisions are told: the log and the metrics. For any loop. */
#pragma once

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "visit.h"

enum {
    JOURNAL_MOST_NOTES = 6,
};

/* NULL without memory. The caller frees it. */
struct journal *journal_new(void);

/* What was amiss with an E-CSCF's request, in phrases without personal data. Returns how many. */
size_t journal_notes(const struct visit *visit, const char *notes[JOURNAL_MOST_NOTES]);

void journal_route(const struct visit *visit);
void journal_update(const struct visit *visit, bool updated);
void journal_fetch(const struct visit *visit);
/* `refusal` is a constant word, or NULL when the PSAP gets its answer. */
void journal_read(const struct visit *visit, const char *refusal);
void journal_end(const struct lrf_call *call, bool has_expired);
