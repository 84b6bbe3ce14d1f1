/* GEOS, for work on whole geometries. Coordinates are longitude first. */
#pragma once

#include <geos_c.h>

#include "ecrf/base/array.h"
#include "ecrf/base/error.h"
#include "ecrf/geo/location.h"

/* Longitude and latitude, or easting and northing, laid out as in WKB. */
struct point {
    double x;
    double y;
};

/* The calling thread's context, freed when the thread ends; NULL without memory. */
GEOSContextHandle_t geos_context(void);

/* Reports this thread's last GEOS failure as having happened while `doing`. Returns false. */
bool geos_error(struct error *err, const char *doing);

/* The area on the WGS 84 ellipsoid of the polygons in a geometry. */
double geos_square_metres(const GEOSGeometry *geometry);

/* Accepts NULL. */
void geometry_free(GEOSGeometry *geometry);
GEOSGeometry *geometry_ring(const struct point *points, size_t count);
GEOSGeometry *geometry_line(const struct point *points, size_t count);
/* A position inside a surface that is not empty. */
bool geometry_inner_position(const GEOSGeometry *geometry, struct position *position);
/* Visits each shell and then its holes. False when a visit returned false. */
typedef bool ring_visitor(const GEOSGeometry *ring, bool is_hole, void *context);
bool geometry_each_ring(const GEOSGeometry *polygons, ring_visitor *visit, void *context);

/* Owns the geometries that are added to it. A zeroed list is empty. */
struct geometries {
    ARRAY_OF(GEOSGeometry *) list;
    bool failed; /* NULL was added, or memory ran out. */
};

void geometries_add(struct geometries *geometries, GEOSGeometry *geometry);
/* These empty the list. `type` is a kind of collection; `rings` are a shell and its holes. */
GEOSGeometry *geometries_collect(struct geometries *geometries, int type);
GEOSGeometry *geometries_polygon(struct geometries *rings);
void geometries_free(struct geometries *geometries);
