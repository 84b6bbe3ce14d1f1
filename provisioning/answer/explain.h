/* An answer of the routing function and its reasons, for people. */
#pragma once

#include "ecrf/routing/explanation.h"

void answer_print(const struct snapshot *snapshot, const struct query *query,
                  const struct answer *answer);
