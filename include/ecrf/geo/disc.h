/* A shape as a centre and a radius, for comparing and for telling its size. */
#pragma once

#include "ecrf/geo/location.h"

struct disc {
    struct position centre;
    double radius; /* In metres. */
};

/* A circle that holds the shape, though not always the smallest. */
struct disc disc_around(const struct shape *shape);

/* On the WGS 84 ellipsoid. */
double metres_between(struct position a, struct position b);
