/* The LRF's log lines and metrics. For any loop. */
#pragma once

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "lrf_request.h"

enum {
    TELEMETRY_MAX_NOTES = 6,
};

/* NULL without memory. The caller frees it. */
struct telemetry *telemetry_new(void);

/* What was wrong with an E-CSCF's request, in phrases without personal data. Returns how many. */
size_t telemetry_notes(const struct lrf_request *request, const char *notes[TELEMETRY_MAX_NOTES]);

void telemetry_route(const struct lrf_request *request);
void telemetry_update(const struct lrf_request *request, bool updated);
void telemetry_fetch(const struct lrf_request *request);
/* `refusal` is a constant word, or NULL when the PSAP gets its answer. */
void telemetry_read(const struct lrf_request *request, const char *refusal);
void telemetry_end(const struct lrf_call *call, bool has_expired);
