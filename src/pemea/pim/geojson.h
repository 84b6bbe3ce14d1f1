/* A caller's location as a GeoJSON Feature (RFC 7946). */
#pragma once

#include <jansson.h>

#include "ecrf/geo/pidf.h"

/* A new object, or NULL when memory runs out. `source` says where the location came from. */
json_t *location_geojson(struct arena *arena, const struct pidf *pidf, const char *source);
