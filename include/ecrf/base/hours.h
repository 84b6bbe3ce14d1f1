/* When a PSAP is open: a weekly timetable on the clocks of a named time zone. */
#pragma once

#include <stdint.h>

#include "ecrf/base/zone.h"

struct hours;

/*
 * Reads "Mon-Fri 08:00-12:00 13:00-18:00, Sat,Sun 22:00-06:00" into the arena. Periods belong to
 * the days before them, or to every day; one that ends before it starts runs into the next day.
 */
const struct hours *hours_parse(struct arena *arena, const char *text, const struct zone *zone,
                                struct error *err);

/* NULL hours are always open. */
bool hours_are_open(const struct hours *hours, int64_t time);
/* The next opening or closing after `time`, or TIME_NEVER. */
int64_t hours_next_change(const struct hours *hours, int64_t time);
/* The last one up to `time`, or TIME_BEGINNING. */
int64_t hours_last_change(const struct hours *hours, int64_t time);
