/* Shapefiles whose parts may be in any letter case, missing, cut short or mixed up. */
#pragma once

#include <gdal.h>

#include "ecrf/base/arena.h"

/* The part that has this extension and lies beside `path`, in any letter case; else NULL. */
const char *shapefile_part(struct arena *arena, const char *path, const char *extension);

/* An encoding's name as a shapefile gives it, and where. Both are NULL when it gives none. */
struct declared_encoding {
    const char *name;
    const char *place;
};

/*
 * Checks the parts, and opens copies of them that it makes in `folder`, under /vsimem/. The text is
 * left as the bytes of the .dbf.
 */
GDALDatasetH shapefile_open(struct arena *arena, const char *path, const char *folder,
                            struct declared_encoding *encoding, struct error *err);
