/* From features to areas: reprojected, repaired, merged by key, and with their small gaps closed.
 */
#pragma once

#include "ecrf/store/records.h"
#include "gis/geometry.h"
#include "gis/projection.h"
#include "import/fields.h"

struct new_area {
    const char *key; /* These strings are the features'. */
    const char *name;
    const struct feature **features; /* In the file's order. */
    size_t feature_count;
    GEOSGeometry *surface;
    size_t first_route; /* In the list of routes. */
    size_t route_count;
};

/* A zeroed one is empty. */
struct new_areas {
    ARRAY_OF(struct new_area) list; /* Sorted by key. */
    ARRAY_OF(struct route_record) routes;
    size_t feature_count;
    bool exported; /* The features of an area are copies of it, one for each route. */
    size_t repaired;
    size_t gaps_filled;
    double filled_square_metres;
    struct arena arena;
};

/*
 * The steps, in this order. They report a faulty feature to `problems` and go on, so that the user
 * sees all of them at once; they return false only when they cannot go on.
 */
bool areas_group(struct new_areas *areas, const struct features *features,
                 const struct field_choice *fields, bool close_lines, struct problems *problems,
                 struct error *err);
bool areas_draw(struct new_areas *areas, const struct features *features,
                const struct projection *projection, struct problems *problems, struct error *err);
bool areas_read_routes(struct new_areas *areas, const struct features *features,
                       const struct field_choice *fields, struct problems *problems,
                       struct error *err);
/* Gives each gap under `square_metres` to the neighbour with the longest border on it. */
bool areas_fill_gaps(struct new_areas *areas, double square_metres, struct error *err);

void areas_free(struct new_areas *areas);
