/* Whether a multipolygon covers a point: by its grid where that can tell, else by a ray. */
#include "multipolygon.h"

/* 1 when the point is left of the edge, -1 when right. Near the edge, GEOS's exact test decides. */
static int side_of(struct point from, struct point to, struct point point)
{
    double left = (to.x - from.x) * (point.y - from.y);
    double right = (to.y - from.y) * (point.x - from.x);
    if (fabs(left - right) > 1e-14 * (fabs(left) + fabs(right))) {
        return left > right ? 1 : -1;
    }
    GEOSContextHandle_t geos = geos_context();
    return geos ? GEOSOrientationIndex_r(geos, from.x, from.y, to.x, to.y, point.x, point.y) : 0;
}

/* Counts the edges that a ray from the point to the south crosses. */
struct ray {
    struct point start;
    bool inside;
};

/* False when the point is on the edge. */
static bool cross_edge(struct point from, struct point to, void *context)
{
    struct ray *ray = context;
    if (from.x == to.x) {
        return ray->start.y > from.y && ray->start.y > to.y;
    }
    int side = side_of(from, to, ray->start);
    /* An edge owns its western end alone, so a ray through a vertex counts once. */
    if ((from.x > ray->start.x) != (to.x > ray->start.x) && (side > 0) == (to.x > from.x)) {
        ray->inside = !ray->inside;
    }
    return side != 0;
}

static bool ray_says_covered(const struct multipolygon *polygons, struct point point)
{
    struct ray ray = {.start = point};
    struct box path = {point.x, -INFINITY, point.x, point.y};
    return !multipolygon_each_edge(polygons, path, cross_edge, &ray) || ray.inside;
}

struct cell {
    int column;
    int row;
};

/* It never falls as `value` rises, whatever the rounding, so a box's cells hold all its points. */
static int step_of(double value, double low, double high)
{
    double step = (value - low) / (high - low) * GRID_SIDE;
    return step >= GRID_SIDE ? GRID_SIDE - 1 : step > 0 ? (int)step : 0;
}

static struct cell cell_of(const struct multipolygon *polygons, struct point point)
{
    return (struct cell){step_of(point.x, polygons->box.west, polygons->box.east),
                         step_of(point.y, polygons->box.south, polygons->box.north)};
}

static uint16_t columns_between(int a, int b)
{
    return (uint16_t)((2U << (a > b ? a : b)) - (1U << (a < b ? a : b)));
}

static void mark_edge_cells(struct multipolygon *polygons)
{
    struct cell from = {0};
    for (size_t i = 0; i < polygons->point_count; i++) {
        struct cell to = cell_of(polygons, polygons->points[i]);
        if (i > 0 && !isunordered(polygons->points[i - 1].x, polygons->points[i].x)) {
            int last_row = from.row > to.row ? from.row : to.row;
            for (int row = from.row + to.row - last_row; row <= last_row; row++) {
                polygons->grid.near_edge[row] |= columns_between(from.column, to.column);
            }
        }
        from = to;
    }
}

/* A cell that no edge meets is all on one side, and so is such a neighbour with it. */
static void classify_cell(struct multipolygon *polygons, struct cell cell)
{
    struct grid *grid = &polygons->grid;
    struct box box = polygons->box;
    struct point middle = {box.west + (cell.column + 0.5) * (box.east - box.west) / GRID_SIDE,
                           box.south + (cell.row + 0.5) * (box.north - box.south) / GRID_SIDE};
    uint16_t bit = (uint16_t)(1U << cell.column);
    bool is_inside;
    if (cell.column > 0 && !(grid->near_edge[cell.row] & bit >> 1)) {
        is_inside = grid->inside[cell.row] & bit >> 1;
    } else if (cell.row > 0 && !(grid->near_edge[cell.row - 1] & bit)) {
        is_inside = grid->inside[cell.row - 1] & bit;
    } else {
        is_inside = ray_says_covered(polygons, middle);
    }
    grid->inside[cell.row] |= is_inside ? bit : 0;
}

void multipolygon_fill_grid(struct multipolygon *polygons)
{
    /* In a box of a millimetre, rounding could put a cell's middle in another cell. */
    bool is_tiny = !(polygons->box.east - polygons->box.west > 1e-8 &&
                     polygons->box.north - polygons->box.south > 1e-8);
    mark_edge_cells(polygons);
    for (int row = 0; row < GRID_SIDE; row++) {
        polygons->grid.near_edge[row] |= is_tiny ? UINT16_MAX : 0;
        for (int column = 0; column < GRID_SIDE; column++) {
            if (!(polygons->grid.near_edge[row] >> column & 1)) {
                classify_cell(polygons, (struct cell){column, row});
            }
        }
    }
}

bool multipolygon_covers(const struct multipolygon *polygons, struct point point)
{
    if (!box_meets(polygons->box, (struct box){point.x, point.y, point.x, point.y})) {
        return false;
    }
    struct cell cell = cell_of(polygons, point);
    return polygons->grid.near_edge[cell.row] >> cell.column & 1
               ? ray_says_covered(polygons, point)
               : polygons->grid.inside[cell.row] >> cell.column & 1;
}

bool multipolygon_may_have_edge(const struct multipolygon *polygons, struct box box)
{
    struct cell first = cell_of(polygons, (struct point){box.west, box.south});
    struct cell last = cell_of(polygons, (struct point){box.east, box.north});
    uint16_t near_edge = 0;
    for (int row = first.row; row <= last.row; row++) {
        near_edge |= polygons->grid.near_edge[row];
    }
    return near_edge & columns_between(first.column, last.column);
}
