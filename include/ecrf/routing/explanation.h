/* An answer with its reasons, as `ecrfctl find` and the console give it. */
#pragma once

#include "ecrf/base/json.h"
#include "ecrf/routing/find.h"

/* A phrase that completes "because ...". */
const char *answer_reason(const struct query *query, const struct answer *answer);

/* Completes "the route's own PSAP ..."; NULL when that PSAP answers. */
const char *replacement_reason(const struct mapping *mapping);

/* NULL without memory. */
json_t *answer_json(const struct snapshot *snapshot, const struct query *query,
                    const struct answer *answer);
