/* The gaps inside a coverage: places that its areas enclose and none of them covers. */
#pragma once

#include "gis/geometry.h"

struct gap_border {
    size_t area; /* Its index in `areas`. */
    double metres;
};

struct gap {
    GEOSGeometry *polygon; /* The list's, unless the caller takes it and leaves NULL. */
    double square_metres;
    const struct gap_border *borders; /* The longest first. */
    size_t border_count;
};

/* A zeroed list is empty. */
struct gaps {
    ARRAY_OF(struct gap) list;
    struct arena arena;
};

/*
 * Finds the gaps of `min_size` to under `max_size` square metres, the largest first. The areas are
 * valid MultiPolygons, and may overlap.
 */
bool gaps_find(GEOSGeometry *const *areas, size_t count, double min_size, double max_size,
               struct gaps *gaps, struct error *err);
void gaps_free(struct gaps *gaps);
