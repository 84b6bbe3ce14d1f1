/* Settles which encoding a GIS file's text is in, so that it is never garbled. */
#pragma once

#include <ogr_api.h>

#include "cli/output.h"
#include "gis/shapefile.h"
#include "text/encoding.h"

/* Appends the bytes as UTF-8. */
bool decoding_convert(const struct encoding *encoding, const char *bytes, size_t size,
                      struct buffer *out, struct error *err);

/*
 * For a layer whose values GDAL hands over as raw bytes. `option` (--encoding, or NULL) beats what
 * is declared, which beats detection. It reads the layer once. `is_utf8` says whether the bytes
 * themselves prove UTF-8.
 */
bool decoding_of_layer(OGRLayerH layer, const char *option, struct declared_encoding declared,
                       struct problems *problems, struct encoding *encoding, bool *is_utf8,
                       struct error *err);

/*
 * For GeoJSON, KML, GML and CSV. A file that GDAL would misread is written to `copy` as plain
 * UTF-8, and `copied` says so.
 */
bool decoding_of_file(const char *path, const char *copy, const char *option,
                      struct problems *problems, bool *copied, struct error *err);
