/*
 * Whole geometries. A function that "takes" one destroys it whether it succeeds or not, and passes
 * NULL through, so calls can be nested and checked once with geos_error.
 */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/geo/area_index.h"
#include "gis/point.h"

/* Owns its geometries. A zeroed list is empty. */
struct geometries {
    ARRAY_OF(GEOSGeometry *) list;
    bool failed; /* NULL was added, or memory ran out. */
};

/* Takes the geometry. */
void geometries_add(struct geometries *geometries, GEOSGeometry *geometry);
/* These empty the list. `type` is GEOS_MULTIPOLYGON or another kind of collection. */
GEOSGeometry *geometries_collect(struct geometries *geometries, int type);
GEOSGeometry *geometries_union(struct geometries *geometries);
void geometries_free(struct geometries *geometries);

/* Accepts NULL. */
void geometry_free(GEOSGeometry *geometry);
GEOSGeometry *geometry_ring(const struct point *points, size_t count);
GEOSGeometry *geometry_line(const struct point *points, size_t count);

/* Takes a geometry and gives its polygons as a MultiPolygon in normal form, which may be empty. */
GEOSGeometry *geometry_surface(GEOSGeometry *geometry);
/* Takes polygons of any validity, and gives a valid surface that loses none of their ground. */
GEOSGeometry *geometry_repair(GEOSGeometry *geometry);
/* Takes `from`, and gives the surface that is left of it. */
GEOSGeometry *geometry_subtract(GEOSGeometry *from, const GEOSGeometry *cut);

bool geometry_is_empty(const GEOSGeometry *geometry);
struct box geometry_box(const GEOSGeometry *geometry);
/* A position inside a surface that is not empty. */
bool geometry_inner_position(const GEOSGeometry *geometry, struct position *position);
/* Two-dimensional and little-endian, in the arena. */
const void *geometry_wkb(const GEOSGeometry *geometry, struct arena *arena, size_t *size);

struct size_text {
    char text[40];
};

/* "37 m²", "1.25 km²", "12,400 km²". */
struct size_text size_format(double square_metres);
