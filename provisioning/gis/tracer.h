/*
 * Redraws a layer's polygons in longitude and latitude. An edge that is straight in the layer's CRS
 * gets as many points as keep it within a centimetre of its course, and the same ones for both of
 * the areas that it divides.
 */
#pragma once

#include "gis/geometry.h"
#include "gis/projection.h"

struct tracer;

/* It borrows both. `rings` holds every ring of the layer, in the layer's own coordinates. */
struct tracer *tracer_new(const struct projection *projection, const struct rings *rings,
                          struct error *err);
void tracer_free(struct tracer *tracer);

struct tracing {
    GEOSGeometry
        *surface;    /* The caller's: a valid MultiPolygon, empty if the rings enclose nothing. */
    char fault[160]; /* What had to be repaired, and where; else empty. */
    bool wrapped;    /* It was cut at the antimeridian. */
};

/* Traces the polygons made of `count` rings, from ring `first` on. */
bool tracer_trace(struct tracer *tracer, size_t first, size_t count, struct tracing *tracing,
                  struct error *err);
