/* Writes polygons with their properties as a GIS file, in the format that its extension names. */
#pragma once

#include <jansson.h>

#include "ecrf/geo/geos.h"

struct gis_writer;

struct gis_field {
    const char *name; /* NULL ends the list. */
    enum {
        GIS_TEXT,
        GIS_INTEGER,
        GIS_REAL
    } type;
};

/* `path` and `fields` outlive the writer. */
struct gis_writer *gis_writer_new(const char *path, const struct gis_field *fields,
                                  struct error *err);
/* Whatever was not saved is removed. Accepts NULL. */
void gis_writer_free(struct gis_writer *writer);

/*
 * Takes over `properties`, an object with a member for each field that has a value; NULL is a lack
 * of memory. An array of strings is written as a list with commas.
 */
bool gis_writer_add(struct gis_writer *writer, json_t *properties, const GEOSGeometry *geometry,
                    struct error *err);
/* Only now is a file at `path` replaced. */
bool gis_writer_save(struct gis_writer *writer, struct error *err);
