#include "import/features.h"

#include <math.h>
#include <stdlib.h>

#include "gis/gdal_setup.h"

#define ARC_STEP_DEGREES 0.25 /* An arc of 4 km radius stays within a centimetre. */

static void extend(struct features *features, struct point point)
{
    OGREnvelope *extent = &features->extent;
    extent->MinX = fmin(extent->MinX, point.x);
    extent->MaxX = fmax(extent->MaxX, point.x);
    extent->MinY = fmin(extent->MinY, point.y);
    extent->MaxY = fmax(extent->MaxY, point.y);
}

/* Closes the ring and drops repeated points. One that is too short is padded, for repair to see. */
static bool add_ring(struct features *features, OGRGeometryH ring, bool hole, struct error *err)
{
    enum {
        SHORTEST_RING = 4
    };
    struct points *all = &features->rings.points;
    size_t given = OGR_G_GetPointCount(ring);
    if (!ARRAY_RESERVE(all, given + SHORTEST_RING)) {
        return error_memory(err);
    }
    struct point *points = all->items + all->count;
    OGR_G_GetPoints(ring, &points->x, sizeof *points, &points->y, sizeof *points, NULL, 0);
    size_t count = 0;
    for (size_t i = 0; i < given; i++) {
        if (!isfinite(points[i].x) || !isfinite(points[i].y)) {
            return error_invalid(err, "one of its coordinates is not a number");
        }
        if (count == 0 || !point_equal(points[i], points[count - 1])) {
            extend(features, points[i]);
            points[count++] = points[i];
        }
    }
    while (count < SHORTEST_RING || !point_equal(points[0], points[count - 1])) {
        points[count++] = points[0];
    }
    struct ring_span span = {all->count, count, hole};
    all->count += count;
    return ARRAY_PUSH(&features->rings.spans, span) || error_memory(err);
}

static bool add_polygons(struct features *features, OGRGeometryH geometry, struct error *err)
{
    OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(geometry));
    bool polygon = type == wkbPolygon || type == wkbTriangle;
    if (OGR_G_GetDimension(geometry) < 2) {
        return true;
    }
    bool ok = true;
    for (int i = 0; ok && i < OGR_G_GetGeometryCount(geometry); i++) {
        OGRGeometryH part = OGR_G_GetGeometryRef(geometry, i);
        if (!polygon) {
            ok = add_polygons(features, part, err);
        } else if (OGR_G_GetPointCount(part) > 0) {
            ok = add_ring(features, part, i > 0, err);
        } else if (i == 0) {
            break;
        }
    }
    return ok;
}

/* NULL when the lines do not join up into rings. */
static OGRGeometryH enclosed_by(OGRGeometryH lines)
{
    OGRGeometryH edges = OGR_G_ForceToMultiLineString(OGR_G_Clone(lines));
    OGRGeometryH faces = edges ? OGR_G_Polygonize(edges) : NULL;
    OGR_G_DestroyGeometry(edges);
    gis_forget_failure();
    return faces;
}

static bool add_geometry(struct features *features, struct feature *feature, OGRGeometryH geometry,
                         bool close_lines, struct error *err)
{
    static const enum feature_shape shapes[] = {FEATURE_POINTS, FEATURE_LINES, FEATURE_POLYGONS};
    OGRGeometryH linear = NULL;
    if (OGR_G_HasCurveGeometry(geometry, false) &&
        !(geometry = linear = OGR_G_GetLinearGeometry(geometry, ARC_STEP_DEGREES, NULL))) {
        return gis_error(err, "its curves cannot be followed");
    }
    feature->shape = shapes[OGR_G_GetDimension(geometry)];
    OGRGeometryH faces =
        feature->shape == FEATURE_LINES && close_lines ? enclosed_by(geometry) : NULL;
    bool ok = add_polygons(features, faces ? faces : geometry, err);
    feature->ring_count = features->rings.spans.count - feature->first_ring;
    if (feature->ring_count || feature->shape == FEATURE_POLYGONS) {
        feature->shape = feature->ring_count ? FEATURE_POLYGONS : FEATURE_EMPTY;
    }
    OGR_G_DestroyGeometry(faces);
    OGR_G_DestroyGeometry(linear);
    return ok;
}

static bool add_feature(struct features *features, const struct gis_reader *reader,
                        bool close_lines, struct error *err)
{
    struct feature feature = {
        .number = features->list.count + 1,
        .values = arena_array(&features->arena, features->fields.count + 1, sizeof(char *)),
        .first_ring = features->rings.spans.count,
    };
    for (size_t i = 0; feature.values && i < features->fields.count; i++) {
        feature.values[i] = arena_text(&features->arena, gis_text(reader, (int)i));
    }
    OGRGeometryH geometry = gis_geometry(reader);
    if (geometry && !add_geometry(features, &feature, geometry, close_lines, err)) {
        return error_prefix(err, "feature %zu", feature.number);
    }
    return (!features->arena.failed && ARRAY_PUSH(&features->list, feature)) || error_memory(err);
}

static bool require_polygons(const struct features *features, bool close_lines, struct error *err)
{
    size_t counts[FEATURE_SHAPE_COUNT] = {0};
    for (size_t i = 0; i < features->list.count; i++) {
        counts[features->list.items[i].shape]++;
    }
    if (counts[FEATURE_POLYGONS]) {
        return true;
    }
    if (counts[FEATURE_LINES]) {
        return error_invalid(err, "it holds lines instead of polygons; %s",
                             close_lines
                                 ? "no feature's lines close, so build polygons from them in "
                                   "a GIS, or pick another layer with --source-layer"
                                 : "if each feature outlines an area, give --close-lines, or "
                                   "else pick a polygon layer with --source-layer");
    }
    if (counts[FEATURE_POINTS]) {
        return error_invalid(err,
                             "it holds points instead of polygons; pick a polygon layer with "
                             "--source-layer, or load address points with `ecrfctl addresses`");
    }
    return error_invalid(err, features->list.count
                                  ? "its features have no geometry; a CSV needs a column named WKT"
                                  : "it has no features; to drop a layer, use `ecrfctl remove`");
}

bool features_read(struct features *features, struct gis_reader *reader, bool close_lines,
                   struct error *err)
{
    features->fields = gis_fields(reader);
    features->extent = (OGREnvelope){INFINITY, -INFINITY, INFINITY, -INFINITY};
    progress_start("Reading features", gis_feature_count(reader));
    bool ok = true;
    while (ok && gis_next(reader)) {
        ok = add_feature(features, reader, close_lines, err);
        progress_set(features->list.count);
    }
    progress_end();
    return ok && gis_finish(reader, err) && require_polygons(features, close_lines, err);
}

void features_free(struct features *features)
{
    free(features->list.items);
    free(features->rings.points.items);
    free(features->rings.spans.items);
    arena_free(&features->arena);
    *features = (struct features){0};
}
