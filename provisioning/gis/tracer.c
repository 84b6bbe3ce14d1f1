#include "gis/tracer.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "gis/antimeridian.h"
#include "gis/vertex_tree.h"

#define COURSE_TOLERANCE_METRES 0.01
#define JUNCTION_TOLERANCE_METRES 1e-5
/* A longer edge could bend both ways, and so pass through its chord's middle. */
#define LONGEST_EDGE_METRES 10000.0
/* An edge of fewer degrees bends by millimetres at most. */
#define STRAIGHT_DEGREES 0.002

struct tracer {
    const struct projection *projection;
    const struct rings *source;
    bool geographic;
    double unit_metres;
    struct vertex_tree vertices;
    struct points junctions;
    struct rings traced; /* The rings at hand, in longitude and latitude. */
};

/* A point in the layer's coordinates, and where it is on Earth. */
struct station {
    struct point own;
    struct point place;
};

struct tracer *tracer_new(const struct projection *projection, const struct rings *rings,
                          struct error *err)
{
    struct tracer *tracer = calloc(1, sizeof *tracer);
    if (!tracer || (!projection_is_identity(projection) &&
                    !vertex_tree_build(&tracer->vertices, &rings->points))) {
        free(tracer);
        return error_memory(err), NULL;
    }
    tracer->projection = projection;
    tracer->source = rings;
    tracer->geographic = projection_is_geographic(projection);
    tracer->unit_metres = projection_unit_metres(projection);
    return tracer;
}

void tracer_free(struct tracer *tracer)
{
    if (tracer) {
        vertex_tree_free(&tracer->vertices);
        free(tracer->junctions.items);
        free(tracer->traced.points.items);
        free(tracer->traced.spans.items);
        free(tracer);
    }
}

static bool locate(const struct tracer *tracer, struct point own, struct station *station,
                   struct error *err)
{
    *station = (struct station){own, own};
    return projection_apply(tracer->projection, &station->place, 1, err);
}

static bool emit(struct tracer *tracer, struct point place, struct error *err)
{
    return ARRAY_PUSH(&tracer->traced.points, place) || error_memory(err);
}

static double metres_off_chord(struct point a, struct point b, struct point middle)
{
    double scale = cos(middle.y * M_PI / 180);
    struct point chord = {remainder(b.x - a.x, 360) * scale, b.y - a.y};
    struct point arm = {remainder(middle.x - a.x, 360) * scale, middle.y - a.y};
    return METRES_PER_DEGREE * fabs(chord.x * arm.y - chord.y * arm.x) / hypot(chord.x, chord.y);
}

/* Emits the points between two stations. */
static bool bisect(struct tracer *tracer, struct station a, struct station b, struct error *err)
{
    double metres = hypot(b.own.x - a.own.x, b.own.y - a.own.y) * tracer->unit_metres;
    double turn = fabs(remainder(b.place.x - a.place.x, 360));
    bool too_long = !tracer->geographic && (metres > LONGEST_EDGE_METRES || turn > 10);
    if (metres < COURSE_TOLERANCE_METRES ||
        (!too_long && fmax(turn, fabs(b.place.y - a.place.y)) < STRAIGHT_DEGREES)) {
        return true;
    }
    struct station middle;
    if (!locate(tracer, (struct point){(a.own.x + b.own.x) / 2, (a.own.y + b.own.y) / 2}, &middle,
                err)) {
        return false;
    }
    if (!too_long && metres_off_chord(a.place, b.place, middle.place) <= COURSE_TOLERANCE_METRES) {
        return true;
    }
    return bisect(tracer, a, middle, err) && emit(tracer, middle.place, err) &&
           bisect(tracer, middle, b, err);
}

/* A neighbour's corner on this edge becomes a point of it, so that both bend alike from there. */
static bool follow_edge(struct tracer *tracer, struct station a, struct station b,
                        struct error *err)
{
    tracer->junctions.count = 0;
    if (!vertex_tree_on_edge(&tracer->vertices, a.own, b.own,
                             JUNCTION_TOLERANCE_METRES / tracer->unit_metres, &tracer->junctions)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < tracer->junctions.count; i++) {
        struct station junction;
        if (point_equal(tracer->junctions.items[i], a.own)) {
            continue;
        }
        if (!locate(tracer, tracer->junctions.items[i], &junction, err) ||
            !bisect(tracer, a, junction, err) || !emit(tracer, junction.place, err)) {
            return false;
        }
        a = junction;
    }
    return bisect(tracer, a, b, err);
}

static bool trace_edge(struct tracer *tracer, struct station from, struct station to,
                       struct error *err)
{
    if (projection_is_identity(tracer->projection) ||
        (tracer->geographic && fabs(to.own.x - from.own.x) + fabs(to.own.y - from.own.y) > 180)) {
        return true;
    }
    if (point_before(from.own, to.own)) {
        return follow_edge(tracer, from, to, err);
    }
    struct points *points = &tracer->traced.points;
    size_t first = points->count;
    bool ok = follow_edge(tracer, to, from, err);
    points_reverse(points->items + first, points->count - first);
    return ok;
}

static bool trace_ring(struct tracer *tracer, struct ring_span ring, struct error *err)
{
    const struct point *own = tracer->source->points.items + ring.first;
    struct ring_span traced = {.first = tracer->traced.points.count, .hole = ring.hole};
    struct station previous = {0};
    for (size_t i = 0; i < ring.count; i++) {
        struct station next;
        if (!locate(tracer, own[i], &next, err) ||
            (i > 0 && !trace_edge(tracer, previous, next, err)) || !emit(tracer, next.place, err)) {
            return false;
        }
        previous = next;
    }
    traced.count = tracer->traced.points.count - traced.first;
    return ARRAY_PUSH(&tracer->traced.spans, traced) || error_memory(err);
}

static GEOSGeometry *polygon_of(const struct point *points, const struct ring_span *spans,
                                size_t count)
{
    struct geometries rings = {0};
    for (size_t i = 0; i < count; i++) {
        geometries_add(&rings, geometry_ring(points + spans[i].first, spans[i].count));
    }
    GEOSGeometry *polygon = NULL;
    if (!rings.failed && rings.list.count) {
        polygon = GEOSGeom_createPolygon_r(geos_context(), rings.list.items[0],
                                           rings.list.items + 1, (unsigned)count - 1);
        rings.list.count = 0;
    }
    geometries_free(&rings);
    return polygon;
}

static GEOSGeometry *wrapped_polygon_of(const struct point *points, const struct ring_span *spans,
                                        size_t count)
{
    GEOSGeometry *surface = ring_surface(points + spans[0].first, spans[0].count);
    for (size_t i = 1; i < count; i++) {
        GEOSGeometry *hole = ring_surface(points + spans[i].first, spans[i].count);
        surface = geometry_subtract(surface, hole);
        geometry_free(hole);
    }
    return surface;
}

/*
 * A shapefile does not say which rings are holes, and GDAL, for which nothing wraps, takes those of
 * a wrapping shell for polygons. So what lies inside such a shell is cut out of it.
 */
static void cut_out_holes(struct geometries *polygons, size_t shell)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry **items = polygons->list.items;
    GEOSGeometry *whole = GEOSGeom_clone_r(geos, items[shell]);
    const GEOSPreparedGeometry *prepared = whole ? GEOSPrepare_r(geos, whole) : NULL;
    polygons->failed = !prepared;
    for (size_t i = 0; !polygons->failed && i < polygons->list.count; i++) {
        if (i != shell && GEOSPreparedContainsProperly_r(geos, prepared, items[i]) == 1) {
            GEOSGeometry *rest = GEOSSymDifference_r(geos, items[shell], items[i]);
            geometry_free(items[shell]);
            geometry_free(items[i]);
            items[shell] = rest;
            items[i] = GEOSGeom_createEmptyPolygon_r(geos);
            polygons->failed = !rest || !items[i];
        }
    }
    GEOSPreparedGeom_destroy_r(geos, prepared);
    geometry_free(whole);
}

static GEOSGeometry *assemble(const struct rings *rings, bool wrapped)
{
    const struct point *points = rings->points.items;
    const struct ring_span *spans = rings->spans.items;
    struct geometries polygons = {0};
    for (size_t shell = 0, end; shell < rings->spans.count; shell = end) {
        for (end = shell + 1; end < rings->spans.count && spans[end].hole;) {
            end++;
        }
        geometries_add(&polygons, wrapped ? wrapped_polygon_of(points, spans + shell, end - shell)
                                          : polygon_of(points, spans + shell, end - shell));
    }
    if (!wrapped) {
        return geometries_collect(&polygons, GEOS_MULTIPOLYGON);
    }
    for (size_t i = 0, polygon = 0; !polygons.failed && i < rings->spans.count; i++) {
        if (!spans[i].hole && ring_wraps(points + spans[i].first, spans[i].count)) {
            cut_out_holes(&polygons, polygon);
        }
        polygon += !spans[i].hole;
    }
    return geometries_union(&polygons);
}

/* Takes the polygons. */
static GEOSGeometry *make_valid(GEOSGeometry *polygons, struct tracing *tracing)
{
    GEOSContextHandle_t geos = geos_context();
    char *reason = NULL;
    GEOSGeometry *place = NULL;
    if (!polygons || GEOSisValidDetail_r(geos, polygons, 0, &reason, &place) == 1) {
        return geometry_surface(polygons);
    }
    struct position position = {0};
    if (place) {
        geometry_inner_position(place, &position);
    }
    snprintf(tracing->fault, sizeof tracing->fault, "%s at %.6f, %.6f", reason ? reason : "fault",
             position.lat, position.lon);
    text_lower(tracing->fault);
    GEOSFree_r(geos, reason);
    geometry_free(place);
    return geometry_repair(polygons);
}

bool tracer_trace(struct tracer *tracer, size_t first, size_t count, struct tracing *tracing,
                  struct error *err)
{
    struct rings *traced = &tracer->traced;
    *tracing = (struct tracing){0};
    traced->points.count = traced->spans.count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!trace_ring(tracer, tracer->source->spans.items[first + i], err)) {
            return false;
        }
        struct ring_span ring = traced->spans.items[i];
        tracing->wrapped |= ring_wraps(traced->points.items + ring.first, ring.count);
    }
    tracing->surface = make_valid(assemble(traced, tracing->wrapped), tracing);
    return tracing->surface || geos_error(err, "repairing it");
}
