/* Measures the overlap of two surfaces, many times quicker than GEOS can draw it. */
#pragma once

#include "gis/geometry.h"

/* A surface's rings, one after the other, with a point whose x is NaN after each. */
struct contour {
    const struct point *points;
    size_t count;
    struct box box;
};

/* Of a MultiPolygon in normal form, in the arena. False without memory. */
bool contour_of(const GEOSGeometry *surface, struct arena *arena, struct contour *contour);

/* In square degrees. False where drawing the overlap is quicker after all, or without memory. */
bool contours_shared_area(const struct contour *a, const struct contour *b, double *square_degrees);
