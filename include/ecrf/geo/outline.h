/* A shape as a ring on the map. */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/geo/location.h"

/* In degrees. West is never greater than east, so a shape's box may run past +-180. */
struct box {
    double west;
    double south;
    double east;
    double north;
};

/*
 * Closed, with edges that are straight in longitude and latitude. Longitudes run on past +-180
 * rather than jump, and a ring around a pole is closed along that pole.
 */
struct outline {
    const struct position *points;
    size_t count; /* 0 for a shape without extent, which is treated as its centre. */
    struct box box;
};

/* Whether it is too small to have an outline, like a circle of radius 0. */
bool shape_is_point(const struct shape *shape);

/* False when memory runs out. */
bool shape_outline(const struct shape *shape, struct arena *arena, struct outline *outline);

/* A place inside an outline, and the size of the part that it represents. */
struct sample {
    struct position position;
    double square_metres;
};

struct samples {
    struct sample *items;
    size_t count;
};

/* Up to 100 places spread over the inside, however thin that is. False when memory runs out. */
bool outline_sample(const struct outline *outline, struct arena *arena, struct samples *samples);

/* A box that holds the shape, found without drawing it. */
struct box shape_box(const struct shape *shape);
