/*
 * Reads the features of one layer from a GIS file, a zip or folder that holds such files, or a
 * PostGIS table: text as UTF-8, and geometry ready for gis/projection.h. It never writes beside the
 * user's files. Messages do not name the file: callers put gis_label before them.
 *
 *     struct gis_reader *reader = gis_open(address, &options, &problems, err);
 *     while (gis_next(reader)) { ... gis_text(reader, field) ... }
 *     bool whole = gis_finish(reader, err);
 *     gis_close(reader);
 */
#pragma once

#include <ogr_api.h>

#include "cli/output.h"
#include "ecrf/base/text.h"

#define GIS_MAX_UNPACKED_BYTES ((uint64_t)2 << 30)
#define GIS_NO_FIELD (-1)

struct gis_reader;

enum gis_content {
    GIS_AREAS,
    GIS_POINTS,
};

/* Strings are NULL where the user gave none. */
struct gis_options {
    enum gis_content content; /* Of several layers, the only one that holds this is taken. */
    const char *source_layer; /* --source-layer */
    const char *usual_layer;  /* Taken, if it is there, when nothing else settles the choice. */
    const char *encoding;     /* --encoding */
    /* The most that an archive may unpack to; 0 for GIS_MAX_UNPACKED_BYTES. */
    uint64_t unpack_limit;
};

/* Whether the address is PostgreSQL's: "PG:..." or "postgresql://...". */
bool gis_is_database(const char *address);
/* The address as messages may show it: a database's can hold a password. */
const char *gis_label(const char *address);

/* `problems` takes notes and warnings, and outlives the reader. */
struct gis_reader *gis_open(const char *address, const struct gis_options *options,
                            struct problems *problems, struct error *err);
void gis_close(struct gis_reader *reader);

const char *gis_layer_name(const struct gis_reader *reader);
/* Whether the source has other layers beside this one. */
bool gis_has_other_layers(const struct gis_reader *reader);
bool gis_has_layer(const struct gis_reader *reader, const char *name);
/* The CRS that the layer declares, or NULL. It is the reader's. */
OGRSpatialReferenceH gis_declared_crs(const struct gis_reader *reader);
/* What the file shows of its encoding, whatever the options say, to compare with another's. */
const char *gis_encoding_evidence(const struct gis_reader *reader);
/* For a progress bar: 0 when it is not known beforehand. */
size_t gis_feature_count(const struct gis_reader *reader);

/* The fields' names. A table's own id column, where it has a named one, comes last. */
struct text_list gis_fields(const struct gis_reader *reader);
bool gis_is_id_column(const struct gis_reader *reader, int field);
/* Ignores case; GIS_NO_FIELD when there is none. */
int gis_find_field(const struct gis_reader *reader, const char *name);

/* Moves to the next feature. False at the end, or when reading cannot go on. */
bool gis_next(struct gis_reader *reader);
/* After the last feature: false if any could not be read. */
bool gis_finish(struct gis_reader *reader, struct error *err);

/*
 * Trimmed and composed (NFC), valid until the next feature; NULL when empty, or for GIS_NO_FIELD. A
 * whole number has no fraction, and a date is an xs:dateTime, with an offset if the file has one.
 */
const char *gis_text(const struct gis_reader *reader, int field);
/* In the layer's own coordinates, valid until the next feature; NULL when it has none. */
OGRGeometryH gis_geometry(const struct gis_reader *reader);
