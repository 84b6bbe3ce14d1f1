/* Builds the index, and finds the areas at a point or in a box. */
#include "area_index_private.h"

#include <stdlib.h>
#include <string.h>

/* It holds about two million vertices. Other areas are prepared anew for each test. */
static const int64_t MAX_PREPARED_BYTES = 150000000;

struct area_index *area_index_new(void)
{
    return calloc(1, sizeof(struct area_index));
}

void area_index_free(struct area_index *index)
{
    if (!index) {
        return;
    }
    for (size_t i = 0; index->overlaps && i < index->areas.count; i++) {
        if (index->overlaps[i] != index->no_overlaps) {
            free(index->overlaps[i]);
        }
    }
    for (size_t i = 0; index->covers && i < index->areas.count; i++) {
        prepared_area_release(index->covers[i].prepared);
    }
    free(index->areas.items);
    arena_free(&index->arena);
    free(index);
}

bool area_index_add(struct area_index *index, const void *wkb, size_t size, struct error *err)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *geometry = geos ? GEOSGeomFromWKB_buf_r(geos, wkb, size) : NULL;
    if (!geometry) {
        return geos_error(err, "reading an area");
    }
    struct multipolygon polygons;
    bool ok = multipolygon_from_geometry(&polygons, geometry, &index->arena, err) &&
              (ARRAY_PUSH(&index->areas, polygons) || error_memory(err));
    GEOSGeom_destroy_r(geos, geometry);
    return ok;
}

/* How far along a Hilbert curve over the world the middle of a box lies. */
static uint64_t hilbert_position(struct box box)
{
    const uint32_t side = 1U << 24;
    uint32_t x = (uint32_t)(fmin(fmax((box.west + box.east) / 720 + 0.5, 0), 1) * (side - 1));
    uint32_t y = (uint32_t)(fmin(fmax((box.south + box.north) / 720 + 0.5, 0), 1) * (side - 1));
    uint64_t position = 0;
    for (uint32_t bit = side / 2; bit > 0; bit /= 2) {
        bool east = x & bit;
        bool north = y & bit;
        position = 4 * position + (east ? 3 - north : north);
        if (!north) {
            uint32_t turned = east ? ~y : y;
            y = east ? ~x : x;
            x = turned;
        }
    }
    return position;
}

struct placed_area {
    uint64_t position;
    uint32_t area;
};

static int compare_positions(const void *a, const void *b)
{
    return COMPARE(((const struct placed_area *)a)->position,
                   ((const struct placed_area *)b)->position);
}

static void build_tree(struct area_index *index, struct placed_area *placed)
{
    size_t count = index->areas.count;
    for (uint32_t i = 0; i < count; i++) {
        placed[i] = (struct placed_area){hilbert_position(index->areas.items[i].box), i};
    }
    array_sort(placed, count, sizeof *placed, compare_positions);
    index->tree.leaf_count = count;
    for (size_t i = 0; i < count; i++) {
        index->leaf_areas[i] = placed[i].area;
        box_tree_set_leaf(&index->tree, i, index->areas.items[placed[i].area].box);
    }
    box_tree_build(&index->tree);
}

bool area_index_seal(struct area_index *index, const uint32_t *order, struct error *err)
{
    size_t count = index->areas.count;
    struct arena *arena = &index->arena;
    index->tree.nodes = arena_array(arena, box_tree_node_count(count), sizeof *index->tree.nodes);
    index->leaf_areas = arena_array(arena, count, sizeof *index->leaf_areas);
    index->overlaps = arena_array(arena, count, sizeof *index->overlaps);
    index->no_overlaps = arena_alloc(arena, sizeof *index->no_overlaps);
    index->covers = arena_array(arena, count, sizeof *index->covers);
    index->spare_bytes = arena_alloc(arena, sizeof *index->spare_bytes);
    struct multipolygon *ordered = calloc(count + 1, sizeof *ordered);
    struct placed_area *placed = calloc(count + 1, sizeof *placed);
    if (arena->failed || !ordered || !placed) {
        free(ordered);
        free(placed);
        return error_memory(err);
    }
    for (size_t i = 0; i < count; i++) {
        ordered[i] = index->areas.items[order[i]];
    }
    free(index->areas.items);
    index->areas.items = ordered;
    index->areas.capacity = count;
    build_tree(index, placed);
    free(placed);
    *index->spare_bytes = MAX_PREPARED_BYTES;
    for (uint32_t i = 0; i < count; i++) {
        if (!area_cover_prepare_large(index, i)) {
            return geos_error(err, "preparing an area");
        }
    }
    return true;
}

void area_index_warm(const struct area_index *index, uint32_t area)
{
    struct area_list unused;
    (void)area_index_overlapping(index, area, &unused);
    area_cover_fill_grid(index, area);
}

struct box area_index_box(const struct area_index *index, uint32_t area)
{
    return index->areas.items[area].box;
}

size_t area_index_point_count(const struct area_index *index, uint32_t area)
{
    return index->areas.items[area].point_count - index->areas.items[area].ring_count;
}

GEOSGeometry *area_index_geometry(const struct area_index *index, uint32_t area, struct error *err)
{
    return multipolygon_to_geometry(&index->areas.items[area], err);
}

void area_index_each_vertex(const struct area_index *index, uint32_t area, vertex_visitor *visit,
                            void *context)
{
    const struct multipolygon *polygons = &index->areas.items[area];
    const struct point *points = polygons->points;
    for (size_t i = 0; i < polygons->point_count; i++) {
        if (!isnan(points[i].x)) {
            visit((struct position){points[i].y, points[i].x}, i == 0 || isnan(points[i - 1].x),
                  context);
        }
    }
}

bool area_index_inner_position(const struct area_index *index, uint32_t area,
                               struct position *position, struct error *err)
{
    GEOSGeometry *geometry = area_index_geometry(index, area, err);
    bool ok = geometry && (geometry_inner_position(geometry, position) ||
                           geos_error(err, "finding the inside of an area"));
    geometry_free(geometry);
    return ok;
}

static bool search_tree(const struct area_index *index, struct box box, leaf_visitor *visit,
                        void *context)
{
    return box.east < -180 || box.west > 180 || box_tree_search(&index->tree, box, visit, context);
}

struct area_search {
    const struct area_index *index;
    struct box box;
    area_visitor *visit;
    void *context;
};

static bool visit_leaf(size_t leaf, void *context)
{
    const struct area_search *search = context;
    uint32_t area = search->index->leaf_areas[leaf];
    const struct multipolygon *polygons = &search->index->areas.items[area];
    return !box_meets(polygons->box, search->box) || search->visit(area, polygons, search->context);
}

bool area_index_each(const struct area_index *index, struct box box, area_visitor *visit,
                     void *context)
{
    struct area_search search = {index, box, visit, context};
    return search_tree(index, box, visit_leaf, &search);
}

struct collection {
    struct arena *arena;
    uint32_t *numbers;
    size_t count;
    size_t capacity;
};

static bool add_leaf(size_t leaf, void *context)
{
    struct collection *found = context;
    if (found->count == found->capacity) {
        found->capacity = 4 * found->capacity + 8;
        uint32_t *numbers = arena_array(found->arena, found->capacity, sizeof *numbers);
        if (!numbers) {
            return false;
        }
        if (found->count > 0) {
            memcpy(numbers, found->numbers, found->count * sizeof *numbers);
        }
        found->numbers = numbers;
    }
    found->numbers[found->count++] = (uint32_t)leaf;
    return true;
}

static int compare_numbers(const void *a, const void *b)
{
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

void area_numbers_sort(uint32_t *numbers, size_t count)
{
    array_sort(numbers, count, sizeof *numbers, compare_numbers);
}

bool area_list_has(struct area_list list, uint32_t area)
{
    return list.count > 0 && bsearch(&area, list.numbers, list.count, sizeof area, compare_numbers);
}

/* Tests the area at a leaf against a box. */
typedef enum cover leaf_test(const struct area_index *index, size_t leaf, struct box box);

static enum cover test_corner(const struct area_index *index, size_t leaf, struct box box)
{
    return area_cover_test(index, leaf, (struct point){box.west, box.south});
}

static enum cover test_box(const struct area_index *index, size_t leaf, struct box box)
{
    return box_meets(area_index_box(index, index->leaf_areas[leaf]), box) ? COVER_INSIDE
                                                                          : COVER_OUTSIDE;
}

/* The leaves are gathered before any is tested, so that their cache misses overlap. */
static bool collect_shifted(const struct area_index *index, struct box box, leaf_test *test,
                            struct collection *found)
{
    size_t kept = found->count;
    if (!search_tree(index, box, add_leaf, found)) {
        return false;
    }
    for (size_t i = kept; i < found->count; i++) {
        enum cover cover = test(index, found->numbers[i], box);
        if (cover == COVER_FAILED) {
            return false;
        }
        found->numbers[kept] = index->leaf_areas[found->numbers[i]];
        kept += cover == COVER_INSIDE;
    }
    found->count = kept;
    return true;
}

static bool collect(const struct area_index *index, struct box box, leaf_test *test,
                    struct arena *arena, struct area_list *areas)
{
    struct collection found = {.arena = arena};
    for (size_t i = 0; i < COUNT_OF(WORLD_SHIFTS); i++) {
        if (!collect_shifted(index, box_shifted(box, WORLD_SHIFTS[i]), test, &found)) {
            return false;
        }
    }
    area_numbers_sort(found.numbers, found.count);
    size_t distinct = 0;
    for (size_t i = 0; i < found.count; i++) {
        if (i == 0 || found.numbers[i] != found.numbers[i - 1]) {
            found.numbers[distinct++] = found.numbers[i];
        }
    }
    *areas = (struct area_list){found.numbers, distinct};
    return true;
}

bool area_index_at(const struct area_index *index, struct position position, struct arena *arena,
                   struct area_list *areas)
{
    struct box box = {position.lon, position.lat, position.lon, position.lat};
    return collect(index, box, test_corner, arena, areas);
}

bool area_index_near(const struct area_index *index, struct box box, struct arena *arena,
                     struct area_list *areas)
{
    return collect(index, box, test_box, arena, areas);
}

struct edge_count {
    const struct area_index *index;
    struct box box;
    size_t count;
    size_t limit;
};

static bool count_edge(struct point from, struct point to, void *context)
{
    (void)from;
    (void)to;
    struct edge_count *counting = context;
    return ++counting->count < counting->limit;
}

static bool count_edges(uint32_t area, const struct multipolygon *polygons, void *context)
{
    struct edge_count *counting = context;
    return !area_cover_may_have_edge(counting->index, area, counting->box) ||
           multipolygon_each_edge(polygons, counting->box, count_edge, counting);
}

size_t area_index_count_edges(const struct area_index *index, struct box box, size_t limit)
{
    struct edge_count counting = {.index = index, .limit = limit};
    for (size_t i = 0; i < COUNT_OF(WORLD_SHIFTS) && counting.count < limit; i++) {
        counting.box = box_shifted(box, WORLD_SHIFTS[i]);
        area_index_each(index, counting.box, count_edges, &counting);
    }
    return counting.count;
}
