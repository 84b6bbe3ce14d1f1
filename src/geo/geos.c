#include "ecrf/geo/geos.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "earth.h"

static pthread_once_t key_once = PTHREAD_ONCE_INIT;
static pthread_key_t context_key;
static bool has_context_key;
static _Thread_local char last_message[256];

static void finish_context(void *context)
{
    GEOS_finish_r(context);
}

static void make_key(void)
{
    has_context_key = pthread_key_create(&context_key, finish_context) == 0;
}

static void remember_message(const char *message, void *unused)
{
    (void)unused;
    snprintf(last_message, sizeof last_message, "%s", message);
}

GEOSContextHandle_t geos_context(void)
{
    pthread_once(&key_once, make_key);
    if (!has_context_key) {
        return NULL;
    }
    GEOSContextHandle_t context = pthread_getspecific(context_key);
    if (context || !(context = GEOS_init_r())) {
        return context;
    }
    if (pthread_setspecific(context_key, context) != 0) {
        GEOS_finish_r(context);
        return NULL;
    }
    GEOSContext_setErrorMessageHandler_r(context, remember_message, NULL);
    return context;
}

bool geos_error(struct error *err, const char *doing)
{
    error_format(err, ERROR_SYSTEM, "geometry failed while %s: %s", doing,
                 last_message[0] ? last_message : "out of memory");
    last_message[0] = '\0';
    return false;
}

static double ring_square_metres(GEOSContextHandle_t geos, const GEOSGeometry *ring)
{
    const GEOSCoordSequence *points = GEOSGeom_getCoordSeq_r(geos, ring);
    unsigned count = 0;
    GEOSCoordSeq_getSize_r(geos, points, &count);
    double sum = 0;
    struct point from = {0};
    for (unsigned i = 0; i < count; i++) {
        struct point to = {0};
        GEOSCoordSeq_getXY_r(geos, points, i, &to.x, &to.y);
        sum += i > 0 ? earth_area_below(from, to) : 0;
        from = to;
    }
    return fabs(sum);
}

double geos_square_metres(const GEOSGeometry *geometry)
{
    GEOSContextHandle_t geos = geos_context();
    int type = GEOSGeomTypeId_r(geos, geometry);
    double sum = 0;
    if (type == GEOS_POLYGON && GEOSisEmpty_r(geos, geometry) == 0) {
        sum = ring_square_metres(geos, GEOSGetExteriorRing_r(geos, geometry));
        for (int i = GEOSGetNumInteriorRings_r(geos, geometry); i-- > 0;) {
            sum -= ring_square_metres(geos, GEOSGetInteriorRingN_r(geos, geometry, i));
        }
    } else if (type == GEOS_MULTIPOLYGON || type == GEOS_GEOMETRYCOLLECTION) {
        for (int i = GEOSGetNumGeometries_r(geos, geometry); i-- > 0;) {
            sum += geos_square_metres(GEOSGetGeometryN_r(geos, geometry, i));
        }
    }
    return sum;
}

void geometry_free(GEOSGeometry *geometry)
{
    if (geometry) {
        GEOSGeom_destroy_r(geos_context(), geometry);
    }
}

void geometries_add(struct geometries *geometries, GEOSGeometry *geometry)
{
    if (!geometry || !ARRAY_PUSH(&geometries->list, geometry)) {
        geometry_free(geometry);
        geometries->failed = true;
    }
}

void geometries_free(struct geometries *geometries)
{
    for (size_t i = 0; i < geometries->list.count; i++) {
        geometry_free(geometries->list.items[i]);
    }
    free(geometries->list.items);
    *geometries = (struct geometries){0};
}

GEOSGeometry *geometries_collect(struct geometries *geometries, int type)
{
    GEOSGeometry *collection = NULL;
    if (!geometries->failed) {
        collection = GEOSGeom_createCollection_r(geos_context(), type, geometries->list.items,
                                                 (unsigned)geometries->list.count);
        geometries->list.count = 0;
    }
    geometries_free(geometries);
    return collection;
}

GEOSGeometry *geometries_polygon(struct geometries *rings)
{
    GEOSGeometry *polygon = NULL;
    if (!rings->failed && rings->list.count) {
        polygon = GEOSGeom_createPolygon_r(geos_context(), rings->list.items[0],
                                           rings->list.items + 1, (unsigned)rings->list.count - 1);
        rings->list.count = 0;
    }
    geometries_free(rings);
    return polygon;
}

static GEOSCoordSequence *sequence_of(const struct point *points, size_t count)
{
    return GEOSCoordSeq_copyFromBuffer_r(geos_context(), &points->x, (unsigned)count, false, false);
}

GEOSGeometry *geometry_ring(const struct point *points, size_t count)
{
    GEOSCoordSequence *sequence = sequence_of(points, count);
    return sequence ? GEOSGeom_createLinearRing_r(geos_context(), sequence) : NULL;
}

GEOSGeometry *geometry_line(const struct point *points, size_t count)
{
    GEOSCoordSequence *sequence = sequence_of(points, count);
    return sequence ? GEOSGeom_createLineString_r(geos_context(), sequence) : NULL;
}

bool geometry_inner_position(const GEOSGeometry *geometry, struct position *position)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *point = GEOSPointOnSurface_r(geos, geometry);
    bool ok = point && GEOSGeomGetX_r(geos, point, &position->lon) &&
              GEOSGeomGetY_r(geos, point, &position->lat);
    geometry_free(point);
    return ok;
}

bool geometry_each_ring(const GEOSGeometry *polygons, ring_visitor *visit, void *context)
{
    GEOSContextHandle_t geos = geos_context();
    bool ok = true;
    for (int i = 0; ok && i < GEOSGetNumGeometries_r(geos, polygons); i++) {
        const GEOSGeometry *polygon = GEOSGetGeometryN_r(geos, polygons, i);
        ok = visit(GEOSGetExteriorRing_r(geos, polygon), false, context);
        for (int hole = 0; ok && hole < GEOSGetNumInteriorRings_r(geos, polygon); hole++) {
            ok = visit(GEOSGetInteriorRingN_r(geos, polygon, hole), true, context);
        }
    }
    return ok;
}
