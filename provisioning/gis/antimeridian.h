/* Rings that cross the antimeridian or go round a pole, cut to fit between -180 and 180 degrees. */
#pragma once

#include "gis/geometry.h"

/*
 * Whether a closed ring of longitudes and latitudes wraps. An edge of more than 180 degrees takes
 * the short way round, unless it is plainly the top or bottom of a world map.
 */
bool ring_wraps(const struct point *points, size_t count);

/* The valid surface inside a closed ring, whether it wraps or not. */
GEOSGeometry *ring_surface(const struct point *points, size_t count);
