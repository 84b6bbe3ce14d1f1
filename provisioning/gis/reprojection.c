#include "gis/reprojection.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "gis/antimeridian.h"
#include "gis/vertex_tree.h"

#define COURSE_TOLERANCE_METRES 0.01
#define JUNCTION_TOLERANCE_METRES 1e-5
/* A longer edge could bend both ways, and so pass through its chord's middle. */
#define MAX_EDGE_METRES 10000.0
/* An edge of fewer degrees bends by millimetres at most. */
#define STRAIGHT_DEGREES 0.002

struct reprojection {
    const struct projection *projection;
    const struct rings *source;
    bool geographic;
    double unit_metres;
    struct vertex_tree vertices;
    struct points junctions;
    struct rings traced; /* The rings at hand, in longitude and latitude. */
};

/* A point in the layer's coordinates, and where it is on Earth. */
struct projected_point {
    struct point own;
    struct point place;
};

struct reprojection *reprojection_new(const struct projection *projection,
                                      const struct rings *rings, struct error *err)
{
    struct reprojection *reprojection = calloc(1, sizeof *reprojection);
    if (!reprojection || (!projection_is_identity(projection) &&
                          !vertex_tree_build(&reprojection->vertices, &rings->points))) {
        free(reprojection);
        return error_memory(err), NULL;
    }
    reprojection->projection = projection;
    reprojection->source = rings;
    reprojection->geographic = projection_is_geographic(projection);
    reprojection->unit_metres = projection_unit_metres(projection);
    return reprojection;
}

void reprojection_free(struct reprojection *reprojection)
{
    if (reprojection) {
        vertex_tree_free(&reprojection->vertices);
        free(reprojection->junctions.items);
        free(reprojection->traced.points.items);
        free(reprojection->traced.spans.items);
        free(reprojection);
    }
}

static bool locate(const struct reprojection *reprojection, struct point own,
                   struct projected_point *point, struct error *err)
{
    *point = (struct projected_point){own, own};
    return projection_apply(reprojection->projection, &point->place, 1, err);
}

static bool emit(struct reprojection *reprojection, struct point place, struct error *err)
{
    return ARRAY_PUSH(&reprojection->traced.points, place) || error_memory(err);
}

static double metres_off_chord(struct point a, struct point b, struct point middle)
{
    double scale = cos(middle.y * M_PI / 180);
    struct point chord = {remainder(b.x - a.x, 360) * scale, b.y - a.y};
    struct point arm = {remainder(middle.x - a.x, 360) * scale, middle.y - a.y};
    return METRES_PER_DEGREE * fabs(chord.x * arm.y - chord.y * arm.x) / hypot(chord.x, chord.y);
}

/* Emits the points between two others. */
static bool bisect(struct reprojection *reprojection, struct projected_point a,
                   struct projected_point b, struct error *err)
{
    double metres = hypot(b.own.x - a.own.x, b.own.y - a.own.y) * reprojection->unit_metres;
    double turn = fabs(remainder(b.place.x - a.place.x, 360));
    bool too_long = !reprojection->geographic && (metres > MAX_EDGE_METRES || turn > 10);
    if (metres < COURSE_TOLERANCE_METRES ||
        (!too_long && fmax(turn, fabs(b.place.y - a.place.y)) < STRAIGHT_DEGREES)) {
        return true;
    }
    struct projected_point middle;
    if (!locate(reprojection, (struct point){(a.own.x + b.own.x) / 2, (a.own.y + b.own.y) / 2},
                &middle, err)) {
        return false;
    }
    if (!too_long && metres_off_chord(a.place, b.place, middle.place) <= COURSE_TOLERANCE_METRES) {
        return true;
    }
    return bisect(reprojection, a, middle, err) && emit(reprojection, middle.place, err) &&
           bisect(reprojection, middle, b, err);
}

/* A neighbour's corner on this edge becomes a point of it, so that both bend alike from there. */
static bool follow_edge(struct reprojection *reprojection, struct projected_point a,
                        struct projected_point b, struct error *err)
{
    reprojection->junctions.count = 0;
    if (!vertex_tree_on_edge(&reprojection->vertices, a.own, b.own,
                             JUNCTION_TOLERANCE_METRES / reprojection->unit_metres,
                             &reprojection->junctions)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < reprojection->junctions.count; i++) {
        struct projected_point junction;
        if (point_equal(reprojection->junctions.items[i], a.own)) {
            continue;
        }
        if (!locate(reprojection, reprojection->junctions.items[i], &junction, err) ||
            !bisect(reprojection, a, junction, err) || !emit(reprojection, junction.place, err)) {
            return false;
        }
        a = junction;
    }
    return bisect(reprojection, a, b, err);
}

static bool trace_edge(struct reprojection *reprojection, struct projected_point from,
                       struct projected_point to, struct error *err)
{
    if (projection_is_identity(reprojection->projection) ||
        (reprojection->geographic &&
         fabs(to.own.x - from.own.x) + fabs(to.own.y - from.own.y) > 180)) {
        return true;
    }
    if (point_before(from.own, to.own)) {
        return follow_edge(reprojection, from, to, err);
    }
    struct points *points = &reprojection->traced.points;
    size_t first = points->count;
    bool ok = follow_edge(reprojection, to, from, err);
    points_reverse(points->items + first, points->count - first);
    return ok;
}

static bool trace_ring(struct reprojection *reprojection, struct ring_span ring, struct error *err)
{
    const struct point *own = reprojection->source->points.items + ring.first;
    struct ring_span traced = {.first = reprojection->traced.points.count, .hole = ring.hole};
    struct projected_point previous = {0};
    for (size_t i = 0; i < ring.count; i++) {
        struct projected_point next;
        if (!locate(reprojection, own[i], &next, err) ||
            (i > 0 && !trace_edge(reprojection, previous, next, err)) ||
            !emit(reprojection, next.place, err)) {
            return false;
        }
        previous = next;
    }
    traced.count = reprojection->traced.points.count - traced.first;
    return ARRAY_PUSH(&reprojection->traced.spans, traced) || error_memory(err);
}

static GEOSGeometry *polygon_of(const struct point *points, const struct ring_span *spans,
                                size_t count)
{
    struct geometries rings = {0};
    for (size_t i = 0; i < count; i++) {
        geometries_add(&rings, geometry_ring(points + spans[i].first, spans[i].count));
    }
    return geometries_polygon(&rings);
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
 * A shapefile does not say which rings are holes. GDAL works that out without wrapping, so it takes
 * the holes of a wrapping shell for separate polygons. They are cut out of the shell here.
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
static GEOSGeometry *make_valid(GEOSGeometry *polygons, struct traced_area *result)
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
    snprintf(result->fault, sizeof result->fault, "%s at %.6f, %.6f", reason ? reason : "fault",
             position.lat, position.lon);
    text_lower(result->fault);
    GEOSFree_r(geos, reason);
    geometry_free(place);
    return geometry_repair(polygons);
}

bool reprojection_trace(struct reprojection *reprojection, size_t first, size_t count,
                        struct traced_area *result, struct error *err)
{
    struct rings *traced = &reprojection->traced;
    *result = (struct traced_area){0};
    traced->points.count = traced->spans.count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!trace_ring(reprojection, reprojection->source->spans.items[first + i], err)) {
            return false;
        }
        struct ring_span ring = traced->spans.items[i];
        result->wrapped |= ring_wraps(traced->points.items + ring.first, ring.count);
    }
    result->surface = make_valid(assemble(traced, result->wrapped), result);
    return result->surface || geos_error(err, "repairing it");
}
