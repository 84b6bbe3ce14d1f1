/* How the PSP and the AP log their deliveries, and show their next hops. For any thread. */
#pragma once

#include <jansson.h>

#include "ecrf/base/log.h"
#include "ecrf/pemea/psp/delivery.h"

void delivery_log(enum log_level level, const char *name, const struct psp_event *event);
/* A new array. A next hop that the snapshot does not list is left out. */
json_t *next_hops_json(struct psp_sender *sender, const struct snapshot *snapshot);
