/* What a PSAP is told about a call: by HELD dereference (RFC 6753), or in JSON. */
#pragma once

#include <jansson.h>

#include "ecrf/geo/held.h"
#include "ecrf/store/state/lrf_calls.h"

/* The initial location or the latest, as the query wants. `host` is the LRF's. */
struct held_location lrf_held_location(const struct lrf_call *call, const struct held_query *query,
                                       const char *host);

/* New values, as schemas/lrf-api.yaml has them. The first is null where there is no location. */
json_t *lrf_fix_json(const struct lrf_fix *fix);
json_t *lrf_call_json(const struct lrf_call *call);
