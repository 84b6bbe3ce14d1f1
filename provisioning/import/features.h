/* A layer's features in memory, still in the layer's own coordinates. */
#pragma once

#include "gis/point.h"
#include "gis/reader.h"

enum feature_shape {
    FEATURE_EMPTY,
    FEATURE_POINTS,
    FEATURE_LINES,
    FEATURE_POLYGONS,
    FEATURE_SHAPE_COUNT,
};

struct feature {
    size_t number;       /* Its place in the file, from 1. */
    const char **values; /* By field, with room for a joined key; NULL where empty. */
    enum feature_shape shape;
    size_t first_ring;
    size_t ring_count;
};

/* A zeroed one is empty. */
struct features {
    ARRAY_OF(struct feature) list;
    struct text_list fields; /* The reader's, and then a joined key. */
    struct rings rings;
    OGREnvelope extent; /* Of the rings. */
    struct arena arena;
};

/*
 * Curves become short edges, and heights and measures are dropped. With `close_lines`, what a
 * feature's lines enclose becomes its polygons. A layer without polygons is refused.
 */
bool features_read(struct features *features, struct gis_reader *reader, bool close_lines,
                   struct error *err);
void features_free(struct features *features);

/* NULL when it is empty, or for GIS_NO_FIELD. */
static inline const char *feature_value(const struct feature *feature, int field)
{
    return field == GIS_NO_FIELD ? NULL : feature->values[field];
}
