#include "ecrf/geo/boundary.h"

#include <stdlib.h>

#include "ecrf/base/array.h"

struct cutter {
    GEOSContextHandle_t geos;
    struct arena *arena;
    struct error *err;
    ARRAY_OF(struct ring) rings;
    size_t point_count;
};

static bool add_geometry(struct cutter *cutter, const GEOSGeometry *geometry);

static bool add_shell(struct cutter *cutter, const GEOSGeometry *polygon)
{
    GEOSContextHandle_t geos = cutter->geos;
    const GEOSCoordSequence *shell =
        GEOSGeom_getCoordSeq_r(geos, GEOSGetExteriorRing_r(geos, polygon));
    unsigned count = 0;
    char is_counter_clockwise = false;
    if (!shell || !GEOSCoordSeq_getSize_r(geos, shell, &count) ||
        !GEOSCoordSeq_isCCW_r(geos, shell, &is_counter_clockwise)) {
        return geos_error(cutter->err, "reading a boundary");
    }
    struct position *points = arena_array(cutter->arena, count, sizeof *points);
    if (!points || !ARRAY_PUSH(&cutter->rings, (struct ring){points, count})) {
        return error_memory(cutter->err);
    }
    for (unsigned i = 0; i < count; i++) {
        struct position *point = &points[is_counter_clockwise ? i : count - 1 - i];
        GEOSCoordSeq_getXY_r(geos, shell, i, &point->lon, &point->lat);
    }
    cutter->point_count += count;
    return true;
}

static bool add_part(struct cutter *cutter, const GEOSGeometry *polygon, double west, double east)
{
    GEOSGeometry *strip = GEOSGeom_createRectangle_r(cutter->geos, west, -91, east, 91);
    GEOSGeometry *part = strip ? GEOSIntersection_r(cutter->geos, polygon, strip) : NULL;
    bool ok = part ? add_geometry(cutter, part) : geos_error(cutter->err, "cutting at a hole");
    GEOSGeom_destroy_r(cutter->geos, part);
    GEOSGeom_destroy_r(cutter->geos, strip);
    return ok;
}

/* A meridian through the inside of a hole. A hole too thin to have one holds no place either. */
static bool find_cut(GEOSContextHandle_t geos, const GEOSGeometry *polygon, double *lon)
{
    int count = GEOSGetNumInteriorRings_r(geos, polygon);
    for (int i = 0; i < count; i++) {
        /* Holes often come in order, so the middle one halves the work. */
        const GEOSGeometry *hole = GEOSGetInteriorRingN_r(geos, polygon, (i + count / 2) % count);
        double west = 0, south, east = 0, north;
        GEOSGeom_getExtent_r(geos, hole, &west, &south, &east, &north);
        *lon = (west + east) / 2;
        if (*lon > west && *lon < east) {
            return true;
        }
    }
    return false;
}

static bool add_geometry(struct cutter *cutter, const GEOSGeometry *geometry)
{
    GEOSContextHandle_t geos = cutter->geos;
    int type = GEOSGeomTypeId_r(geos, geometry);
    bool ok = true;
    if (type == GEOS_POLYGON && GEOSisEmpty_r(geos, geometry) == 0) {
        double lon;
        ok = find_cut(geos, geometry, &lon)
                 ? add_part(cutter, geometry, -181, lon) && add_part(cutter, geometry, lon, 181)
                 : add_shell(cutter, geometry);
    } else if (type == GEOS_MULTIPOLYGON || type == GEOS_GEOMETRYCOLLECTION) {
        for (int i = 0; ok && i < GEOSGetNumGeometries_r(geos, geometry); i++) {
            ok = add_geometry(cutter, GEOSGetGeometryN_r(geos, geometry, i));
        }
    }
    return ok;
}

bool boundary_from_geometry(const GEOSGeometry *geometry, struct arena *arena,
                            struct boundary *boundary, struct error *err)
{
    struct cutter cutter = {.geos = geos_context(), .arena = arena, .err = err};
    bool ok = add_geometry(&cutter, geometry);
    *boundary = (struct boundary){
        .rings = arena_copy(arena, cutter.rings.items, cutter.rings.count * sizeof(struct ring)),
        .ring_count = cutter.rings.count,
        .point_count = cutter.point_count,
    };
    free(cutter.rings.items);
    return ok && (boundary->rings || error_memory(err));
}
