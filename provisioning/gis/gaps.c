/*
 * The unshared edges cut the map into faces, and the same areas cover all of a face. So testing one
 * point tells whether a face is a gap, and the union of the areas is never needed.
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

struct gap_search {
    GEOSContextHandle_t geos;
    struct member *members;
    size_t count;
    GEOSSTRtree *member_tree;
    struct unshared_edges edges;
    GEOSGeometry *lines; /* One for each run. */
    GEOSSTRtree *run_tree;

    /* The arguments and results of the tree query in progress. */
    const GEOSGeometry *test_point;
    bool covered;
    struct point middle;
    double metres;
    ARRAY_OF(struct gap_border) borders;
    struct points ring;
    bool failed;
};

static bool search_start(struct gap_search *search, GEOSGeometry *const *areas, size_t count)
{
    GEOSContextHandle_t geos = search->geos = geos_context();
    search->members = calloc(count + 1, sizeof *search->members);
    search->member_tree = GEOSSTRtree_create_r(geos, TREE_NODE_SIZE);
    search->run_tree = GEOSSTRtree_create_r(geos, TREE_NODE_SIZE);
    if (!search->members || !search->member_tree || !search->run_tree ||
        !unshared_edges_find(areas, count, &search->edges)) {
        return false;
    }
    for (; search->count < count; search->count++) {
        struct member *member = &search->members[search->count];
        member->area = areas[search->count];
        GEOSSTRtree_insert_r(geos, search->member_tree, member->area, member);
    }
    struct geometries lines = {0};
    for (size_t i = 0; i < search->edges.runs.count; i++) {
        struct edge_run *run = &search->edges.runs.items[i];
        geometries_add(&lines, geometry_line(run->points, run->count));
        if (!lines.failed) {
            GEOSSTRtree_insert_r(geos, search->run_tree, lines.list.items[i], run);
        }
    }
    return (search->lines = geometries_collect(&lines, GEOS_MULTILINESTRING));
}

static void search_end(struct gap_search *search)
{
    for (size_t i = 0; i < search->count; i++) {
        GEOSPreparedGeom_destroy_r(search->geos, search->members[i].prepared);
    }
    GEOSSTRtree_destroy_r(search->geos, search->member_tree);
    GEOSSTRtree_destroy_r(search->geos, search->run_tree);
    geometry_free(search->lines);
    unshared_edges_free(&search->edges);
    free(search->members);
    free(search->borders.items);
    free(search->ring.items);
}

static void test_member(void *item, void *context)
{
    struct member *member = item;
    struct gap_search *search = context;
    if (search->covered) {
        return;
    }
    if (!member->prepared) {
        member->prepared = GEOSPrepare_r(search->geos, member->area);
    }
    int answer = member->prepared
                     ? GEOSPreparedIntersects_r(search->geos, member->prepared, search->test_point)
                     : 2;
    search->covered = answer != 0;
    search->failed |= answer == 2;
}

static bool is_covered(struct gap_search *search, const GEOSGeometry *face)
{
    GEOSGeometry *point = GEOSPointOnSurface_r(search->geos, face);
    search->test_point = point;
    search->covered = !point;
    search->failed |= !point;
    if (point) {
        GEOSSTRtree_query_r(search->geos, search->member_tree, point, test_member, search);
    }
    geometry_free(point);
    return search->covered;
}

static void add_border_if_on_run(void *item, void *context)
{
    const struct edge_run *run = item;
    struct gap_search *search = context;
    for (size_t i = 0; i + 1 < run->count; i++) {
        if (point_on_edge(search->middle, run->points[i], run->points[i + 1], ON_EDGE_DEGREES)) {
            struct gap_border border = {run->area, search->metres};
            search->failed |= !ARRAY_PUSH(&search->borders, border);
            return;
        }
    }
}

/* Adds each edge of a gap's ring to the border of the area that it came from. */
static bool measure_ring(const GEOSGeometry *ring, bool is_hole, void *context)
{
    (void)is_hole;
    struct gap_search *search = context;
    search->ring.count = 0;
    search->failed |= !points_append_ring(&search->ring, ring);
    for (size_t i = 0; !search->failed && i + 1 < search->ring.count; i++) {
        struct point a = search->ring.items[i];
        struct point b = search->ring.items[i + 1];
        struct point middle = search->middle = (struct point){(a.x + b.x) / 2, (a.y + b.y) / 2};
        search->metres = METRES_PER_DEGREE * hypot((b.x - a.x) * cos(a.y * M_PI / 180), b.y - a.y);
        GEOSGeometry *test_point = GEOSGeom_createPointFromXY_r(search->geos, middle.x, middle.y);
        search->failed |= !test_point;
        if (test_point) {
            GEOSSTRtree_query_r(search->geos, search->run_tree, test_point, add_border_if_on_run,
                                search);
        }
        geometry_free(test_point);
    }
    return !search->failed;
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

static void measure_borders(struct gap_search *search, struct gap *gap, struct arena *arena)
{
    search->borders.count = 0;
    geometry_each_ring(gap->polygon, measure_ring, search);
    struct gap_border *borders = search->borders.items;
    array_sort(borders, search->borders.count, sizeof *borders, compare_border_areas);
    size_t count = 0;
    for (size_t i = 0; i < search->borders.count; i++) {
        if (count && borders[count - 1].area == borders[i].area) {
            borders[count - 1].metres += borders[i].metres;
        } else {
            borders[count++] = borders[i];
        }
    }
    array_sort(borders, count, sizeof *borders, compare_border_lengths);
    gap->borders = count ? arena_copy(arena, borders, count * sizeof *borders) : NULL;
    gap->border_count = gap->borders ? count : 0;
    search->failed |= arena->failed;
}

static void add_gap(struct gap_search *search, const GEOSGeometry *face, double square_metres,
                    struct gaps *gaps)
{
    struct gap gap = {GEOSGeom_clone_r(search->geos, face), .square_metres = square_metres};
    if (!gap.polygon || !ARRAY_PUSH(&gaps->list, gap)) {
        geometry_free(gap.polygon);
        search->failed = true;
        return;
    }
    measure_borders(search, &gaps->list.items[gaps->list.count - 1], &gaps->arena);
}

static int compare_gaps(const void *a, const void *b)
{
    return COMPARE(((const struct gap *)b)->square_metres, ((const struct gap *)a)->square_metres);
}

static GEOSGeometry *draw_faces(const struct gap_search *search)
{
    GEOSGeometry *noded = GEOSUnaryUnion_r(search->geos, search->lines);
    const GEOSGeometry *input = noded;
    GEOSGeometry *faces = noded ? GEOSPolygonize_r(search->geos, &input, 1) : NULL;
    geometry_free(noded);
    return faces;
}

bool gaps_find(GEOSGeometry *const *areas, size_t count, double min_size, double max_size,
               struct gaps *gaps, struct error *err)
{
    struct gap_search search = {0};
    GEOSGeometry *faces = search_start(&search, areas, count) ? draw_faces(&search) : NULL;
    search.failed = !faces;
    for (int i = 0; !search.failed && i < GEOSGetNumGeometries_r(search.geos, faces); i++) {
        const GEOSGeometry *face = GEOSGetGeometryN_r(search.geos, faces, i);
        double square_metres = geos_square_metres(face);
        if (square_metres >= min_size && square_metres < max_size && !is_covered(&search, face)) {
            add_gap(&search, face, square_metres, gaps);
        }
    }
    array_sort(gaps->list.items, gaps->list.count, sizeof *gaps->list.items, compare_gaps);
    geometry_free(faces);
    search_end(&search);
    return !search.failed || geos_error(err, "looking for gaps");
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
