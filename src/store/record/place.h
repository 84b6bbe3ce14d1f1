/* A decision's location: how much of it is kept, and its form in the file. */
#pragma once

#include "ecrf/store/record/decision.h"

/* Notes the location's kind and size, and then reduces it to what the settings let be kept. */
void place_round(struct decision *decision, int64_t rounding, bool keeps_callers,
                 struct arena *arena);

/* The column `place`, in the arena: JSON, or NULL where `lat`, `lon` and `radius` say it all. */
const char *place_write(const struct location *location, struct arena *arena);

/* `centre` and `place` may be NULL. False for a place that is not as place_write makes them. */
bool place_read(struct decision *decision, const struct position *centre, const char *place,
                struct arena *arena);
