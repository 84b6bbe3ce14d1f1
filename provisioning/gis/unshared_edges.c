#include "gis/unshared_edges.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_RUN = 32, /* Short runs have small boxes, which makes them quick to search. */
};

/* Edge i runs from point i to point i + 1. */
struct matching {
    struct points *points;
    size_t *area_ends; /* One past each area's last point. */
    bool *unshared;    /* By edge. */
    ARRAY_OF(size_t) ring_ends;
};

bool points_append_ring(struct points *points, const GEOSGeometry *ring)
{
    GEOSContextHandle_t geos = geos_context();
    const GEOSCoordSequence *sequence = GEOSGeom_getCoordSeq_r(geos, ring);
    unsigned count = 0;
    if (!sequence || !GEOSCoordSeq_getSize_r(geos, sequence, &count) ||
        !ARRAY_RESERVE(points, count + 1) ||
        !GEOSCoordSeq_copyToBuffer_r(geos, sequence, &points->items[points->count].x, false,
                                     false)) {
        return false;
    }
    points->count += count;
    return true;
}

/* Turned so that the area is on its left; neighbours then run along a shared edge opposite ways. */
static bool add_ring(const GEOSGeometry *ring, bool is_hole, void *context)
{
    struct matching *matching = context;
    GEOSContextHandle_t geos = geos_context();
    struct points *points = matching->points;
    size_t first = points->count;
    char counter_clockwise = 0;
    if (!points_append_ring(points, ring) ||
        !GEOSCoordSeq_isCCW_r(geos, GEOSGeom_getCoordSeq_r(geos, ring), &counter_clockwise)) {
        return false;
    }
    if ((bool)counter_clockwise == is_hole) {
        points_reverse(points->items + first, points->count - first);
    }
    return ARRAY_PUSH(&matching->ring_ends, points->count);
}

static uint64_t point_hash(struct point point)
{
    uint64_t bits[2];
    memcpy(bits, &point, sizeof bits);
    uint64_t hash = (bits[0] ^ bits[0] >> 32) * 0x9E3779B97F4A7C15U + bits[1];
    hash = (hash ^ hash >> 32) * 0xD6E8FEB86659FD93U;
    return hash ^ hash >> 32;
}

/* Slots hold an edge's number plus one. An edge has the same hash in both directions. */
static void match_edge(struct matching *matching, uint32_t *slots, size_t slot_count, size_t edge)
{
    const struct point *points = matching->points->items;
    size_t slot = (point_hash(points[edge]) + point_hash(points[edge + 1])) % slot_count;
    for (; slots[slot]; slot = (slot + 1) % slot_count) {
        size_t other = slots[slot] - 1;
        if (matching->unshared[other] && point_equal(points[other], points[edge + 1]) &&
            point_equal(points[other + 1], points[edge])) {
            matching->unshared[other] = false;
            return;
        }
    }
    slots[slot] = (uint32_t)edge + 1;
    matching->unshared[edge] = true;
}

static bool match_edges(struct matching *matching)
{
    size_t count = matching->points->count;
    size_t slot_count = 2 * count + 1;
    uint32_t *slots = count < UINT32_MAX ? calloc(slot_count, sizeof *slots) : NULL;
    matching->unshared = calloc(count + 1, sizeof *matching->unshared);
    bool ok = slots && matching->unshared;
    for (size_t ring = 0, edge = 0; ok && ring < matching->ring_ends.count; ring++, edge++) {
        for (; edge + 1 < matching->ring_ends.items[ring]; edge++) {
            match_edge(matching, slots, slot_count, edge);
        }
    }
    free(slots);
    return ok;
}

static bool gather_runs(const struct matching *matching, struct unshared_edges *edges)
{
    for (size_t edge = 0, area = 0; edge < edges->points.count;) {
        size_t length = 0;
        while (length < MAX_RUN && matching->unshared[edge + length]) {
            length++;
        }
        while (edge >= matching->area_ends[area]) {
            area++;
        }
        struct edge_run run = {edges->points.items + edge, length + 1, area};
        if (length && !ARRAY_PUSH(&edges->runs, run)) {
            return false;
        }
        edge += length ? length : 1;
    }
    return true;
}

bool unshared_edges_find(GEOSGeometry *const *areas, size_t count, struct unshared_edges *edges)
{
    struct matching matching = {.points = &edges->points};
    matching.area_ends = calloc(count + 1, sizeof *matching.area_ends);
    bool ok = matching.area_ends;
    for (size_t i = 0; ok && i < count; i++) {
        ok = geometry_each_ring(areas[i], add_ring, &matching);
        matching.area_ends[i] = edges->points.count;
    }
    ok = ok && match_edges(&matching) && gather_runs(&matching, edges);
    free(matching.area_ends);
    free(matching.unshared);
    free(matching.ring_ends.items);
    return ok;
}

void unshared_edges_free(struct unshared_edges *edges)
{
    free(edges->runs.items);
    free(edges->points.items);
    *edges = (struct unshared_edges){0};
}
