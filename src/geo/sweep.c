#include "sweep.h"

#include <stdlib.h>

enum {
    /* What an edge costs to store and sort, in steps of the budget. */
    EDGE_COST = 150,
    /* A slab is cut at crossings only this deep, which bounds the stack. */
    MAX_CUT_DEPTH = 24,
};

/* Edges that cross by less than this many degrees (10 micrometres) count as not crossing. */
static const double CROSSING_TOLERANCE = 1e-10;

/* Fits a cubic, in Newton's form, through four points of earth_zone_area in the window. */
static void fit_zone(struct sweep *sweep)
{
    double *terms = sweep->zone_terms;
    double step = (sweep->window.north - sweep->window.south) / 3;
    for (int i = 0; i < 4; i++) {
        terms[i] = earth_zone_area(sweep->window.south + i * step);
    }
    for (int order = 1; order < 4; order++) {
        for (int i = 3; i >= order; i--) {
            terms[i] = (terms[i] - terms[i - 1]) / (order * step);
        }
    }
    sweep->zone_step = step;
}

/* earth_zone_area plus a constant. Within one degree the cubic errs by one part in ten million. */
static double zone_at(const struct sweep *sweep, double y)
{
    if (sweep->zone_step == 0) {
        return earth_zone_area(y);
    }
    const double *terms = sweep->zone_terms;
    double rise = y - sweep->window.south;
    return rise * (terms[1] + (rise - sweep->zone_step) *
                                  (terms[2] + (rise - 2 * sweep->zone_step) * terms[3]));
}

void sweep_start(struct sweep *sweep, struct box window, size_t budget)
{
    sweep->status = SWEEP_RUNNING;
    sweep->window = window;
    sweep->budget = budget;
    sweep->zone_step = 0;
    sweep->edges.count = sweep->crossings.count = 0;
}

void sweep_free(struct sweep *sweep)
{
    free(sweep->edges.items);
    free(sweep->crossings.items);
    free(sweep->owners.items);
}

static bool use_budget(struct sweep *sweep, size_t steps)
{
    if (sweep->status == SWEEP_RUNNING && steps > sweep->budget) {
        sweep->status = SWEEP_OUT_OF_BUDGET;
    }
    sweep->budget -= steps;
    return sweep->status == SWEEP_RUNNING;
}

struct addition {
    struct sweep *sweep;
    double shift;
    uint32_t owner;
};

static bool add_edge(struct point from, struct point to, void *context)
{
    const struct addition *addition = context;
    struct sweep *sweep = addition->sweep;
    /* Edges are stored from west to east, so that two neighbours' copies of an edge give the same
     * numbers. */
    struct point west = from.x < to.x ? from : to;
    struct point east = from.x < to.x ? to : from;
    struct sweep_edge edge = {.west = west.x + addition->shift,
                              .east = east.x + addition->shift,
                              .y = west.y,
                              .owner = addition->owner,
                              .winding = from.x < to.x ? 1 : -1};
    if (edge.west == edge.east || edge.east <= sweep->window.west ||
        edge.west > sweep->window.east) {
        return true;
    }
    edge.slope = (east.y - west.y) / (edge.east - edge.west);
    if (use_budget(sweep, EDGE_COST) && !ARRAY_PUSH(&sweep->edges, edge)) {
        sweep->status = SWEEP_OUT_OF_MEMORY;
    }
    return sweep->status == SWEEP_RUNNING;
}

void sweep_add_multipolygon(struct sweep *sweep, const struct multipolygon *polygons, double shift,
                            uint32_t owner)
{
    /* Edges south of the window tell whether the walk north enters it inside the multipolygon. */
    struct box column = {sweep->window.west - shift, -INFINITY, sweep->window.east - shift,
                         sweep->window.north};
    if (shift != 0) { /* Shifting rounds, and must lose no edge. */
        column.west -= 1e-9;
        column.east += 1e-9;
    }
    if (owner == SWEEP_SUBJECT) {
        sweep->winding_mask = 1; /* Holes may run either way, so only the parity tells. */
    }
    multipolygon_each_edge(polygons, column, add_edge, &(struct addition){sweep, shift, owner});
}

void sweep_add_ring(struct sweep *sweep, const struct position *points, size_t count)
{
    struct addition addition = {sweep, 0, SWEEP_SUBJECT};
    sweep->winding_mask = ~0;
    for (size_t i = 1; i < count; i++) {
        add_edge((struct point){points[i - 1].lon, points[i - 1].lat},
                 (struct point){points[i].lon, points[i].lat}, &addition);
    }
}

static double y_at(const struct sweep_edge *edge, double x)
{
    return edge->y + edge->slope * (x - edge->west);
}

static void toggle_owner(struct sweep *sweep, uint32_t owner)
{
    for (size_t i = 0; i < sweep->owners.count; i++) {
        if (sweep->owners.items[i] == owner) {
            sweep->owners.items[i] = sweep->owners.items[--sweep->owners.count];
            return;
        }
    }
    sweep->owners.items[sweep->owners.count++] = owner;
}

/*
 * Reports the pieces between the sorted crossings of one slab. Edges wholly north of the window
 * were left out, so nothing there is known, or reported.
 */
static void walk_north(struct sweep *sweep, double width)
{
    const struct sweep_crossing *crossings = sweep->crossings.items;
    int winding = 0;
    sweep->owners.count = 0;
    for (size_t i = 0; i < sweep->crossings.count && crossings[i].y < sweep->window.north; i++) {
        if (crossings[i].edge->owner == SWEEP_SUBJECT) {
            winding += crossings[i].edge->winding;
        } else {
            toggle_owner(sweep, crossings[i].edge->owner);
        }
        double north = sweep->window.north;
        if (i + 1 < sweep->crossings.count && crossings[i + 1].y < north) {
            north = crossings[i + 1].y;
        }
        double south = crossings[i].y > sweep->window.south ? crossings[i].y : sweep->window.south;
        if ((winding & sweep->winding_mask) && north > south &&
            !sweep->visit(width * (zone_at(sweep, north) - zone_at(sweep, south)),
                          sweep->owners.items, sweep->owners.count, sweep->context)) {
            sweep->status = SWEEP_STOPPED;
            return;
        }
    }
}

/* This is an insertion sort, because the order hardly changes from one slab to the next. */
static bool sort_crossings(struct sweep *sweep, double x)
{
    struct sweep_crossing *crossings = sweep->crossings.items;
    size_t steps = sweep->crossings.count;
    for (size_t i = 0; i < sweep->crossings.count && steps <= sweep->budget; i++) {
        struct sweep_crossing moved = {y_at(crossings[i].edge, x), crossings[i].edge};
        size_t at = i;
        for (; at > 0 && crossings[at - 1].y > moved.y; at--) {
            crossings[at] = crossings[at - 1];
        }
        crossings[at] = moved;
        steps += i - at;
    }
    return use_budget(sweep, steps);
}

/* Where two edges cross within the slab, nearest its middle; NAN when none do. */
static double find_cut(const struct sweep *sweep, double west, double east)
{
    const struct sweep_crossing *crossings = sweep->crossings.items;
    double half = (east - west) / 2;
    double offset = half;
    for (size_t i = 1; i < sweep->crossings.count; i++) {
        double gap = crossings[i].y - crossings[i - 1].y;
        double widening = crossings[i].edge->slope - crossings[i - 1].edge->slope;
        if (gap - fabs(widening) * half < -CROSSING_TOLERANCE && gap < fabs(widening * offset)) {
            offset = -gap / widening;
        }
    }
    double cut = west + half + offset;
    return offset != half && cut > west && cut < east ? cut : NAN;
}

static void measure_slab(struct sweep *sweep, double west, double east, int depth)
{
    if (!sort_crossings(sweep, (west + east) / 2)) {
        return;
    }
    double cut = depth < MAX_CUT_DEPTH ? find_cut(sweep, west, east) : NAN;
    if (isnan(cut)) {
        walk_north(sweep, east - west);
        return;
    }
    measure_slab(sweep, west, cut, depth + 1);
    measure_slab(sweep, cut, east, depth + 1);
}

static int compare_western_ends(const void *a, const void *b)
{
    return COMPARE(((const struct sweep_edge *)a)->west, ((const struct sweep_edge *)b)->west);
}

static bool reserve_for_walk(struct sweep *sweep)
{
    sweep->owners.count = 0;
    if (sweep->status == SWEEP_RUNNING && (!ARRAY_RESERVE(&sweep->crossings, sweep->edges.count) ||
                                           !ARRAY_RESERVE(&sweep->owners, sweep->edges.count))) {
        sweep->status = SWEEP_OUT_OF_MEMORY;
    }
    return sweep->status == SWEEP_RUNNING;
}

/* Drops the edges that end at or before `west`. Returns where the next one ends, or `east`. */
static double drop_ended(struct sweep *sweep, double west, double east)
{
    struct sweep_crossing *crossings = sweep->crossings.items;
    size_t kept = 0;
    for (size_t i = 0; i < sweep->crossings.count; i++) {
        if (crossings[i].edge->east > west) {
            east = crossings[i].edge->east < east ? crossings[i].edge->east : east;
            crossings[kept++] = crossings[i];
        }
    }
    sweep->crossings.count = kept;
    return east;
}

void sweep_run(struct sweep *sweep)
{
    if (!reserve_for_walk(sweep)) {
        return;
    }
    double height = sweep->window.north - sweep->window.south;
    if (height > 1e-7 && height < 1) {
        fit_zone(sweep);
    }
    const struct sweep_edge *edges = sweep->edges.items;
    array_sort(sweep->edges.items, sweep->edges.count, sizeof *edges, compare_western_ends);
    size_t next = 0;
    for (double west = sweep->window.west; west < sweep->window.east && use_budget(sweep, 1);) {
        for (; next < sweep->edges.count && edges[next].west <= west; next++) {
            sweep->crossings.items[sweep->crossings.count++].edge = &edges[next];
        }
        double east = drop_ended(sweep, west,
                                 next < sweep->edges.count ? edges[next].west : sweep->window.east);
        measure_slab(sweep, west, east, 0);
        west = east;
    }
}

static int compare_crossings(const void *a, const void *b)
{
    return COMPARE(((const struct sweep_crossing *)a)->y, ((const struct sweep_crossing *)b)->y);
}

void sweep_sample(struct sweep *sweep, double width)
{
    if (!reserve_for_walk(sweep)) {
        return;
    }
    for (size_t i = 0; i < sweep->edges.count; i++) {
        const struct sweep_edge *edge = &sweep->edges.items[i];
        sweep->crossings.items[i] = (struct sweep_crossing){y_at(edge, sweep->window.west), edge};
    }
    sweep->crossings.count = sweep->edges.count;
    array_sort(sweep->crossings.items, sweep->crossings.count, sizeof *sweep->crossings.items,
               compare_crossings);
    walk_north(sweep, width);
}
