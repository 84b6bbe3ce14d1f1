/* `export areas`: the areas with their routes, as a GIS file that `import` loads again. */
#pragma once

#include "ecrf/routing/snapshot.h"

/*
 * Writes a feature for each area and each route that applies there from `now` on, or one without a
 * route. `layer` is NULL for every layer. The extension chooses the format, and the file is
 * replaced only once the new one is whole. `area_count` becomes the number of areas written.
 */
bool export_areas(const struct snapshot *snapshot, const char *layer, int64_t now, const char *path,
                  size_t *area_count, struct error *err);
