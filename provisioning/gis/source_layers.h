/* The layers that an address offers: those of a file, of the files in a zip or folder, of a
 * database. */
#pragma once

#include "ecrf/base/array.h"
#include "gis/reader.h"
#include "gis/shapefile.h"

struct source_layer {
    const char *name;
    const char *file; /* Its file's path in the archive or folder; else NULL. */
    OGRLayerH handle;
    /* Without a handle: why its file did not open, which matters only if it is chosen. */
    const char *fault;
    bool raw_text; /* Its values are the bytes of a .dbf. */
    bool guarded;  /* It is CSV, so a spreadsheet may have been kept from running its cells. */
    bool geojson;
    struct declared_encoding encoding;
};

/* A zeroed one is empty. */
struct source_layers {
    ARRAY_OF(struct source_layer) layers;
    ARRAY_OF(GDALDatasetH) datasets;
    const struct gis_options *options;
    struct problems *problems;
    const char *scratch; /* A folder under /vsimem/. */
    size_t staged;
    struct arena arena;
};

/* Close the list of layers whether this succeeds or not. On success it has at least one layer. */
bool source_layers_open(struct source_layers *source_layers, const char *address,
                        const struct gis_options *options, struct problems *problems,
                        struct error *err);
void source_layers_close(struct source_layers *source_layers);

/* The layer that the options name, or the only one that fits them; else it lists the choices. */
const struct source_layer *source_layers_choose(const struct source_layers *source_layers,
                                                struct error *err);
