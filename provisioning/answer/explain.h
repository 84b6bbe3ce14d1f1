/* An answer of the routing function and its reasons, for people and for scripts. */
#pragma once

#include <jansson.h>

#include "ecrf/routing/find.h"

void answer_print(const struct snapshot *snapshot, const struct query *query,
                  const struct answer *answer);

/* NULL without memory. */
json_t *answer_json(const struct snapshot *snapshot, const struct query *query,
                    const struct answer *answer);
