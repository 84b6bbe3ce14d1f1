/*
 * GDAL, held to local files of known formats. Whatever a path or a file's content asks for, it
 * reaches no network and no virtual source. Only the main thread uses it.
 */
#pragma once

#include <gdal.h>

#include "ecrf/base/buffer.h"

/* Call it before any other use of GDAL; later calls do nothing. */
void gis_start(void);

/* GDAL prints nothing. Its first failure since gis_forget_failure is kept, and NULL without one. */
const char *gis_failure(void);
void gis_forget_failure(void);
/* Reports that failure as having happened while `doing`, and forgets it. Returns false. */
bool gis_error(struct error *err, const char *doing);

/* These take the paths of GDAL's file layer, so /vsimem/ and /vsizip/ too. */
bool gis_read_file(const char *path, size_t limit, struct buffer *out, struct error *err);
bool gis_write_file(const char *path, const void *bytes, size_t size, struct error *err);

/* Whether the file's name ends in one of the extensions, given as "shp kml". Case is ignored. */
bool gis_has_extension(const char *path, const char *extensions);

/* A time as GIS programs write it: 2030/01/31 12:00:00+01, or just the day. See time_parse. */
bool gis_parse_time(const char *text, int64_t *time, bool *has_offset);
