/*
 * Whole geometries. A function that "takes" one destroys it whether it succeeds or not, and passes
 * NULL through, so calls can be nested and checked once with geos_error.
 */
#pragma once

#include "ecrf/geo/area_index.h"
#include "gis/point.h"

/* Empties the list. */
GEOSGeometry *geometries_union(struct geometries *geometries);

/* Takes a geometry and gives its polygons as a MultiPolygon in normal form, which may be empty. */
GEOSGeometry *geometry_surface(GEOSGeometry *geometry);
/* Takes polygons of any validity, and gives a valid surface that loses none of their ground. */
GEOSGeometry *geometry_repair(GEOSGeometry *geometry);
/* Takes `from`, and gives the surface that is left of it. */
GEOSGeometry *geometry_subtract(GEOSGeometry *from, const GEOSGeometry *cut);

bool geometry_is_empty(const GEOSGeometry *geometry);
struct box geometry_box(const GEOSGeometry *geometry);
/* Two-dimensional and little-endian, in the arena. */
const void *geometry_wkb(const GEOSGeometry *geometry, struct arena *arena, size_t *size);

struct size_text {
    char text[40];
};

/* "37 m²", "1.25 km²", "12,400 km²". */
struct size_text size_format(double square_metres);
