/* Measures on the WGS 84 ellipsoid. */
#pragma once

#include <math.h>

#include "ecrf/geo/geos.h"

#define EARTH_RADIUS 6378137.0
#define EARTH_FLATTENING (1 / 298.257223563)
#define EARTH_E2 (EARTH_FLATTENING * (2 - EARTH_FLATTENING)) /* The eccentricity, squared. */
#define RADIANS (M_PI / 180)                                 /* In a degree. */

/* The square metres between the equator and a latitude, for one degree of longitude. */
static inline double earth_zone_area(double lat)
{
    double sine = sin(lat * RADIANS);
    double t = EARTH_E2 * sine * sine;
    return EARTH_RADIUS * EARTH_RADIUS * (1 - EARTH_E2) * RADIANS * sine *
           (1 + t * (2.0 / 3 + t * (3.0 / 5 + t * 4.0 / 7)));
}

/* The signed area between an edge and the equator, by two-point Gaussian quadrature. */
static inline double earth_area_below(struct point from, struct point to)
{
    double middle = (from.y + to.y) / 2;
    double spread = (to.y - from.y) / (2 * sqrt(3));
    return (to.x - from.x) * (earth_zone_area(middle - spread) + earth_zone_area(middle + spread)) /
           2;
}
