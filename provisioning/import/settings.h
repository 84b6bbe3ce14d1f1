/* A layer's import options, and how the next import of that layer remembers them. */
#pragma once

#include "gis/projection.h"

#define DEFAULT_FILL_GAPS 500.0
#define MAX_REACH_METRES 50000.0

/* Strings are NULL where nothing was given. */
struct import_settings {
    const char *key;
    const char *name;
    const char *source_layer;
    const char *srs;
    const char *encoding;
    enum axis_order axes;
    bool close_lines;
    double fill_gaps;
    double reach;     /* Metres; 0 is off. */
    double min_share; /* Per cent; 0 is off. */

    /* What the file said of itself. --srs and --encoding are remembered only while it stays so. */
    const char *declared_srs;
    const char *declared_encoding;
    bool has_box;
    struct box box; /* Where the layer's areas are. */
};

/* From a layer's stored options, or the defaults for NULL. Strings go in the arena. */
bool settings_read(const char *options, struct arena *arena, struct import_settings *settings,
                   struct error *err);
/* NULL without memory. */
const char *settings_write(const struct import_settings *settings, struct arena *arena);
