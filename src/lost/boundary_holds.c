/* Whether an answer may be used again. A wrong no costs a query; a wrong yes misroutes a call. */
#include "ecrf/lost/response.h"

#include <math.h>

/* Less than the length of a degree of latitude anywhere, and of longitude at the equator. */
#define METRES_PER_DEGREE 110000.0
/* About a centimetre: a place on an edge may belong to the neighbour. */
#define MARGIN 1e-7

struct extent {
    struct position low;
    struct position high;
};

static double reach_of(const struct shape *shape)
{
    switch (shape->kind) {
    case SHAPE_CIRCLE:
        return shape->circle.radius;
    case SHAPE_ELLIPSE:
        return fmax(shape->ellipse.semi_major, shape->ellipse.semi_minor);
    case SHAPE_ARC_BAND:
        return shape->arc_band.outer_radius;
    default:
        return 0;
    }
}

/* False for a shape that reaches a pole or may cross the antimeridian. */
static bool extent_of(const struct shape *shape, struct extent *extent)
{
    double lat = reach_of(shape) / METRES_PER_DEGREE + MARGIN;
    double nearest_pole = fabs(shape->centre.lat) + lat;
    if (nearest_pole >= 90) {
        return false;
    }
    double lon = lat / cos(nearest_pole * M_PI / 180);
    *extent = (struct extent){shape->centre, shape->centre};
    for (size_t i = 0; shape->kind == SHAPE_POLYGON && i < shape->polygon.count; i++) {
        struct position point = shape->polygon.points[i];
        extent->low.lat = fmin(extent->low.lat, point.lat);
        extent->low.lon = fmin(extent->low.lon, point.lon);
        extent->high.lat = fmax(extent->high.lat, point.lat);
        extent->high.lon = fmax(extent->high.lon, point.lon);
    }
    extent->low = (struct position){extent->low.lat - lat, extent->low.lon - lon};
    extent->high = (struct position){extent->high.lat + lat, extent->high.lon + lon};
    return extent->high.lon - extent->low.lon < 180;
}

/* Positive when the place is to the left of the line from a to b. */
static double side(struct position a, struct position b, double lat, double lon)
{
    return (b.lon - a.lon) * (lat - a.lat) - (b.lat - a.lat) * (lon - a.lon);
}

static bool edge_meets(struct position a, struct position b, const struct extent *extent)
{
    struct position low = extent->low;
    struct position high = extent->high;
    if ((a.lat < low.lat && b.lat < low.lat) || (a.lat > high.lat && b.lat > high.lat) ||
        (a.lon < low.lon && b.lon < low.lon) || (a.lon > high.lon && b.lon > high.lon)) {
        return false;
    }
    int corners_to_the_left =
        (side(a, b, low.lat, low.lon) > 0) + (side(a, b, low.lat, high.lon) > 0) +
        (side(a, b, high.lat, low.lon) > 0) + (side(a, b, high.lat, high.lon) > 0);
    return corners_to_the_left % 4 != 0;
}

/* No edge meets the extent, and a ray from its corner crosses an odd number of them. */
static bool ring_holds(const struct position *points, size_t count, const struct extent *extent)
{
    struct position corner = extent->low;
    bool is_inside = false;
    for (size_t i = 0; i < count; i++) {
        struct position a = points[i > 0 ? i - 1 : count - 1];
        struct position b = points[i];
        if (fabs(a.lon - b.lon) > 180 || edge_meets(a, b, extent)) {
            return false;
        }
        if ((a.lat > corner.lat) != (b.lat > corner.lat)) {
            is_inside ^= (side(a, b, corner.lat, corner.lon) > 0) == (b.lat > a.lat);
        }
    }
    return is_inside;
}

/* Section 12.3: every element of the boundary matches as text, whatever the others are. */
static bool address_holds(const struct civic_address *boundary, const struct civic_address *address)
{
    for (enum civic_element which = 0; which < CIVIC_ELEMENT_COUNT; which++) {
        if (boundary->values[which] &&
            !text_equal(boundary->values[which], address->values[which])) {
            return false;
        }
    }
    return true;
}

bool lost_boundary_holds(const struct lost_boundary *boundary, const struct location *location)
{
    for (size_t i = 0; location->kind == LOCATION_CIVIC && i < boundary->address_count; i++) {
        if (address_holds(&boundary->addresses[i], &location->civic)) {
            return true;
        }
    }
    struct extent extent;
    if (location->kind != LOCATION_GEODETIC || !extent_of(&location->shape, &extent)) {
        return false;
    }
    for (size_t i = 0; i < boundary->shape_count; i++) {
        const struct shape *part = &boundary->shapes[i];
        if (part->kind == SHAPE_POLYGON &&
            ring_holds(part->polygon.points, part->polygon.count, &extent)) {
            return true;
        }
    }
    return false;
}
