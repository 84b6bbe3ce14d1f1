#include "location.h"

#include "ecrf/geo/pidf.h"

#define CONFIDENCE_NS "urn:ietf:params:xml:ns:geopriv:conf"
#define MAX_RADIUS 1e6

/* Moves the text into the arena. */
static const char *keep(struct arena *arena, struct buffer *text)
{
    arena->failed |= text->failed;
    const char *kept = arena_text(arena, text->data);
    buffer_free(text);
    return kept;
}

/* EENA 8.4.1.1: every shape but a point states its confidence, even if that is unknown. */
static const char *shape_xml(struct arena *arena, struct position centre, double radius,
                             double confidence)
{
    const struct location location = {
        LOCATION_GEODETIC,
        .shape = {radius > 0 ? SHAPE_CIRCLE : SHAPE_POINT, centre, .circle.radius = radius}};
    struct buffer xml = {0};
    location_append_xml(&xml, &location);
    if (radius > 0) {
        buffer_append_text(&xml, "<confidence xmlns=\"" CONFIDENCE_NS "\" pdf=\"unknown\">");
        if (confidence > 0) {
            buffer_printf(&xml, "%g", confidence);
        } else {
            buffer_append_text(&xml, "unknown");
        }
        buffer_append_text(&xml, "</confidence>");
    }
    return keep(arena, &xml);
}

static const char *read_shape(struct field location)
{
    struct position centre;
    centre.lat = field_number(field_required(location, "lat"), -90, 90);
    centre.lon = field_number(field_required(location, "lon"), -180, 180);
    double radius = field_number(field_member(location, "radius"), 0, MAX_RADIUS);
    /* RFC 7459 allows neither 0 nor 100. */
    double confidence = field_number(field_member(location, "confidence"), 0, 100);
    confidence = confidence < 1 ? 0 : confidence < 99.9 ? confidence : 99.9;
    return shape_xml(location.all->arena, centre, radius, confidence);
}

static const char *read_address(struct field address)
{
    struct location location = {.kind = LOCATION_CIVIC, .civic = {{0}}};
    bool has_element = false;
    const char *name;
    json_t *value;
    json_object_foreach (address.value, name, value) {
        struct field member = field_member(address, name);
        enum civic_element element = civic_element_named(name);
        if (element == CIVIC_ELEMENT_COUNT || location.civic.values[element]) {
            field_refuse(member, "an element of RFC 5139 that is given once, such as country, A1, "
                                 "A3, RD, HNO or PC");
        } else {
            location.civic.values[element] = field_text(member);
            has_element |= location.civic.values[element] != NULL;
        }
    }
    if (!has_element) {
        field_refuse(address, "an object like {\"country\": \"AT\", \"A3\": \"Wien\"}");
    }
    struct buffer xml = {0};
    location_append_xml(&xml, &location);
    return keep(address.all->arena, &xml);
}

struct ap_location location_of_field(struct field field)
{
    struct ap_location location = {0};
    if (!field_is_object(field, "lat lon radius confidence address method")) {
        return location;
    }
    struct field address = field_member(field, "address");
    if (!address.value || field_member(field, "lat").value || field_member(field, "lon").value) {
        location.geodetic = read_shape(field);
    }
    if (address.value) {
        location.civic = read_address(address);
    }
    const char *method = field_text(field_member(field, "method"));
    location.method = method ? method : "Unknown"; /* EENA 8.4.3. */
    return location;
}

bool ap_location_read(struct arena *arena, const char *bytes, size_t size,
                      struct ap_location *location, struct error *err)
{
    struct fields fields = {arena, .err = err};
    struct field body = {&fields, json_read_body(bytes, size, err), ""};
    if (!body.value) {
        return false;
    }
    /* A back end may wrap it as it does in a new call. */
    struct field wrapped = field_member(body, "location");
    *location =
        location_of_field(wrapped.value && field_is_object(body, "location") ? wrapped : body);
    json_decref(body.value);
    return fields_finish(&fields, err);
}

bool ap_location_at(struct arena *arena, struct position position, struct ap_location *location)
{
    *location = (struct ap_location){shape_xml(arena, position, 0, 0), .method = "Manual"};
    return !arena->failed;
}
