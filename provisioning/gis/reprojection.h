/*
 * Redraws a layer's polygons in longitude and latitude. An edge that is straight in the layer's CRS
 * gets as many points as keep it within a centimetre of its course, and the same ones for both of
 * the areas that it divides.
 */
#pragma once

#include "gis/geometry.h"
#include "gis/projection.h"

struct reprojection;

/* It borrows both. `rings` holds every ring of the layer, in the layer's own coordinates. */
struct reprojection *reprojection_new(const struct projection *projection,
                                      const struct rings *rings, struct error *err);
void reprojection_free(struct reprojection *reprojection);

struct traced_area {
    GEOSGeometry *surface; /* The caller's: a valid MultiPolygon, which may be empty. */
    char fault[160];       /* What had to be repaired, and where; else empty. */
    bool wrapped;          /* It was cut at the antimeridian. */
};

/* Traces the polygons made of `count` rings, from ring `first` on. */
bool reprojection_trace(struct reprojection *reprojection, size_t first, size_t count,
                        struct traced_area *result, struct error *err);
