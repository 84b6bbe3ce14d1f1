#include "ecrf/geo/geos.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>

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
