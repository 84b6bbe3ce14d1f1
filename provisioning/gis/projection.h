/* From a layer's own coordinates to longitude and latitude on WGS 84, with the datum shift. */
#pragma once

#include <ogr_srs_api.h>

#include "cli/output.h"
#include "ecrf/geo/area_index.h"
#include "gis/point.h"

struct projection;

enum axis_order {
    AXES_CHECKED, /* Easting or longitude first; refused where the other order fits better. */
    AXES_KEPT,    /* --keep-axes */
    AXES_SWAPPED, /* --swap-axes */
    AXES_SWAPPED_CHECKED, /* Swapped as in an earlier file; refused where that fits worse. */
};

struct projection_request {
    OGRSpatialReferenceH declared; /* By the file, or NULL. */
    const char *srs;               /* --srs, which overrules it, or NULL. */
    enum axis_order axes;
    OGREnvelope extent;         /* Of the coordinates as the file has them. */
    const struct box *expected; /* Where the store's other areas are, or NULL. */
};

/*
 * Refuses what would put the data in the wrong place: no CRS (unless plainly in degrees), a CRS
 * that the coordinates do not fit, an unknown datum, swapped axes. Assumptions go to `problems`.
 */
struct projection *projection_new(const struct projection_request *request,
                                  struct problems *problems, struct error *err);
void projection_free(struct projection *projection);

const char *projection_name(const struct projection *projection);
/* Whether the layer's own coordinates are angles, so that its rings may wrap round the world. */
bool projection_is_geographic(const struct projection *projection);
/* Whether they are on WGS 84 already, so that straight edges stay straight. */
bool projection_is_identity(const struct projection *projection);
/* The length on the ground of one of the layer's units; of a degree, at the equator. */
double projection_unit_metres(const struct projection *projection);

/* In place; x becomes the longitude, within +-180. A point that has no place on Earth fails. */
bool projection_apply(const struct projection *projection, struct point *points, size_t count,
                      struct error *err);
