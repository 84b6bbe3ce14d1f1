/*
 * The unshared edges cut the map into faces, each of which the same number of areas covers
 * throughout. So one point tells whether a face is a gap, and no union of the coverage is ever
 * drawn.
 */
#include "gis/gaps.h"

#include <math.h>
#include <stdlib.h>

#include "gis/unshared_edges.h"

#define ON_EDGE_DEGREES 1e-9
#define TREE_NODE_SIZE 10

struct member {
    const GEOSGeometry *area;
    const GEOSPreparedGeometry *prepared; /* Made when first needed. */
};

struct survey {
    GEOSContextHandle_t geos;
    struct member *members;
    size_t count;
    GEOSSTRtree *member_tree;
    struct unshared_edges edges;
    GEOSGeometry *lines; /* One for each run. */
    GEOSSTRtree *run_tree;

    /* The question being put to a tree, and its answers. */
    const GEOSGeometry *probe;
    bool covered;
    struct point middle;
    double metres;
    ARRAY_OF(struct gap_border) borders;
    struct points ring;
    bool failed;
};

static bool survey_start(struct survey *survey, GEOSGeometry *const *areas, size_t count)
{
    GEOSContextHandle_t geos = survey->geos = geos_context();
    survey->members = calloc(count + 1, sizeof *survey->members);
    survey->member_tree = GEOSSTRtree_create_r(geos, TREE_NODE_SIZE);
    survey->run_tree = GEOSSTRtree_create_r(geos, TREE_NODE_SIZE);
    if (!survey->members || !survey->member_tree || !survey->run_tree ||
        !unshared_edges_find(areas, count, &survey->edges)) {
        return false;
    }
    for (; survey->count < count; survey->count++) {
        struct member *member = &survey->members[survey->count];
        member->area = areas[survey->count];
        GEOSSTRtree_insert_r(geos, survey->member_tree, member->area, member);
    }
    struct geometries lines = {0};
    for (size_t i = 0; i < survey->edges.runs.count; i++) {
        struct edge_run *run = &survey->edges.runs.items[i];
        geometries_add(&lines, geometry_line(run->points, run->count));
        if (!lines.failed) {
            GEOSSTRtree_insert_r(geos, survey->run_tree, lines.list.items[i], run);
        }
    }
    return (survey->lines = geometries_collect(&lines, GEOS_MULTILINESTRING));
}

static void survey_end(struct survey *survey)
{
    for (size_t i = 0; i < survey->count; i++) {
        GEOSPreparedGeom_destroy_r(survey->geos, survey->members[i].prepared);
    }
    GEOSSTRtree_destroy_r(survey->geos, survey->member_tree);
    GEOSSTRtree_destroy_r(survey->geos, survey->run_tree);
    geometry_free(survey->lines);
    unshared_edges_free(&survey->edges);
    free(survey->members);
    free(survey->borders.items);
    free(survey->ring.items);
}

static void test_member(void *item, void *context)
{
    struct member *member = item;
    struct survey *survey = context;
    if (survey->covered) {
        return;
    }
    if (!member->prepared) {
        member->prepared = GEOSPrepare_r(survey->geos, member->area);
    }
    int answer = member->prepared
                     ? GEOSPreparedIntersects_r(survey->geos, member->prepared, survey->probe)
                     : 2;
    survey->covered = answer != 0;
    survey->failed |= answer == 2;
}

static bool is_covered(struct survey *survey, const GEOSGeometry *face)
{
    GEOSGeometry *point = GEOSPointOnSurface_r(survey->geos, face);
    survey->probe = point;
    survey->covered = !point;
    survey->failed |= !point;
    if (point) {
        GEOSSTRtree_query_r(survey->geos, survey->member_tree, point, test_member, survey);
    }
    geometry_free(point);
    return survey->covered;
}

static void credit_run(void *item, void *context)
{
    const struct edge_run *run = item;
    struct survey *survey = context;
    for (size_t i = 0; i + 1 < run->count; i++) {
        if (point_on_edge(survey->middle, run->points[i], run->points[i + 1], ON_EDGE_DEGREES)) {
            struct gap_border border = {run->area, survey->metres};
            survey->failed |= !ARRAY_PUSH(&survey->borders, border);
            return;
        }
    }
}

/* Credits each edge of a gap's ring to the area that it came from. */
static void credit_ring(struct survey *survey, const GEOSGeometry *ring)
{
    survey->ring.count = 0;
    survey->failed |= !points_append_ring(&survey->ring, ring);
    for (size_t i = 0; !survey->failed && i + 1 < survey->ring.count; i++) {
        struct point a = survey->ring.items[i];
        struct point b = survey->ring.items[i + 1];
        struct point middle = survey->middle = (struct point){(a.x + b.x) / 2, (a.y + b.y) / 2};
        survey->metres = METRES_PER_DEGREE * hypot((b.x - a.x) * cos(a.y * M_PI / 180), b.y - a.y);
        GEOSGeometry *probe = GEOSGeom_createPointFromXY_r(survey->geos, middle.x, middle.y);
        survey->failed |= !probe;
        if (probe) {
            GEOSSTRtree_query_r(survey->geos, survey->run_tree, probe, credit_run, survey);
        }
        geometry_free(probe);
    }
}

static int compare_border_areas(const void *left, const void *right)
{
    const struct gap_border *a = left;
    const struct gap_border *b = right;
    return a->area != b->area ? COMPARE(a->area, b->area) : COMPARE(a->metres, b->metres);
}

static int compare_border_lengths(const void *left, const void *right)
{
    const struct gap_border *a = left;
    const struct gap_border *b = right;
    return a->metres != b->metres ? COMPARE(b->metres, a->metres) : COMPARE(a->area, b->area);
}

static void measure_borders(struct survey *survey, struct gap *gap, struct arena *arena)
{
    survey->borders.count = 0;
    credit_ring(survey, GEOSGetExteriorRing_r(survey->geos, gap->polygon));
    for (int i = 0; i < GEOSGetNumInteriorRings_r(survey->geos, gap->polygon); i++) {
        credit_ring(survey, GEOSGetInteriorRingN_r(survey->geos, gap->polygon, i));
    }
    struct gap_border *borders = survey->borders.items;
    array_sort(borders, survey->borders.count, sizeof *borders, compare_border_areas);
    size_t count = 0;
    for (size_t i = 0; i < survey->borders.count; i++) {
        if (count && borders[count - 1].area == borders[i].area) {
            borders[count - 1].metres += borders[i].metres;
        } else {
            borders[count++] = borders[i];
        }
    }
    array_sort(borders, count, sizeof *borders, compare_border_lengths);
    gap->borders = count ? arena_copy(arena, borders, count * sizeof *borders) : NULL;
    gap->border_count = gap->borders ? count : 0;
    survey->failed |= arena->failed;
}

static void add_gap(struct survey *survey, const GEOSGeometry *face, double square_metres,
                    struct gaps *gaps)
{
    struct gap gap = {GEOSGeom_clone_r(survey->geos, face), .square_metres = square_metres};
    if (!gap.polygon || !ARRAY_PUSH(&gaps->list, gap)) {
        geometry_free(gap.polygon);
        survey->failed = true;
        return;
    }
    measure_borders(survey, &gaps->list.items[gaps->list.count - 1], &gaps->arena);
}

static int compare_gaps(const void *a, const void *b)
{
    return COMPARE(((const struct gap *)b)->square_metres, ((const struct gap *)a)->square_metres);
}

static GEOSGeometry *draw_faces(const struct survey *survey)
{
    GEOSGeometry *noded = GEOSUnaryUnion_r(survey->geos, survey->lines);
    const GEOSGeometry *input = noded;
    GEOSGeometry *faces = noded ? GEOSPolygonize_r(survey->geos, &input, 1) : NULL;
    geometry_free(noded);
    return faces;
}

bool gaps_find(GEOSGeometry *const *areas, size_t count, double least, double most,
               struct gaps *gaps, struct error *err)
{
    struct survey survey = {0};
    GEOSGeometry *faces = survey_start(&survey, areas, count) ? draw_faces(&survey) : NULL;
    survey.failed = !faces;
    for (int i = 0; !survey.failed && i < GEOSGetNumGeometries_r(survey.geos, faces); i++) {
        const GEOSGeometry *face = GEOSGetGeometryN_r(survey.geos, faces, i);
        double square_metres = geos_square_metres(face);
        if (square_metres >= least && square_metres < most && !is_covered(&survey, face)) {
            add_gap(&survey, face, square_metres, gaps);
        }
    }
    array_sort(gaps->list.items, gaps->list.count, sizeof *gaps->list.items, compare_gaps);
    geometry_free(faces);
    survey_end(&survey);
    return !survey.failed || geos_error(err, "looking for gaps");
}

void gaps_free(struct gaps *gaps)
{
    for (size_t i = 0; i < gaps->list.count; i++) {
        geometry_free(gaps->list.items[i].polygon);
    }
    free(gaps->list.items);
    arena_free(&gaps->arena);
    *gaps = (struct gaps){0};
}
