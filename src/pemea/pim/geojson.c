#include "geojson.h"

#include <math.h>

#include "ecrf/base/json.h"
#include "ecrf/base/text.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/outline.h"

enum {
    SMALLEST_RING = 4,
};

/* A centimetre or so, for points that were computed rather than given. */
static double rounded(double degrees)
{
    return round(degrees * 1e7) / 1e7;
}

static json_t *position_json(struct position position)
{
    return json_pack("[ff]", position.lon, position.lat);
}

static bool runs_clockwise(const struct outline *ring)
{
    double sum = 0;
    for (size_t i = 1; i < ring->count; i++) {
        sum += (ring->points[i].lon - ring->points[i - 1].lon) *
               (ring->points[i].lat + ring->points[i - 1].lat);
    }
    return sum > 0;
}

/* GeoJSON wants an outer ring to run anticlockwise. */
static json_t *ring_json(const struct outline *ring)
{
    bool reversed = runs_clockwise(ring);
    json_t *list = json_array();
    for (size_t i = 0; i < ring->count; i++) {
        struct position point = ring->points[reversed ? ring->count - 1 - i : i];
        list = array_with(list,
                          position_json((struct position){rounded(point.lat), rounded(point.lon)}));
    }
    return list;
}

static json_t *geometry_json(struct arena *arena, const struct location *location)
{
    struct outline ring;
    if (location->kind != LOCATION_GEODETIC) {
        return json_null();
    }
    if (!shape_outline(&location->shape, arena, &ring)) {
        return NULL;
    }
    if (ring.count == 0) {
        return json_pack("{ss so}", "type", "Point", "coordinates",
                         position_json(location->shape.centre));
    }
    /* A polygon that came closed has been closed again. */
    const struct position *last = &ring.points[ring.count - 1];
    if (ring.count > SMALLEST_RING && last[-1].lat == last->lat && last[-1].lon == last->lon) {
        ring.count--;
    }
    return json_pack("{ss s[o]}", "type", "Polygon", "coordinates", ring_json(&ring));
}

/* The figures as the caller's device gave them, which an outline only comes near to. */
static json_t *shape_json(const struct location *location)
{
    const struct shape *shape = &location->shape;
    if (location->kind != LOCATION_GEODETIC) {
        return json_pack("{ss}", "shape", "civic");
    }
    switch (shape->kind) {
    case SHAPE_POINT:
        return json_pack("{ss so}", "shape", "point", "centre", position_json(shape->centre));
    case SHAPE_CIRCLE:
        return json_pack("{ss so sf}", "shape", "circle", "centre", position_json(shape->centre),
                         "radius", shape->circle.radius);
    case SHAPE_ELLIPSE:
        return json_pack("{ss so sf sf sf}", "shape", "ellipse", "centre",
                         position_json(shape->centre), "semi_major", shape->ellipse.semi_major,
                         "semi_minor", shape->ellipse.semi_minor, "orientation",
                         shape->ellipse.orientation);
    case SHAPE_ARC_BAND:
        /* Its centre is the mast, where the caller is not. */
        return json_pack("{ss so sf sf sf sf}", "shape", "arc_band", "origin",
                         position_json(shape->centre), "inner_radius", shape->arc_band.inner_radius,
                         "outer_radius", shape->arc_band.outer_radius, "start_angle",
                         shape->arc_band.start_angle, "opening_angle",
                         shape->arc_band.opening_angle);
    default:
        return json_pack("{ss}", "shape", "polygon");
    }
}

/* RFC 7459, in per cent. */
static json_t *confidence_json(struct arena *arena, const struct xml_node *geopriv)
{
    const struct xml_node *element =
        xml_child(xml_child(geopriv, NULL, "location-info"), NULL, "confidence");
    const char *text = element ? xml_text(arena, element) : NULL;
    double percent;
    return text && text_to_double(text, &percent) && percent >= 0 && percent <= 100
               ? json_real(percent)
               : json_null();
}

json_t *location_geojson(struct arena *arena, const struct pidf *pidf, const char *source)
{
    json_t *properties = shape_json(&pidf->location);
    json_t *more = json_pack(
        "{so so ss? ss? ss}", "confidence", confidence_json(arena, pidf->geopriv), "civic",
        civic_json(pidf->civic), "method", pidf->method, "time", pidf->timestamp, "source", source);
    if (json_object_update_new(properties, more) != 0) {
        json_decref(properties);
        return NULL;
    }
    return json_pack("{ss so so}", "type", "Feature", "geometry",
                     geometry_json(arena, &pidf->location), "properties", properties);
}
