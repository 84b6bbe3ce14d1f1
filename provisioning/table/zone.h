/* Time zones: names from the system's database, and fixed offsets. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reads the whole of "Z", "UTC", "+01:00", "-0500" or "GMT+1", as seconds east. */
bool zone_read_offset(const char *text, int64_t *offset);

bool zone_exists(const char *zone);

/*
 * The moments, in rising order, at which the zone's clocks show `wall` (counted as if in UTC): none
 * when a clock change skips it, and two when one repeats it. With none, moments[0] is when the
 * clocks would have shown it. Returns -1 when memory runs out.
 */
int zone_moments(const char *zone, int64_t wall, int64_t moments[2]);
