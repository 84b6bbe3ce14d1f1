/*
 * The geometry of many areas, indexed. Edges are straight in longitude and latitude, as they are to
 * GEOS, which the tests hold it against. Once sealed, any number of threads may read an index.
 */
#pragma once

#include <stdint.h>

#include "ecrf/base/arena.h"
#include "ecrf/geo/geos.h"
#include "ecrf/geo/location.h"

struct area_index;

/* In degrees; west is never greater than east. */
struct box {
    double west;
    double south;
    double east;
    double north;
};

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
/* A MultiPolygon for the caller to destroy. */
GEOSGeometry *area_index_geometry(const struct area_index *index, uint32_t area, struct error *err);

/* The functions below return false only when memory runs out. */

/* The areas that cover a position; one on an edge is covered. */
bool area_index_at(const struct area_index *index, struct position position, struct arena *arena,
                   struct area_list *areas);
/* The areas whose bounding boxes meet a box. */
bool area_index_near(const struct area_index *index, struct box box, struct arena *arena,
                     struct area_list *areas);
/* The other areas that share more than an edge with this one. The list is the index's own. */
bool area_index_overlapping(const struct area_index *index, uint32_t area, struct area_list *areas);
