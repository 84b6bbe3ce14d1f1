#include "ecrf/geo/gml.h"

#include <math.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"
#include "gml_positions.h"

/* No two places on Earth are further apart. */
#define MAX_DISTANCE 20040000.0

struct unit {
    int code; /* EPSG's. */
    const char *symbol;
    double factor;
};

static const struct unit length_units[] = {
    {9001, "m", 1},
    {9002, "ft", 0.3048},
    {9036, "km", 1000},
};

#define RADIAN_CODE 9101

static const struct unit angle_units[] = {
    {9102, "deg", 1},
    {9122, "degree", 1},
    {9002, "degrees", 1}, /* The code of feet, which the NENA i3 test suite puts on degrees. */
    {RADIAN_CODE, "rad", 180 / M_PI},
};

/* A value without a unit is in the first of `units`, the only one that RFC 5491 leaves likely. */
static bool read_measure(struct gml_reader *reader, const struct xml_node *shape, const char *name,
                         const struct unit *units, size_t unit_count, double *value)
{
    const struct xml_node *element = NULL;
    if (!gml_only_child(reader, shape, name, &element)) {
        return false;
    }
    const char *text = xml_text(reader->arena, element);
    if (!text) {
        return error_memory(reader->err);
    }
    if (!text_to_double(text, value)) {
        return error_invalid(reader->err, "%s is not a number: \"%.40s\"", name, text);
    }
    const char *uom = xml_attribute(element, "", "uom");
    if (text_is_empty(uom)) {
        return true;
    }
    for (size_t i = 0; i < unit_count; i++) {
        if (gml_epsg_code(uom) == units[i].code || text_equal_nocase(uom, units[i].symbol)) {
            *value *= units[i].factor;
            return isfinite(*value) || error_invalid(reader->err, "%s is too large", name);
        }
    }
    return error_invalid(reader->err,
                         "%s has the unknown unit \"%.60s\"; use urn:ogc:def:uom:EPSG::%d", name,
                         uom, units[0].code);
}

static bool read_length(struct gml_reader *reader, const struct xml_node *shape, const char *name,
                        double *metres)
{
    if (!read_measure(reader, shape, name, length_units, COUNT_OF(length_units), metres)) {
        return false;
    }
    if (*metres < 0) {
        return error_invalid(reader->err, "%s is negative", name);
    }
    if (*metres > MAX_DISTANCE) {
        return error_invalid(reader->err, "%s is more than half way round the Earth", name);
    }
    return true;
}

static bool is_in_radians(const struct xml_node *shape, const char *name)
{
    const char *uom = xml_attribute(xml_child(shape, NULL, name), "", "uom");
    return uom && (gml_epsg_code(uom) == RADIAN_CODE || text_equal_nocase(uom, "rad"));
}

static bool read_angle(struct gml_reader *reader, const struct xml_node *shape, const char *name,
                       double *degrees)
{
    if (!read_measure(reader, shape, name, angle_units, COUNT_OF(angle_units), degrees)) {
        return false;
    }
    /* Asterisk labels degrees as radians. The slack lets a full turn be in rounded radians. */
    if (fabs(*degrees) > 360.5 && is_in_radians(shape, name)) {
        *degrees *= M_PI / 180;
    }
    if (fabs(*degrees) > 360.5) {
        return error_invalid(reader->err, "%s is more than a full turn", name);
    }
    return true;
}

static bool read_bearing(struct gml_reader *reader, const struct xml_node *shape, const char *name,
                         double *degrees)
{
    if (!read_angle(reader, shape, name, degrees)) {
        return false;
    }
    *degrees = fmod(*degrees < 0 ? *degrees + 720 : *degrees, 360);
    return true;
}

static bool read_point(struct gml_reader *reader, const struct xml_node *element,
                       struct shape *shape)
{
    shape->kind = SHAPE_POINT;
    return gml_read_centre(reader, element, &shape->centre);
}

static bool read_circle(struct gml_reader *reader, const struct xml_node *element,
                        struct shape *shape)
{
    if (!read_point(reader, element, shape) ||
        !read_length(reader, element, "radius", &shape->circle.radius)) {
        return false;
    }
    shape->kind = shape->circle.radius > 0 ? SHAPE_CIRCLE : SHAPE_POINT;
    return true;
}

static bool read_ellipse(struct gml_reader *reader, const struct xml_node *element,
                         struct shape *shape)
{
    if (!read_point(reader, element, shape) ||
        !read_length(reader, element, "semiMajorAxis", &shape->ellipse.semi_major) ||
        !read_length(reader, element, "semiMinorAxis", &shape->ellipse.semi_minor) ||
        !read_bearing(reader, element, "orientation", &shape->ellipse.orientation)) {
        return false;
    }
    bool has_extent = shape->ellipse.semi_major > 0 || shape->ellipse.semi_minor > 0;
    shape->kind = has_extent ? SHAPE_ELLIPSE : SHAPE_POINT;
    return true;
}

static bool read_arc_band(struct gml_reader *reader, const struct xml_node *element,
                          struct shape *shape)
{
    if (!read_point(reader, element, shape) ||
        !read_length(reader, element, "innerRadius", &shape->arc_band.inner_radius) ||
        !read_length(reader, element, "outerRadius", &shape->arc_band.outer_radius) ||
        !read_bearing(reader, element, "startAngle", &shape->arc_band.start_angle) ||
        !read_angle(reader, element, "openingAngle", &shape->arc_band.opening_angle)) {
        return false;
    }
    if (shape->arc_band.inner_radius > shape->arc_band.outer_radius) {
        return error_invalid(reader->err, "innerRadius is greater than outerRadius");
    }
    if (shape->arc_band.opening_angle < 0) {
        return error_invalid(reader->err, "openingAngle is negative");
    }
    shape->arc_band.opening_angle = fmin(shape->arc_band.opening_angle, 360);
    shape->kind = shape->arc_band.outer_radius > 0 ? SHAPE_ARC_BAND : SHAPE_POINT;
    return true;
}

static bool read_polygon(struct gml_reader *reader, const struct xml_node *element,
                         struct shape *shape)
{
    if (xml_child(element, NULL, "interior") || xml_child(element, NULL, "innerBoundaryIs")) {
        return error_invalid(reader->err, "it has a hole, which RFC 5491 does not allow");
    }
    const char *outside =
        xml_child(element, NULL, "outerBoundaryIs") ? "outerBoundaryIs" : "exterior";
    const struct xml_node *exterior = NULL;
    const struct xml_node *ring = NULL;
    return gml_only_child(reader, element, outside, &exterior) &&
           gml_only_child(reader, exterior, "LinearRing", &ring) &&
           gml_read_ring(reader, ring, shape);
}

static bool read_prism(struct gml_reader *reader, const struct xml_node *element,
                       struct shape *shape)
{
    const struct xml_node *base = NULL;
    const struct xml_node *polygon = NULL;
    return gml_only_child(reader, element, "base", &base) &&
           gml_only_child(reader, base, "Polygon", &polygon) && gml_enter(reader, polygon) &&
           read_polygon(reader, polygon, shape);
}

static const struct form {
    const char *name;
    bool (*read)(struct gml_reader *reader, const struct xml_node *element, struct shape *shape);
} forms[] = {
    {"Point", read_point},      {"Circle", read_circle},     {"Ellipse", read_ellipse},
    {"ArcBand", read_arc_band}, {"Polygon", read_polygon},   {"Sphere", read_circle},
    {"Prism", read_prism},      {"Ellipsoid", read_ellipse},
};

/* The name decides: clients put shapes in GML's namespace, RFC 5491's, misspelt ones and none. */
static const struct form *form_of(const struct xml_node *element)
{
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        if (xml_is(element, NULL, forms[i].name)) {
            return &forms[i];
        }
    }
    return NULL;
}

bool gml_is_shape(const struct xml_node *element)
{
    return form_of(element) != NULL;
}

bool gml_read_shape(struct arena *arena, const struct xml_node *element, struct shape *shape,
                    struct error *err)
{
    const struct form *form = form_of(element);
    if (!form) {
        return error_invalid(err, "%.60s is not a shape of RFC 5491", element->name);
    }
    *shape = (struct shape){0};
    struct gml_reader reader = {.arena = arena, .err = err};
    return (gml_enter(&reader, element) && form->read(&reader, element, shape)) ||
           error_prefix(err, "%s", form->name);
}

static bool read_side(struct gml_reader *reader, const struct xml_node *side, struct ring *ring)
{
    const struct xml_node *element = NULL;
    struct shape shape = {0};
    bool ok = gml_only_child(reader, side, "LinearRing", &element) &&
              gml_read_ring(reader, element, &shape);
    *ring = (struct ring){shape.polygon.points, shape.polygon.count};
    return ok;
}

bool gml_read_rings(struct arena *arena, const struct xml_node *polygon, struct ring **rings,
                    size_t *count, struct error *err)
{
    struct gml_reader reader = {.arena = arena, .err = err, .is_unbounded = true};
    const struct xml_node *exterior = NULL;
    *count = 1;
    *rings = arena_array(arena, 1 + xml_count_children(polygon, NULL, "interior"), sizeof **rings);
    bool ok = (*rings || error_memory(err)) && gml_enter(&reader, polygon) &&
              gml_only_child(&reader, polygon, "exterior", &exterior) &&
              read_side(&reader, exterior, *rings);
    XML_EACH_CHILD (interior, polygon, NULL, "interior") {
        ok = ok && read_side(&reader, interior, &(*rings)[(*count)++]);
    }
    return ok || error_prefix(err, "Polygon");
}
