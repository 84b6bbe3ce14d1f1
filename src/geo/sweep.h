/*
 * Measures how a subject overlaps other multipolygons, without building any geometry.
 *
 * Meridians through every vertex and crossing cut the map into slabs. Within a slab no edges meet,
 * so walking north through it passes a stack of trapezoids, each inside a known set of
 * multipolygons. Rounding can misplace only a sliver, so shared edges and self-crossing rings need
 * no special case.
 */
#pragma once

#include "ecrf/base/array.h"
#include "multipolygon.h"

/* The owner of the subject's edges. */
#define SWEEP_SUBJECT UINT32_MAX

struct sweep_edge {
    double west;
    double east;
    double y; /* At the western end. */
    double slope;
    uint32_t owner;
    int winding;
};

struct sweep_crossing {
    double y; /* In the middle of the slab. */
    const struct sweep_edge *edge;
};

/* Receives a piece of the subject and the owners that cover it. False ends the sweep. */
typedef bool piece_visitor(double square_metres, const uint32_t *owners, size_t count,
                           void *context);

enum sweep_status {
    SWEEP_RUNNING,
    SWEEP_STOPPED, /* By the visitor. */
    SWEEP_OUT_OF_BUDGET,
    SWEEP_OUT_OF_MEMORY,
};

/* Zero it and set `visit` and `context`. It keeps its memory from one start to the next. */
struct sweep {
    piece_visitor *visit;
    void *context;
    enum sweep_status status;
    struct box window;
    size_t budget;
    int winding_mask;
    double zone_step; /* Of the cubic that replaces sines in a small window; 0 without one. */
    double zone_terms[4];
    ARRAY_OF(struct sweep_edge) edges;
    ARRAY_OF(struct sweep_crossing) crossings;
    ARRAY_OF(uint32_t) owners;
};

/* Only what lies in the window is measured, in about `budget` simple steps. */
void sweep_start(struct sweep *sweep, struct box window, size_t budget);
/* Adds a multipolygon, moved east by `shift` degrees. */
void sweep_add_multipolygon(struct sweep *sweep, const struct multipolygon *polygons, double shift,
                            uint32_t owner);
/* Adds the subject as one closed ring. Where it loops over itself counts as inside. */
void sweep_add_ring(struct sweep *sweep, const struct position *points, size_t count);

void sweep_run(struct sweep *sweep);
/* Replaces sweep_run for a window that is one meridian, and measures it as a strip this wide. */
void sweep_sample(struct sweep *sweep, double width);

void sweep_free(struct sweep *sweep);
