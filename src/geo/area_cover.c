/*
 * Whether an area covers a point. GEOS's prepared test decides, except in the cells of a grid that
 * GEOS has found to lie wholly inside or wholly outside the area.
 */
#include <stdatomic.h>
#include <stdlib.h>

#include "area_index_private.h"

enum {
    /* What GEOS 3.11 allocates for a prepared area. */
    BYTES_PER_RING = 900,
    BYTES_PER_POINT = 70,
    /* An area of this size takes about a millisecond to prepare. */
    MAX_LAZY_POINTS = 10000,
};

/* Rounding never moves a point this many degrees out of the cell that it is counted in. */
static const double CELL_MARGIN = 1e-9;

struct prepared_area {
    _Atomic unsigned references; /* Indexes share the areas that a reload left unchanged. */
    GEOSGeometry *geometry;
    const GEOSPreparedGeometry *test;
};

void prepared_area_release(struct prepared_area *prepared)
{
    if (prepared && --prepared->references == 0) {
        GEOSPreparedGeom_destroy_r(geos_context(), prepared->test);
        GEOSGeom_destroy_r(geos_context(), prepared->geometry);
        free(prepared);
    }
}

static struct prepared_area *prepared_area_new(const struct multipolygon *polygons)
{
    struct prepared_area *prepared = geos_context() ? calloc(1, sizeof *prepared) : NULL;
    if (!prepared) {
        return NULL;
    }
    prepared->references = 1;
    if (!(prepared->geometry = multipolygon_to_geometry(polygons, NULL)) ||
        !(prepared->test = GEOSPrepare_r(geos_context(), prepared->geometry))) {
        prepared_area_release(prepared);
        return NULL;
    }
    return prepared;
}

static enum cover test_point(const struct prepared_area *prepared, struct point point)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *geometry =
        geos && prepared ? GEOSGeom_createPointFromXY_r(geos, point.x, point.y) : NULL;
    if (!geometry) {
        return COVER_FAILED;
    }
    enum cover cover = (enum cover)GEOSPreparedIntersects_r(geos, prepared->test, geometry);
    GEOSGeom_destroy_r(geos, geometry);
    return cover;
}

static int64_t prepared_bytes(const struct multipolygon *polygons)
{
    return (int64_t)(polygons->ring_count * BYTES_PER_RING +
                     polygons->point_count * BYTES_PER_POINT);
}

/* Lets other threads use `prepared`, unless the area already has one. */
static void keep_prepared(const struct area_index *index, uint32_t area,
                          struct prepared_area *prepared)
{
    struct prepared_area *none = NULL;
    if (atomic_compare_exchange_strong(&index->covers[area].prepared, &none, prepared)) {
        *index->spare_bytes -= prepared_bytes(&index->areas.items[area]);
    } else {
        prepared_area_release(prepared);
    }
}

/*
 * GEOS builds its index when points are first tested, and then only reads it. Version 3.11 needs
 * one test for that; the second allows for a version that waits. A test of anything but a point may
 * write to the prepared area, so it must never be made on a shared one.
 */
static bool prepare_for_sharing(const struct area_index *index, uint32_t area)
{
    const struct multipolygon *polygons = &index->areas.items[area];
    struct prepared_area *prepared = prepared_area_new(polygons);
    for (int i = 0; i < 2; i++) {
        if (test_point(prepared, polygons->points[0]) == COVER_FAILED) {
            prepared_area_release(prepared);
            return false;
        }
    }
    keep_prepared(index, area, prepared);
    return true;
}

bool area_cover_prepare_large(const struct area_index *index, uint32_t area)
{
    return index->areas.items[area].point_count <= MAX_LAZY_POINTS ||
           prepare_for_sharing(index, area);
}

static enum cover ask_geos(const struct area_index *index, uint32_t area, struct point point)
{
    const struct multipolygon *polygons = &index->areas.items[area];
    const struct area_cover *known = &index->covers[area];
    if (known->prepared ||
        (*index->spare_bytes >= prepared_bytes(polygons) && prepare_for_sharing(index, area))) {
        return test_point(known->prepared, point);
    }
    struct prepared_area *temporary = prepared_area_new(polygons);
    enum cover cover = test_point(temporary, point);
    prepared_area_release(temporary);
    return cover;
}

/* The column or row that holds a coordinate, or else the nearest one. */
static int grid_step(double value, double low, double high)
{
    double step = (value - low) / (high - low) * GRID_SIDE;
    return step >= GRID_SIDE ? GRID_SIDE - 1 : step > 0 ? (int)step : 0;
}

/* A bit for each column between two longitudes. */
static uint32_t grid_columns(struct tree_box box, double west, double east)
{
    return (2U << grid_step(east, box.west, box.east)) -
           (1U << grid_step(west, box.west, box.east));
}

enum cover area_cover_test(const struct area_index *index, size_t leaf, struct point point)
{
    /* A grid spans the box in the tree, which the search has just brought into the cache. */
    struct tree_box box = index->tree.nodes[leaf];
    uint32_t area = index->leaf_areas[leaf];
    struct grid_row row = index->covers[area].grid[grid_step(point.y, box.south, box.north)];
    uint32_t column = 1U << grid_step(point.x, box.west, box.east);
    return row.inside & column    ? COVER_INSIDE
           : row.outside & column ? COVER_OUTSIDE
                                  : ask_geos(index, area, point);
}

bool area_cover_may_have_edge(const struct area_index *index, uint32_t area, struct box box)
{
    struct tree_box whole = box_round_outward(index->areas.items[area].box);
    uint32_t undecided = 0;
    int last = grid_step(box.north, whole.south, whole.north);
    for (int i = grid_step(box.south, whole.south, whole.north); i <= last; i++) {
        struct grid_row row = index->covers[area].grid[i];
        undecided |= ~(row.inside | row.outside);
    }
    return undecided & grid_columns(whole, box.west, box.east);
}

/* The box of the cells from column `first` up to, but not including, `end`. */
static struct box grid_cells(struct tree_box box, int row, int first, int end)
{
    double width = ((double)box.east - box.west) / GRID_SIDE;
    double height = ((double)box.north - box.south) / GRID_SIDE;
    return (struct box){
        box.west + first * width - CELL_MARGIN, box.south + row * height - CELL_MARGIN,
        box.west + end * width + CELL_MARGIN, box.south + (row + 1) * height + CELL_MARGIN};
}

struct edge_columns {
    struct tree_box grid;
    struct box row;
    uint32_t columns;
};

/* Marks the columns where an edge passes through the row. */
static bool mark_edge_columns(struct point from, struct point to, void *context)
{
    struct edge_columns *edges = context;
    double start = from.x, end = to.x;
    if (from.y != to.y) {
        double slope = (to.x - from.x) / (to.y - from.y);
        start += slope * (fmin(fmax(from.y, edges->row.south), edges->row.north) - from.y);
        end += slope * (fmin(fmax(to.y, edges->row.south), edges->row.north) - to.y);
    }
    edges->columns |= grid_columns(edges->grid, fmin(start, end), fmax(start, end));
    return true;
}

/* Asks GEOS about each run of cells that no edge crosses. A failure leaves a run undecided. */
static struct grid_row classify_row(const struct multipolygon *polygons,
                                    const GEOSPreparedGeometry *test, int number)
{
    GEOSContextHandle_t geos = geos_context();
    struct tree_box grid = box_round_outward(polygons->box);
    struct edge_columns edges = {grid, grid_cells(grid, number, 0, GRID_SIDE), 0};
    multipolygon_each_edge(polygons, edges.row, mark_edge_columns, &edges);
    struct grid_row row = {0};
    for (uint32_t left = ~edges.columns; left;) {
        uint32_t run = left & ~(left + (left & -left)); /* The lowest run of set bits. */
        left -= run;
        struct box box =
            grid_cells(grid, number, __builtin_ctz(run), GRID_SIDE - __builtin_clz(run));
        GEOSGeometry *cells =
            GEOSGeom_createRectangle_r(geos, box.west, box.south, box.east, box.north);
        if (cells && GEOSPreparedIntersects_r(geos, test, cells) == 0) {
            row.outside |= run;
        } else if (cells && GEOSPreparedContainsProperly_r(geos, test, cells) == 1) {
            row.inside |= run;
        }
        GEOSGeom_destroy_r(geos, cells);
    }
    return row;
}

void area_cover_fill_grid(const struct area_index *index, uint32_t area)
{
    const struct multipolygon *polygons = &index->areas.items[area];
    struct area_cover *known = &index->covers[area];
    struct prepared_area *temporary =
        known->has_grid || polygons->point_count == 0 ? NULL : prepared_area_new(polygons);
    if (temporary) {
        for (int i = 0; i < GRID_SIDE; i++) {
            known->grid[i] = classify_row(polygons, temporary->test, i);
        }
        known->has_grid = true;
        prepared_area_release(temporary);
    }
}

void area_cover_inherit(const struct area_index *index, uint32_t area, const struct area_cover *old)
{
    struct area_cover *known = &index->covers[area];
    known->has_grid = old->has_grid;
    for (int i = 0; i < GRID_SIDE; i++) {
        known->grid[i] = old->grid[i];
    }
    struct prepared_area *prepared = old->prepared;
    if (prepared && *index->spare_bytes >= prepared_bytes(&index->areas.items[area])) {
        prepared->references++;
        keep_prepared(index, area, prepared);
    }
}
