/* A geometry as polygons without holes, which is all that a LoST boundary may hold. */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/geo/geos.h"
#include "ecrf/geo/location.h"

struct ring {
    const struct position *points; /* Closed, and counter-clockwise. */
    size_t count;
};

struct boundary {
    const struct ring *rings;
    size_t ring_count;
    size_t point_count;
};

/* A polygon with holes is cut along meridians through them. */
bool boundary_from_geometry(const GEOSGeometry *geometry, struct arena *arena,
                            struct boundary *boundary, struct error *err);
