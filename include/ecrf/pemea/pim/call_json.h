/* A listed call in JSON, for the PSAP's dispatch system. schemas/pim-api.yaml describes it. */
#pragma once

#include <jansson.h>

#include "ecrf/pemea/pim/call.h"

/* One line, which the call keeps until it next changes. NULL when memory runs out. */
const char *call_summary(struct call *call);

/* The summary's fields and all the rest, as a new object. NULL when memory runs out. */
json_t *call_details(const struct call *call);
