#include "multipolygon.h"

enum {
    EDGES_PER_LEAF = 16,
};

/* Copying goes over the rings twice: first without arrays, to count. */
struct copy {
    GEOSContextHandle_t geos;
    struct point *points;
    size_t point_count;
    struct multipolygon_ring *rings;
    size_t ring_count;
};

static bool copy_ring(const GEOSGeometry *ring, bool is_hole, void *context)
{
    struct copy *copy = context;
    const GEOSCoordSequence *sequence = ring ? GEOSGeom_getCoordSeq_r(copy->geos, ring) : NULL;
    unsigned count = 0;
    if (!sequence || !GEOSCoordSeq_getSize_r(copy->geos, sequence, &count)) {
        return false;
    }
    if (count == 0) {
        return true;
    }
    if (copy->points) {
        struct point *points = copy->points + copy->point_count;
        if (!GEOSCoordSeq_copyToBuffer_r(copy->geos, sequence, (double *)points, false, false)) {
            return false;
        }
        points[count] = (struct point){NAN, NAN};
        copy->rings[copy->ring_count] = (struct multipolygon_ring){count, is_hole};
    }
    copy->point_count += count + 1;
    copy->ring_count++;
    return true;
}

/* The last point of a leaf's edges. */
static size_t leaf_end(const struct multipolygon *polygons, size_t leaf)
{
    size_t end = (leaf + 1) * EDGES_PER_LEAF;
    return end < polygons->point_count ? end : polygons->point_count - 1;
}

static void index_edges(struct multipolygon *polygons)
{
    polygons->box = BOX_EMPTY;
    for (size_t leaf = 0; leaf < polygons->tree.leaf_count; leaf++) {
        struct box box = BOX_EMPTY;
        for (size_t i = leaf * EDGES_PER_LEAF; i <= leaf_end(polygons, leaf); i++) {
            box_include(&box, polygons->points[i].x, polygons->points[i].y);
            box_include(&polygons->box, polygons->points[i].x, polygons->points[i].y);
        }
        box_tree_set_leaf(&polygons->tree, leaf, box);
    }
    box_tree_build(&polygons->tree);
}

bool multipolygon_from_geometry(struct multipolygon *polygons, const GEOSGeometry *geometry,
                                struct arena *arena, struct error *err)
{
    struct copy copy = {.geos = geos_context()};
    if (!geometry_each_ring(geometry, copy_ring, &copy)) {
        return geos_error(err, "reading an area's rings");
    }
    struct box_tree tree = {.leaf_count = (copy.point_count + EDGES_PER_LEAF - 1) / EDGES_PER_LEAF};
    tree.nodes = arena_array(arena, box_tree_node_count(tree.leaf_count), sizeof *tree.nodes);
    copy.points = arena_array(arena, copy.point_count, sizeof *copy.points);
    copy.rings = arena_array(arena, copy.ring_count, sizeof *copy.rings);
    if (!tree.nodes || !copy.points || !copy.rings) {
        return error_memory(err);
    }
    copy.point_count = copy.ring_count = 0;
    if (!geometry_each_ring(geometry, copy_ring, &copy)) {
        return geos_error(err, "reading an area's rings");
    }
    *polygons = (struct multipolygon){.points = copy.points,
                                      .point_count = copy.point_count,
                                      .tree = tree,
                                      .rings = copy.rings,
                                      .ring_count = copy.ring_count};
    index_edges(polygons);
    return true;
}

GEOSGeometry *multipolygon_to_geometry(const struct multipolygon *polygons, struct error *err)
{
    struct geometries parts = {.failed = !geos_context()};
    struct geometries rings = {0};
    const struct point *points = polygons->points;
    for (size_t i = 0; !parts.failed && i < polygons->ring_count; i++) {
        geometries_add(&rings, geometry_ring(points, polygons->rings[i].point_count));
        points += polygons->rings[i].point_count + 1;
        if (i + 1 == polygons->ring_count || !polygons->rings[i + 1].is_hole) {
            geometries_add(&parts, geometries_polygon(&rings));
        }
    }
    GEOSGeometry *geometry = geometries_collect(&parts, GEOS_MULTIPOLYGON);
    if (!geometry) {
        geos_error(err, "building an area");
    }
    return geometry;
}

struct edge_search {
    const struct multipolygon *polygons;
    struct box box;
    edge_visitor *visit;
    void *context;
};

static bool visit_leaf(size_t leaf, void *context)
{
    const struct edge_search *search = context;
    const struct box box = search->box;
    const struct point *end = search->polygons->points + leaf_end(search->polygons, leaf);
    for (const struct point *p = search->polygons->points + leaf * EDGES_PER_LEAF; p < end; p++) {
        bool misses = (p[0].x < box.west && p[1].x < box.west) ||
                      (p[0].x > box.east && p[1].x > box.east) ||
                      (p[0].y < box.south && p[1].y < box.south) ||
                      (p[0].y > box.north && p[1].y > box.north) || isunordered(p[0].x, p[1].x);
        if (!misses && !search->visit(p[0], p[1], search->context)) {
            return false;
        }
    }
    return true;
}

bool multipolygon_each_edge(const struct multipolygon *polygons, struct box box,
                            edge_visitor *visit, void *context)
{
    struct edge_search search = {polygons, box, visit, context};
    return box_tree_search(&polygons->tree, box, visit_leaf, &search);
}
