#include "ecrf/geo/gml.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define METRES "urn:ogc:def:uom:EPSG::9001"
#define DEGREES "urn:ogc:def:uom:EPSG::9102"
#define GML_ATTRIBUTES " xmlns:gml=\"" GML_NS "\" srsName=\"urn:ogc:def:crs:EPSG::4326\">"
#define SHAPE_ATTRIBUTES " xmlns:gs=\"" GML_SHAPE_NS "\"" GML_ATTRIBUTES

/* Avoids printf for a number with few decimals, since a boundary has thousands of them. */
static bool append_short_decimal(struct buffer *out, double number)
{
    const double scale = 1e9;
    double scaled = round(fabs(number) * scale);
    if (!(scaled < 1e15) || scaled / scale != fabs(number)) {
        return false;
    }
    if (number < 0) {
        buffer_append_text(out, "-");
    }
    buffer_append_integer(out, (int64_t)scaled / (int64_t)scale);
    char fraction[10] = ".";
    size_t size = 1;
    int64_t rest = (int64_t)scaled % (int64_t)scale;
    for (int64_t unit = (int64_t)scale / 10; rest > 0; rest %= unit, unit /= 10) {
        fraction[size++] = (char)('0' + rest / unit);
    }
    buffer_append(out, fraction, size > 1 ? size : 0);
    return true;
}

static void append_number(struct buffer *out, double number)
{
    if (!append_short_decimal(out, number)) {
        char text[32];
        snprintf(text, sizeof text, "%.15g", number);
        if (strtod(text, NULL) != number) {
            snprintf(text, sizeof text, "%.17g", number);
        }
        buffer_append_text(out, text);
    }
}

static void append_position(struct buffer *out, struct position position)
{
    buffer_append_text(out, "<gml:pos>");
    append_number(out, position.lat);
    buffer_append_text(out, " ");
    append_number(out, position.lon);
    buffer_append_text(out, "</gml:pos>");
}

static void append_measure(struct buffer *out, const char *name, const char *unit, double value)
{
    buffer_printf(out, "<gs:%s uom=\"%s\">", name, unit);
    append_number(out, value);
    buffer_printf(out, "</gs:%s>", name);
}

static void append_polygon(struct buffer *out, const struct position *points, size_t count)
{
    buffer_append_text(out, "<gml:Polygon" GML_ATTRIBUTES "<gml:exterior><gml:LinearRing>");
    for (size_t i = 0; i < count; i++) {
        append_position(out, points[i]);
    }
    if (count > 0 &&
        (points[0].lat != points[count - 1].lat || points[0].lon != points[count - 1].lon)) {
        append_position(out, points[0]);
    }
    buffer_append_text(out, "</gml:LinearRing></gml:exterior></gml:Polygon>");
}

void gml_append_shape(struct buffer *out, const struct shape *shape)
{
    switch (shape->kind) {
    case SHAPE_POINT:
        buffer_append_text(out, "<gml:Point" GML_ATTRIBUTES);
        append_position(out, shape->centre);
        buffer_append_text(out, "</gml:Point>");
        break;
    case SHAPE_CIRCLE:
        buffer_append_text(out, "<gs:Circle" SHAPE_ATTRIBUTES);
        append_position(out, shape->centre);
        append_measure(out, "radius", METRES, shape->circle.radius);
        buffer_append_text(out, "</gs:Circle>");
        break;
    case SHAPE_ELLIPSE:
        buffer_append_text(out, "<gs:Ellipse" SHAPE_ATTRIBUTES);
        append_position(out, shape->centre);
        append_measure(out, "semiMajorAxis", METRES, shape->ellipse.semi_major);
        append_measure(out, "semiMinorAxis", METRES, shape->ellipse.semi_minor);
        append_measure(out, "orientation", DEGREES, shape->ellipse.orientation);
        buffer_append_text(out, "</gs:Ellipse>");
        break;
    case SHAPE_ARC_BAND:
        buffer_append_text(out, "<gs:ArcBand" SHAPE_ATTRIBUTES);
        append_position(out, shape->centre);
        append_measure(out, "innerRadius", METRES, shape->arc_band.inner_radius);
        append_measure(out, "outerRadius", METRES, shape->arc_band.outer_radius);
        append_measure(out, "startAngle", DEGREES, shape->arc_band.start_angle);
        append_measure(out, "openingAngle", DEGREES, shape->arc_band.opening_angle);
        buffer_append_text(out, "</gs:ArcBand>");
        break;
    case SHAPE_POLYGON:
        append_polygon(out, shape->polygon.points, shape->polygon.count);
        break;
    }
}

void gml_append_ring(struct buffer *out, const struct ring *ring)
{
    buffer_append_text(out,
                       "<gml:Polygon" GML_ATTRIBUTES "<gml:exterior><gml:LinearRing><gml:posList>");
    for (size_t i = 0; i < ring->count; i++) {
        buffer_append_text(out, i > 0 ? " " : "");
        append_number(out, ring->points[i].lat);
        buffer_append_text(out, " ");
        append_number(out, ring->points[i].lon);
    }
    buffer_append_text(out, "</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>");
}
