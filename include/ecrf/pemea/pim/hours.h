/* When a PSAP is open: a weekly timetable on the clocks of a named time zone. */
#pragma once

#include <stdint.h>

#include "ecrf/base/arena.h"

struct zone;
struct hours;

/*
 * Takes a zone such as Europe/Vienna from the system's database, into the arena. It borrows the
 * process's TZ variable while it runs, so call it during set-up, when no other
 * thread is at work. Using the zone later touches nothing that threads share.
 */
const struct zone *zone_load(struct arena *arena, const char *name, struct error *err);

/* The seconds by which the zone's clocks are ahead of UTC at that moment. */
int zone_offset(const struct zone *zone, int64_t time);

/*
 * Reads "Mon-Fri 08:00-12:00 13:00-18:00, Sat,Sun 22:00-06:00" into the arena. Periods belong to
 * the days before them, or to every day; one that ends before it starts runs into the next day.
 */
const struct hours *hours_parse(struct arena *arena, const char *text, const struct zone *zone,
                                struct error *err);

/* NULL hours are always open. */
bool hours_are_open(const struct hours *hours, int64_t time);
