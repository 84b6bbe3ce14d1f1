/* A recorded decision, for people and as JSON. */
#pragma once

#include "record/period.h"

void decision_print_line(const struct period *period, const struct decision *decision);
void decision_print(const struct period *period, const struct decision *decision);
/* NULL without memory. */
json_t *decision_json(const struct period *period, const struct decision *decision);
