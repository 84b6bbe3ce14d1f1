/* A shape as a ring on the map. */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/geo/location.h"

/*
 * Closed, with edges that are straight in longitude and latitude. Longitudes run on past +-180
 * rather than jump, and a ring around a pole is closed along that pole.
 */
struct outline {
    const struct position *points;
    size_t count; /* 0 for a shape without extent, which is as good as its centre. */
};

/* False when memory runs out. */
bool shape_outline(const struct shape *shape, struct arena *arena, struct outline *outline);
