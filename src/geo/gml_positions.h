/* Positions in GML: their reference system, and the many ways to write them down. */
#pragma once

#include "ecrf/base/xml.h"
#include "ecrf/geo/location.h"

struct gml_reader {
    struct arena *arena;
    struct error *err;
    int dimension; /* Numbers in a position, as the enclosing elements declare; 0 if they do not. */
    bool is_unbounded; /* A ring may have more than SHAPE_MAX_POINTS. */
};

/* The number that ends a name such as urn:ogc:def:crs:EPSG::4326; 0 if it is not one of EPSG's. */
int gml_epsg_code(const char *name);

/* Takes in the element's srsName and srsDimension, which hold for all that is inside it. */
bool gml_enter(struct gml_reader *reader, const struct xml_node *element);

/* Finds a child that must be there exactly once. */
bool gml_only_child(struct gml_reader *reader, const struct xml_node *parent, const char *name,
                    const struct xml_node **child);

/* The one position that is a child of `element`. */
bool gml_read_centre(struct gml_reader *reader, const struct xml_node *element,
                     struct position *centre);

/* A LinearRing as a polygon, or as a point when it never leaves its first position. */
bool gml_read_ring(struct gml_reader *reader, const struct xml_node *ring, struct shape *shape);
