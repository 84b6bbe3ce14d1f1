/* GEOS, for work on whole geometries. Coordinates are longitude first. */
#pragma once

#include <geos_c.h>

#include "ecrf/base/error.h"

/* The calling thread's context, freed when the thread ends; NULL without memory. */
GEOSContextHandle_t geos_context(void);

/* Reports this thread's last GEOS failure as having happened while `doing`. Returns false. */
bool geos_error(struct error *err, const char *doing);

/* The area on the WGS 84 ellipsoid of the polygons in a geometry. */
double geos_square_metres(const GEOSGeometry *geometry);
