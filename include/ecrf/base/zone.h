/* Time zones: names from the system's database, and fixed offsets. Any thread may use them. */
#pragma once

#include <stdint.h>

#include "ecrf/base/arena.h"

struct zone;

/* Reads the whole of "Z", "UTC", "+01:00", "-0500" or "GMT+1", as seconds east. */
bool zone_read_offset(const char *text, int64_t *offset);

/* Takes such an offset, or a name such as Europe/Vienna from the database, into the arena. */
const struct zone *zone_load(struct arena *arena, const char *name, struct error *err);

/* The seconds by which the zone's clocks are ahead of UTC at that moment. */
int64_t zone_offset(const struct zone *zone, int64_t time);

/*
 * The moments, in rising order, at which the zone's clocks show `wall` (counted as if in UTC): none
 * when a clock change skips it, and two when one repeats it. With none, moments[0] is when the
 * clocks would have shown it.
 */
int zone_moments(const struct zone *zone, int64_t wall, int64_t moments[2]);
