/* Shapes in GML, as RFC 5491 defines them and as real clients write them. */
#pragma once

#include "ecrf/base/xml.h"
#include "ecrf/geo/boundary.h"

#define GML_NS "http://www.opengis.net/gml"
#define GML_SHAPE_NS "http://www.opengis.net/pidflo/1.0"

/* Whether the element is one of the shapes of RFC 5491, well made or not. */
bool gml_is_shape(const struct xml_node *element);

/*
 * Reads a shape; of a solid, its footprint. One without extent becomes a point. Whatever could mean
 * more than one place is refused. An unknown reference system is ERROR_NOT_FOUND.
 */
bool gml_read_shape(struct arena *arena, const struct xml_node *element, struct shape *shape,
                    struct error *err);

/*
 * Reads a Polygon as a map has it: of any size, and with holes, which follow the shell in `rings`.
 * The rings are as they were written, so they may be open or run either way.
 */
bool gml_read_rings(struct arena *arena, const struct xml_node *polygon, struct ring **rings,
                    size_t *count, struct error *err);

/* Appends one element that declares its own namespaces. Numbers read back exactly. */
void gml_append_shape(struct buffer *out, const struct shape *shape);
/* The same for a Polygon, in the short form with a posList. */
void gml_append_ring(struct buffer *out, const struct ring *ring);
