#include "ecrf/geo/disc.h"

#include <geodesic.h>

#include "earth.h"
#include "ecrf/geo/outline.h"

double metres_between(struct position a, struct position b)
{
    struct geod_geodesic earth;
    double metres = 0;
    geod_init(&earth, EARTH_RADIUS, EARTH_FLATTENING);
    geod_inverse(&earth, a.lat, a.lon, b.lat, b.lon, &metres, NULL, NULL);
    return metres;
}

static struct disc disc_around_polygon(const struct shape *shape)
{
    struct box box = shape_box(shape);
    struct disc disc = {{(box.south + box.north) / 2, remainder((box.west + box.east) / 2, 360)},
                        0};
    for (size_t i = 0; i < shape->polygon.count; i++) {
        disc.radius = fmax(disc.radius, metres_between(disc.centre, shape->polygon.points[i]));
    }
    return disc;
}

struct disc disc_around(const struct shape *shape)
{
    switch (shape->kind) {
    case SHAPE_CIRCLE:
        return (struct disc){shape->centre, shape->circle.radius};
    case SHAPE_ELLIPSE:
        return (struct disc){shape->centre,
                             fmax(shape->ellipse.semi_major, shape->ellipse.semi_minor)};
    case SHAPE_ARC_BAND:
        return (struct disc){shape->centre, shape->arc_band.outer_radius};
    case SHAPE_POLYGON:
        return disc_around_polygon(shape);
    case SHAPE_POINT:
        break;
    }
    return (struct disc){shape->centre, 0};
}
