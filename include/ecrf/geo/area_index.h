/*
 * The geometry of many areas, indexed. Edges are straight in longitude and latitude, as they are to
 * GEOS. Once an index is sealed, any number of threads may use it.
 */
#pragma once

#include <stdint.h>

#include "ecrf/base/arena.h"
#include "ecrf/geo/geos.h"
#include "ecrf/geo/outline.h"

struct area_index;

/* Area numbers in rising order. */
struct area_list {
    const uint32_t *numbers;
    size_t count;
};

struct area_index *area_index_new(void);
void area_index_free(struct area_index *index);

/* Copies a Polygon or MultiPolygon. */
bool area_index_add(struct area_index *index, const void *wkb, size_t size, struct error *err);
/* Ends the adding. Area number n is then the one that was added as `order[n]`, counting from 0. */
bool area_index_seal(struct area_index *index, const uint32_t *order, struct error *err);

struct box area_index_box(const struct area_index *index, uint32_t area);
size_t area_index_point_count(const struct area_index *index, uint32_t area);
/* Visits the points of the area's closed rings, shells and holes alike. */
typedef void vertex_visitor(struct position position, bool starts_ring, void *context);
void area_index_each_vertex(const struct area_index *index, uint32_t area, vertex_visitor *visit,
                            void *context);
/* A position well inside the area. */
bool area_index_inner_position(const struct area_index *index, uint32_t area,
                               struct position *position, struct error *err);
/* A MultiPolygon for the caller to destroy. */
GEOSGeometry *area_index_geometry(const struct area_index *index, uint32_t area, struct error *err);

/* How many edges come near a box, counting no further than `limit`. */
size_t area_index_count_edges(const struct area_index *index, struct box box, size_t limit);

/* The functions below return false only when memory runs out. */

/* The areas that GEOS finds to cover a position; one on an edge is covered. */
bool area_index_at(const struct area_index *index, struct position position, struct arena *arena,
                   struct area_list *areas);

struct area_distance {
    uint32_t area;
    double metres; /* On the ground; 0 for an area that covers the position. */
};

struct area_distances {
    struct area_distance *items;
    size_t count;
};

/*
 * The areas within so many metres of a position, nearest first, and by number where equally near.
 * Distances up to 100 km are good to 5 cm. The time grows with the number of edges within reach.
 */
bool area_index_within(const struct area_index *index, struct position position, double metres,
                       struct arena *arena, struct area_distances *found);

/* The areas whose bounding boxes meet a box. */
bool area_index_near(const struct area_index *index, struct box box, struct arena *arena,
                     struct area_list *areas);
/* The other areas that share more than an edge with this one. The list is the index's own. */
bool area_index_overlapping(const struct area_index *index, uint32_t area, struct area_list *areas);

/*
 * Works out ahead of time what makes requests about an area quick. It is too slow for an event
 * loop. No answer depends on it, so it reports no failure.
 */
void area_index_warm(const struct area_index *index, uint32_t area);

#define AREA_NONE UINT32_MAX
/*
 * Takes over what an older index has worked out about the areas that have not changed.
 * `old_numbers` has each area's number there if its geometry is the same, or else AREA_NONE. Call
 * it before other threads read the index.
 */
bool area_index_inherit(struct area_index *index, const struct area_index *old,
                        const uint32_t *old_numbers);

/* How much of a subject lies in each area. An overlap counts for the earliest in the list. */
struct division {
    const uint32_t *areas;
    size_t count;
    double *square_metres; /* Out: the caller's zeroed array, one for each area. */
    double whole;          /* Out: the square metres of the subject. */
};

/*
 * Exact up to some 60,000 edges. Beyond that it measures along about 1,000 meridians, which bounds
 * the time; an area with a share then still truly overlaps the subject.
 */
bool area_index_divide(const struct area_index *index, const struct outline *subject,
                       struct division *division);
bool area_index_divide_area(const struct area_index *index, uint32_t subject,
                            struct division *division);
