#include "place.h"

#include <math.h>

#include "ecrf/base/array.h"
#include "ecrf/base/json.h"
#include "ecrf/geo/civic_xml.h"
#include "ecrf/geo/disc.h"
#include "ecrf/geo/outline.h"

#define METRES_PER_DEGREE 111320.0

enum {
    /* From this rounding on, a street or a postal code would say more than a position does. */
    STREET_METRES = 500,
};

static const char *const shape_names[] = {
    [SHAPE_POINT] = "point",       [SHAPE_CIRCLE] = "circle",   [SHAPE_ELLIPSE] = "ellipse",
    [SHAPE_ARC_BAND] = "arc_band", [SHAPE_POLYGON] = "polygon",
};

static double cell_width(double lat, double metres)
{
    return fmin(metres / METRES_PER_DEGREE / cos(lat * M_PI / 180), 360);
}

static double middle_of_step(double degrees, double step, double limit)
{
    double middle = (floor(degrees / step) + 0.5) * step;
    return round(fmax(-limit, fmin(middle, limit)) * 1e6) / 1e6;
}

struct position grid_centre(struct position position, double metres)
{
    double lat = middle_of_step(position.lat, metres / METRES_PER_DEGREE, 90);
    return (struct position){lat, middle_of_step(position.lon, cell_width(lat, metres), 180)};
}

void grid_corners(struct position centre, double metres, struct position *south_west,
                  struct position *north_east)
{
    double up = metres / METRES_PER_DEGREE / 2;
    double across = cell_width(centre.lat, metres) / 2;
    *south_west = (struct position){fmax(centre.lat - up, -90), fmax(centre.lon - across, -180)};
    *north_east = (struct position){fmin(centre.lat + up, 90), fmin(centre.lon + across, 180)};
}

/* What is not named here is dropped, so that an element added later is private by default. */
static bool survives_rounding(enum civic_element element, int64_t rounding)
{
    switch (element) {
    case CIVIC_COUNTRY:
    case CIVIC_A1:
    case CIVIC_A2:
    case CIVIC_A3:
    case CIVIC_A4:
    case CIVIC_PCN:
        return true;
    case CIVIC_A5:
    case CIVIC_A6:
    case CIVIC_PRM:
    case CIVIC_PRD:
    case CIVIC_STP:
    case CIVIC_STPS:
    case CIVIC_RD:
    case CIVIC_STS:
    case CIVIC_POD:
    case CIVIC_POM:
    case CIVIC_PC:
        return rounding < STREET_METRES;
    default:
        return false;
    }
}

static void round_address(struct civic_address *address, int64_t rounding, bool keeps_callers)
{
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        if (rounding > 0 ? !survives_rounding(element, rounding)
                         : element == CIVIC_NAM && !keeps_callers) {
            address->values[element] = NULL;
        }
    }
}

static bool is_irregular(const struct shape *shape)
{
    return shape->kind == SHAPE_POLYGON || shape->kind == SHAPE_ARC_BAND;
}

/*
 * A polygon may be the outline of a building, and an arc band starts from a mast that anyone can
 * look up. Moving them would hide nothing, so only a circle around them is kept.
 */
static void round_shape(struct shape *shape, struct disc disc, int64_t rounding)
{
    if (is_irregular(shape)) {
        *shape = (struct shape){SHAPE_CIRCLE, .circle.radius = disc.radius};
    }
    shape->centre = grid_centre(disc.centre, (double)rounding);
}

/* An arc band's centre is its mast, which may be kilometres from anywhere in the band. */
static struct disc disc_of_caller(const struct shape *shape, struct arena *arena)
{
    struct outline outline;
    if (shape->kind != SHAPE_ARC_BAND || !shape_outline(shape, arena, &outline) ||
        outline.count == 0) {
        return disc_around(shape);
    }
    return disc_around(&(struct shape){SHAPE_POLYGON, outline.points[0],
                                       .polygon = {outline.points, outline.count}});
}

void place_round(struct decision *decision, int64_t rounding, bool keeps_callers,
                 struct arena *arena)
{
    struct location *location = &decision->location;
    decision->rounding = rounding;
    decision->radius = -1;
    decision->location_kind = NULL;
    if (location->kind == LOCATION_CIVIC) {
        decision->location_kind = "civic";
        round_address(&location->civic, rounding, keeps_callers);
    } else if (location->kind == LOCATION_GEODETIC) {
        struct disc disc = disc_of_caller(&location->shape, arena);
        decision->location_kind = shape_names[location->shape.kind];
        decision->radius = is_irregular(&location->shape) ? ceil(disc.radius) : disc.radius;
        if (rounding > 0) {
            round_shape(&location->shape, (struct disc){disc.centre, decision->radius}, rounding);
        }
    }
    if (rounding == PLACES_DROPPED) {
        location->kind = LOCATION_NONE;
    }
}

static json_t *shape_json(const struct shape *shape)
{
    if (shape->kind == SHAPE_ELLIPSE) {
        return json_pack("[fff]", shape->ellipse.semi_major, shape->ellipse.semi_minor,
                         shape->ellipse.orientation);
    }
    if (shape->kind == SHAPE_ARC_BAND) {
        return json_pack("[ffff]", shape->arc_band.inner_radius, shape->arc_band.outer_radius,
                         shape->arc_band.start_angle, shape->arc_band.opening_angle);
    }
    json_t *points = json_array();
    for (size_t i = 0; i < shape->polygon.count; i++) {
        const struct position *point = &shape->polygon.points[i];
        points = array_with(points, json_pack("[ff]", point->lat, point->lon));
    }
    return points;
}

const char *place_write(const struct location *location, struct arena *arena)
{
    bool is_civic = location->kind == LOCATION_CIVIC;
    if (!is_civic && (location->kind == LOCATION_NONE || location->shape.kind == SHAPE_POINT ||
                      location->shape.kind == SHAPE_CIRCLE)) {
        return NULL;
    }
    struct buffer json = {0};
    buffer_append_json(&json,
                       is_civic ? civic_json(&location->civic) : shape_json(&location->shape));
    arena->failed |= json.failed;
    const char *text = arena_text(arena, buffer_text(&json));
    buffer_free(&json);
    return text;
}

static bool read_address(json_t *object, struct civic_address *address, struct arena *arena)
{
    *address = (struct civic_address){0};
    const char *name;
    json_t *value;
    json_object_foreach (object, name, value) {
        enum civic_element element = civic_element_named(name);
        if (element < CIVIC_ELEMENT_COUNT) {
            address->values[element] = arena_text(arena, json_string_value(value));
        }
    }
    return json_is_object(object);
}

static bool read_polygon(json_t *array, struct shape *shape, struct arena *arena)
{
    size_t count = json_array_size(array);
    struct position *points = arena_array(arena, count, sizeof *points);
    bool ok = points && count >= 3 && count <= SHAPE_MAX_POINTS + 1;
    for (size_t i = 0; ok && i < count; i++) {
        ok = json_unpack(json_array_get(array, i), "[FF]", &points[i].lat, &points[i].lon) == 0 &&
             fabs(points[i].lat) <= 90 && fabs(points[i].lon) <= 180;
    }
    shape->kind = SHAPE_POLYGON;
    shape->polygon.points = points;
    shape->polygon.count = count;
    return ok;
}

static bool read_shape(json_t *array, const char *kind, struct shape *shape, struct arena *arena)
{
    if (text_equal(kind, shape_names[SHAPE_ELLIPSE])) {
        shape->kind = SHAPE_ELLIPSE;
        return json_unpack(array, "[FFF]", &shape->ellipse.semi_major, &shape->ellipse.semi_minor,
                           &shape->ellipse.orientation) == 0;
    }
    if (text_equal(kind, shape_names[SHAPE_ARC_BAND])) {
        shape->kind = SHAPE_ARC_BAND;
        return json_unpack(array, "[FFFF]", &shape->arc_band.inner_radius,
                           &shape->arc_band.outer_radius, &shape->arc_band.start_angle,
                           &shape->arc_band.opening_angle) == 0;
    }
    return read_polygon(array, shape, arena);
}

bool place_read(struct decision *decision, const struct position *centre, const char *place,
                struct arena *arena)
{
    struct location *location = &decision->location;
    location->kind = centre ? LOCATION_GEODETIC : place ? LOCATION_CIVIC : LOCATION_NONE;
    if (centre) {
        if (fabs(centre->lat) > 90 || fabs(centre->lon) > 180 || !isfinite(decision->radius)) {
            return false;
        }
        location->shape = (struct shape){decision->radius > 0 ? SHAPE_CIRCLE : SHAPE_POINT, *centre,
                                         .circle.radius = fmax(decision->radius, 0)};
    }
    if (!place) {
        return true;
    }
    json_t *value = json_loads(place, 0, NULL);
    bool ok = centre ? read_shape(value, decision->location_kind, &location->shape, arena)
                     : read_address(value, &location->civic, arena);
    json_decref(value);
    return ok;
}
