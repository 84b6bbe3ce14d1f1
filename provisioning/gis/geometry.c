#include "gis/geometry.h"

#include <math.h>
#include <stdio.h>

#include "cli/output.h"

GEOSGeometry *geometries_union(struct geometries *geometries)
{
    GEOSContextHandle_t geos = geos_context();
    bool single = geometries->list.count == 1;
    GEOSGeometry *all = geometries_collect(geometries, GEOS_GEOMETRYCOLLECTION);
    if (!all || single) {
        return geometry_surface(all);
    }
    /* In normal form, the result does not depend on the order in which the parts came. */
    GEOSGeometry *merged = GEOSNormalize_r(geos, all) == 0 ? GEOSUnaryUnion_r(geos, all) : NULL;
    geometry_free(all);
    return geometry_surface(merged);
}

static void copy_polygons(const GEOSGeometry *geometry, struct geometries *polygons)
{
    GEOSContextHandle_t geos = geos_context();
    int type = GEOSGeomTypeId_r(geos, geometry);
    if (type == GEOS_POLYGON && !geometry_is_empty(geometry)) {
        geometries_add(polygons, GEOSGeom_clone_r(geos, geometry));
    } else if (type == GEOS_MULTIPOLYGON || type == GEOS_GEOMETRYCOLLECTION) {
        for (int i = 0; i < GEOSGetNumGeometries_r(geos, geometry); i++) {
            copy_polygons(GEOSGetGeometryN_r(geos, geometry, i), polygons);
        }
    }
}

GEOSGeometry *geometry_surface(GEOSGeometry *geometry)
{
    GEOSContextHandle_t geos = geos_context();
    if (geometry && GEOSGeomTypeId_r(geos, geometry) != GEOS_MULTIPOLYGON) {
        struct geometries polygons = {0};
        copy_polygons(geometry, &polygons);
        geometry_free(geometry);
        geometry = geometries_collect(&polygons, GEOS_MULTIPOLYGON);
    }
    if (geometry && GEOSNormalize_r(geos, geometry) != 0) {
        geometry_free(geometry);
        return NULL;
    }
    return geometry;
}

GEOSGeometry *geometry_repair(GEOSGeometry *geometry)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSMakeValidParams *params = geometry ? GEOSMakeValidParams_create_r(geos) : NULL;
    GEOSGeometry *valid = NULL;
    if (params) {
        /* The default method would make a hole wherever two parts overlap. */
        GEOSMakeValidParams_setMethod_r(geos, params, GEOS_MAKE_VALID_STRUCTURE);
        GEOSMakeValidParams_setKeepCollapsed_r(geos, params, false);
        valid = GEOSMakeValidWithParams_r(geos, geometry, params);
        GEOSMakeValidParams_destroy_r(geos, params);
    }
    geometry_free(geometry);
    return geometry_surface(valid);
}

GEOSGeometry *geometry_subtract(GEOSGeometry *from, const GEOSGeometry *cut)
{
    GEOSGeometry *rest = from && cut ? GEOSDifference_r(geos_context(), from, cut) : NULL;
    geometry_free(from);
    return geometry_surface(rest);
}

bool geometry_is_empty(const GEOSGeometry *geometry)
{
    return GEOSisEmpty_r(geos_context(), geometry) == 1;
}

struct box geometry_box(const GEOSGeometry *geometry)
{
    struct box box = {0};
    GEOSGeom_getExtent_r(geos_context(), geometry, &box.west, &box.south, &box.east, &box.north);
    return box;
}

const void *geometry_wkb(const GEOSGeometry *geometry, struct arena *arena, size_t *size)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSWKBWriter *writer = GEOSWKBWriter_create_r(geos);
    if (!writer) {
        return NULL;
    }
    GEOSWKBWriter_setByteOrder_r(geos, writer, GEOS_WKB_NDR);
    GEOSWKBWriter_setOutputDimension_r(geos, writer, 2);
    unsigned char *wkb = GEOSWKBWriter_write_r(geos, writer, geometry, size);
    const void *copy = wkb ? arena_copy(arena, wkb, *size) : NULL;
    GEOSFree_r(geos, wkb);
    GEOSWKBWriter_destroy_r(geos, writer);
    return copy;
}

struct size_text size_format(double square_metres)
{
    struct size_text size;
    const char *unit = square_metres < 1e5 ? "m²" : "km²";
    double number = square_metres < 1e5 ? square_metres : square_metres / 1e6;
    if (number < 100) {
        snprintf(size.text, sizeof size.text, "%.3g %s", number, unit);
    } else {
        snprintf(size.text, sizeof size.text, "%.39s", counted(lround(number), unit, unit).text);
    }
    return size;
}
