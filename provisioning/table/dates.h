/* Dates and times as people write them. One that could mean two moments is refused. */
#pragma once

#include <stdint.h>

#include "ecrf/base/error.h"

enum date_order {
    DATE_ORDER_UNKNOWN,
    DATE_ORDER_DMY,
    DATE_ORDER_MDY,
    DATE_ORDER_YMD,
};

/* What the user has said about the dates that do not speak for themselves. */
struct date_rules {
    const char *timezone; /* Borrowed; NULL when times must carry their offset. */
    enum date_order order;
};

/* From the values of --timezone and --date-order, either of which may be NULL. */
bool date_rules_read(const char *timezone, const char *order, struct date_rules *rules,
                     struct error *err);

/* A date alone is the start of its day. The message begins with the quoted text. */
bool date_read(const char *text, const struct date_rules *rules, int64_t *time, struct error *err);
