#include "gml_positions.h"

#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

#define SPACE " \t\r\n"
#define SEPARATORS SPACE ","

/* ETRS89 stays within a metre of WGS 84, and has the same order of axes. */
static const struct {
    int code;
    int dimension;
} systems[] = {{4326, 2}, {4979, 3}, {4258, 2}, {4937, 3}};

/* The numbers in one element's text. */
struct numbers {
    double *values;
    size_t count;
    size_t tuple; /* How many of them the commas tie into a position; 0 when they do not say. */
};

int gml_epsg_code(const char *name)
{
    size_t end = strlen(name);
    while (end > 0 && isspace((unsigned char)name[end - 1])) {
        end--;
    }
    size_t start = end;
    while (start > 0 && isdigit((unsigned char)name[start - 1])) {
        start--;
    }
    if (end - start != 4 || !strcasestr(name, "EPSG")) {
        return 0;
    }
    return (int)strtol(name + start, NULL, 10);
}

static int dimension_of_system(const char *name)
{
    /* Nearly every request has this name, and the searches below show in profiles. */
    if (text_equal(name, "urn:ogc:def:crs:EPSG::4326")) {
        return 2;
    }
    /* GIS software writes longitude first under GML 2's names, and other senders may not. */
    int code = strcasestr(name, "epsg.xml") ? 0 : gml_epsg_code(name);
    for (size_t i = 0; i < COUNT_OF(systems); i++) {
        if (systems[i].code == code) {
            return systems[i].dimension;
        }
    }
    return 0;
}

bool gml_enter(struct gml_reader *reader, const struct xml_node *element)
{
    const char *system = xml_attribute(element, NULL, "srsName");
    if (system && !(reader->dimension = dimension_of_system(system))) {
        return error_set(reader->err, ERROR_NOT_FOUND,
                         "the reference system \"%.80s\" is unknown; use "
                         "urn:ogc:def:crs:EPSG::4326, latitude first",
                         system);
    }
    const char *declared = xml_attribute(element, NULL, "srsDimension");
    if (declared) {
        int64_t dimension = 0;
        if (!text_to_integer(declared, &dimension) || dimension < 2 || dimension > 3) {
            return error_invalid(reader->err, "srsDimension is neither 2 nor 3");
        }
        reader->dimension = (int)dimension;
    }
    return true;
}

bool gml_only_child(struct gml_reader *reader, const struct xml_node *parent, const char *name,
                    const struct xml_node **child)
{
    *child = xml_child(parent, NULL, name);
    if (!*child) {
        return error_invalid(reader->err, "%s is missing", name);
    }
    return !xml_next(*child, NULL, name) || error_invalid(reader->err, "%s is given twice", name);
}

/* RFC 4119's own example writes 37:46:30N 122:25:10W. `signs` is "NS" or "EW". */
static bool parse_sexagesimal(char *word, const char *signs, double *degrees)
{
    size_t last = strlen(word) - 1;
    const char *sign = strchr(signs, word[last]);
    if (!sign) {
        return false;
    }
    word[last] = '\0';
    *degrees = 0;
    double unit = 1;
    for (char *field; (field = strsep(&word, ":")); unit *= 60) {
        double value = 0;
        if (unit > 3600 || !text_to_double(field, &value) || signbit(value) ||
            (unit > 1 && value >= 60)) {
            return false;
        }
        *degrees += value / unit;
    }
    *degrees *= sign == signs ? 1 : -1;
    return true;
}

static bool parse_number(const char *start, size_t length, size_t index, double *value)
{
    char word[128];
    if (length >= sizeof word) {
        return false;
    }
    memcpy(word, start, length);
    word[length] = '\0';
    return text_to_double(word, value) ||
           (index < 2 && parse_sexagesimal(word, index == 0 ? "NS" : "EW", value));
}

static size_t count_words(const char *text)
{
    size_t count = 0;
    for (text += strspn(text, SEPARATORS); *text; text += strspn(text, SEPARATORS)) {
        text += strcspn(text, SEPARATORS);
        count++;
    }
    return count;
}

/* Moves past a number and the separator after it, and says whether that holds a comma. */
static bool skip_word(const char **text)
{
    *text += strcspn(*text, SEPARATORS);
    size_t gap = strspn(*text, SEPARATORS);
    bool has_comma = memchr(*text, ',', gap) != NULL;
    *text += gap;
    return has_comma;
}

/*
 * "1,2 3,4" and "1 2, 3 4" are both pairs: a position ends where the kind of separator changes.
 * SIZE_MAX when it does not change at even intervals.
 */
static size_t tuple_size(const char *text, size_t count)
{
    text += strspn(text, SEPARATORS);
    bool joins_with_comma = skip_word(&text);
    size_t size = 0;
    for (size_t done = 2; done < count; done++) {
        bool ends_position = skip_word(&text) != joins_with_comma;
        if (ends_position && size == 0) {
            size = done;
        } else if (size > 0 && ends_position != (done % size == 0)) {
            return SIZE_MAX;
        }
    }
    return size;
}

/* "48,2 16,4" is two positions in coordinates, where commas belong. Elsewhere it may be one. */
static bool may_have_decimal_commas(const struct xml_node *element, const char *text, size_t count)
{
    if (!xml_is(element, NULL, "coordinates")) {
        return count > 2 && strchr(text, ',') && !strchr(text, '.');
    }
    return text_equal(xml_attribute(element, "", "decimal"), ",");
}

static bool refuse_decimal_commas(struct gml_reader *reader, const struct xml_node *element)
{
    return error_invalid(reader->err, "%s seems to have decimal commas; write 48.2, not 48,2",
                         element->name);
}

static bool read_numbers(struct gml_reader *reader, const struct xml_node *element,
                         struct numbers *numbers)
{
    const char *text = xml_text(reader->arena, element);
    if (!text) {
        return error_memory(reader->err);
    }
    *numbers = (struct numbers){.count = count_words(text)};
    if (!reader->is_unbounded && numbers->count > (size_t)3 * (SHAPE_MAX_POINTS + 1)) {
        return error_set(reader->err, ERROR_LIMIT, "it has more than %d points", SHAPE_MAX_POINTS);
    }
    if (may_have_decimal_commas(element, text, numbers->count)) {
        return refuse_decimal_commas(reader, element);
    }
    numbers->tuple = strchr(text, ',') ? tuple_size(text, numbers->count) : 0;
    numbers->values = arena_array(reader->arena, numbers->count + 1, sizeof *numbers->values);
    if (!numbers->values) {
        return error_memory(reader->err);
    }
    for (size_t i = 0; i < numbers->count; i++) {
        text += strspn(text, SEPARATORS);
        size_t length = strcspn(text, SEPARATORS);
        if (!parse_number(text, length, i, &numbers->values[i])) {
            const char *word = arena_copy(reader->arena, text, length);
            return error_invalid(reader->err, "\"%.40s\" in %s is not a number", word ? word : "",
                                 element->name);
        }
        text += length;
    }
    return true;
}

static bool take_position(struct gml_reader *reader, const double *values,
                          struct position *position)
{
    if (fabs(values[0]) > 90) {
        return error_invalid(
            reader->err, "the latitude %.9g is outside -90 to 90; latitude comes first", values[0]);
    }
    if (fabs(values[1]) > 180) {
        return error_invalid(reader->err, "the longitude %.9g is outside -180 to 180", values[1]);
    }
    *position = (struct position){.lat = values[0], .lon = values[1]};
    return true;
}

/* A position may have a height or lack one, whatever its reference system says. */
static bool read_position(struct gml_reader *reader, const struct xml_node *element,
                          struct position *position)
{
    struct numbers numbers;
    if (!gml_enter(reader, element) || !read_numbers(reader, element, &numbers)) {
        return false;
    }
    if (numbers.count < 2 || numbers.count > 3) {
        return error_invalid(reader->err,
                             "%s needs a latitude and a longitude, but has %zu number%s",
                             element->name, numbers.count, numbers.count == 1 ? "" : "s");
    }
    if (numbers.tuple) {
        return refuse_decimal_commas(reader, element);
    }
    return take_position(reader, numbers.values, position);
}

bool gml_read_centre(struct gml_reader *reader, const struct xml_node *element,
                     struct position *centre)
{
    bool old_style = !xml_child(element, NULL, "pos") && xml_child(element, NULL, "coordinates");
    const struct xml_node *position = NULL;
    return gml_only_child(reader, element, old_style ? "coordinates" : "pos", &position) &&
           read_position(reader, position, centre);
}

/* Whether the last position equals the first, if each has `dimension` numbers. */
static bool closes(const struct numbers *numbers, size_t dimension)
{
    if (numbers->count % dimension != 0 || numbers->count < 2 * dimension) {
        return false;
    }
    const double *last = numbers->values + numbers->count - dimension;
    return last[0] == numbers->values[0] && last[1] == numbers->values[1];
}

/* The greatest distance in degrees from the first position, if each has `dimension` numbers. */
static double spread(const struct numbers *numbers, size_t dimension)
{
    const double *values = numbers->values;
    double greatest = 0;
    for (size_t i = dimension; i + 1 < numbers->count; i += dimension) {
        greatest = fmax(greatest, fabs(values[i] - values[0]));
        greatest = fmax(greatest, fabs(remainder(values[i + 1] - values[1], 360)));
    }
    return greatest;
}

/*
 * Clients mislabel lists with and without heights, and reading one the wrong way scatters its
 * points over the globe. So the list's own evidence comes before the label.
 */
static size_t dimension_of_list(const struct gml_reader *reader, const struct numbers *numbers)
{
    if (numbers->tuple) {
        return numbers->tuple;
    }
    if (closes(numbers, 2) != closes(numbers, 3)) {
        return closes(numbers, 2) ? 2 : 3;
    }
    size_t labelled = reader->dimension == 3 ? 3 : 2;
    size_t other = labelled == 3 ? 2 : 3;
    bool other_is_ring = numbers->count % other == 0 && numbers->count >= 3 * other;
    return other_is_ring && 10 * spread(numbers, other) < spread(numbers, labelled) ? other
                                                                                    : labelled;
}

static bool read_list(struct gml_reader *reader, const struct xml_node *list, struct shape *shape)
{
    struct numbers numbers;
    if (!gml_enter(reader, list) || !read_numbers(reader, list, &numbers)) {
        return false;
    }
    size_t dimension = dimension_of_list(reader, &numbers);
    if (dimension > 3 || numbers.count % dimension != 0) {
        return error_invalid(reader->err, "the %zu numbers in %s do not make whole positions",
                             numbers.count, list->name);
    }
    size_t count = numbers.count / dimension;
    struct position *points = arena_array(reader->arena, count + 1, sizeof *points);
    if (!points) {
        return error_memory(reader->err);
    }
    for (size_t i = 0; i < count; i++) {
        if (!take_position(reader, numbers.values + i * dimension, &points[i])) {
            return false;
        }
    }
    shape->polygon.points = points;
    shape->polygon.count = count;
    return true;
}

static bool read_sequence(struct gml_reader *reader, const struct xml_node *ring,
                          struct shape *shape)
{
    size_t count = 0;
    XML_EACH_CHILD (child, ring, NULL, NULL) {
        if (!xml_is(child, NULL, "pos")) {
            return error_invalid(reader->err, "a LinearRing of pos elements cannot hold %.40s",
                                 child->name);
        }
        count++;
    }
    struct position *points = arena_array(reader->arena, count + 1, sizeof *points);
    if (!points) {
        return error_memory(reader->err);
    }
    shape->polygon.points = points;
    shape->polygon.count = count;
    XML_EACH_CHILD (child, ring, NULL, NULL) {
        if (!read_position(reader, child, points++)) {
            return false;
        }
    }
    return true;
}

static bool same_position(struct position a, struct position b)
{
    return a.lat == b.lat && a.lon == b.lon;
}

static bool finish_ring(struct gml_reader *reader, struct shape *shape)
{
    const struct position *points = shape->polygon.points;
    size_t count = shape->polygon.count;
    if (count < 3) {
        return error_invalid(reader->err, "a ring needs three points, but this one has %zu", count);
    }
    size_t most = reader->is_unbounded ? SIZE_MAX : SHAPE_MAX_POINTS;
    if (count - same_position(points[0], points[count - 1]) > most) {
        return error_set(reader->err, ERROR_LIMIT, "it has more than %d points", SHAPE_MAX_POINTS);
    }
    shape->centre = points[0];
    shape->kind = SHAPE_POINT;
    for (size_t i = 1; i < count && shape->kind == SHAPE_POINT; i++) {
        if (!same_position(points[i], points[0])) {
            shape->kind = SHAPE_POLYGON;
        }
    }
    /* Only the point that closes the ring can be one too many. */
    shape->polygon.count = count > most ? most : count;
    return true;
}

bool gml_read_ring(struct gml_reader *reader, const struct xml_node *ring, struct shape *shape)
{
    const struct xml_node *first = xml_child(ring, NULL, NULL);
    bool is_list = (xml_is(first, NULL, "posList") || xml_is(first, NULL, "coordinates")) &&
                   !xml_next(first, NULL, NULL);
    return gml_enter(reader, ring) &&
           (is_list ? read_list(reader, first, shape) : read_sequence(reader, ring, shape)) &&
           finish_ring(reader, shape);
}
