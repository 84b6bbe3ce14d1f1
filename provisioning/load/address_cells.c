/* A row's cells as an address, a range and a place. */
#include <math.h>

#include "ecrf/routing/address_fold.h"
#include "load/address_rows.h"

enum {
    SURELY_SHORT = 20, /* No text of so many bytes folds to too much. */
    MAX_HOUSE_NUMBER = 999999999,
    MAX_LEVELS = 5,
};

/* A register that was turned into CSV has its lists in Python's notation, or as JSON. */
static const char *next_level(struct arena *arena, const char **text)
{
    const char *at = strstr(*text, "value");
    if (!at) {
        return NULL;
    }
    at += strlen("value");
    at += strspn(at, "'\" :=") > 0 ? strcspn(at, ":=") + 1 : 0;
    at += strspn(at, " ");
    const char *end = *text = strchrnul(at, '}');
    while (end > at && end[-1] == ' ') {
        end--;
    }
    json_t *value = json_loadb(at, (size_t)(end - at), JSON_DECODE_ANY, NULL);
    bool is_quoted = end - at >= 2 && *at == '\'';
    const char *level =
        json_is_string(value)
            ? arena_text(arena, json_string_value(value))
            : arena_copy(arena, at + is_quoted, (size_t)(end - at) - 2 * (size_t)is_quoted);
    json_decref(value);
    return !level || text_equal_nocase(level, "null") || text_equal(level, "None") ? "" : level;
}

/* Overture lists a country's levels from the widest down to the town. */
static void read_levels(struct arena *arena, const char *text, struct civic_address *address)
{
    const char *levels[MAX_LEVELS];
    size_t count = 0;
    while (text && count < MAX_LEVELS && (levels[count] = next_level(arena, &text))) {
        count++;
    }
    for (size_t i = 0; i < count; i++) {
        enum civic_element element = count == 1 || (count == 2 && i == 1) ? CIVIC_A3 : CIVIC_A1 + i;
        address->values[element] =
            address->values[element] || !*levels[i] ? address->values[element] : levels[i];
    }
}

static bool read_parity(const char *text, enum parity *parity)
{
    for (*parity = PARITY_ODD; *parity <= PARITY_BOTH; (*parity)++) {
        const char *name = parity_name(*parity);
        if (text ? text_equal_nocase(text, name) || (!text[1] && (*text | 0x20) == *name)
                 : *parity == PARITY_BOTH) {
            return true;
        }
    }
    return false;
}

static bool read_house_number(const char *text, uint32_t *number)
{
    double value = 0;
    bool is_read = text_to_double(text, &value) && value >= 0 && value <= MAX_HOUSE_NUMBER;
    *number = is_read ? (uint32_t)value : 0;
    /* 1.000 may be a thousand. */
    return is_read && *number == value && !text_equal(strchr(text, '.'), ".000");
}

static bool read_range(const char *const *cells, struct house_range *range, struct error *fault)
{
    if (!read_parity(cells[ADDRESS_PARITY], &range->parity)) {
        return error_invalid(fault, "parity is odd, even or both, not \"%s\"",
                             cells[ADDRESS_PARITY]);
    }
    /* A parity alone is that whole side of the street. */
    if (!cells[ADDRESS_FROM] && !cells[ADDRESS_TO]) {
        bool is_side = range->parity != PARITY_BOTH && !cells[CIVIC_HNO];
        *range = is_side ? (struct house_range){range->parity, 0, MAX_HOUSE_NUMBER}
                         : (struct house_range){0};
        return true;
    }
    if (!read_house_number(cells[ADDRESS_FROM], &range->from) ||
        !read_house_number(cells[ADDRESS_TO], &range->to)) {
        return error_invalid(
            fault, "a range needs whole numbers in HNO_from and HNO_to, not \"%s\" and \"%s\"",
            cells[ADDRESS_FROM] ? cells[ADDRESS_FROM] : "",
            cells[ADDRESS_TO] ? cells[ADDRESS_TO] : "");
    }
    if (range->from == range->to && range->parity == (range->to % 2 ? PARITY_EVEN : PARITY_ODD)) {
        return error_set(fault, ERROR_NOT_FOUND, "its range has no %s number",
                         parity_name(range->parity));
    }
    return !cells[CIVIC_HNO] ||
           error_invalid(fault, "it has both a house number and a range; give one");
}

static bool check_elements(const struct civic_address *address, struct error *fault)
{
    bool has_word = false;
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        const char *text = address->values[element];
        char folded[FOLDED_SIZE];
        if (!text || (has_word && strnlen(text, SURELY_SHORT + 1) <= SURELY_SHORT)) {
            continue;
        }
        if (!address_fold(element, text, folded)) {
            return error_invalid(fault, "%s is too long for an address",
                                 civic_element_name(element));
        }
        has_word |= *folded != '\0';
    }
    return has_word || error_set(fault, ERROR_NOT_FOUND, "it has a place but no address");
}

bool address_from_cells(struct address_rows *rows, const char *const cells[ADDRESS_COLUMN_COUNT],
                        struct address_record *record, struct error *fault)
{
    struct civic_address *address = &record->address;
    memcpy(address->values, cells, sizeof address->values);
    read_levels(&rows->loader.scratch, cells[ADDRESS_LEVELS], address);
    if (!check_elements(address, fault)) {
        return false;
    }
    if (!address->values[CIVIC_COUNTRY]) {
        address->values[CIVIC_COUNTRY] = rows->country   ? rows->country
                                         : rows->dialect ? rows->dialect->country
                                                         : NULL;
    }
    return read_range(cells, &record->range, fault);
}

static struct position position_of(OGRGeometryH geometry, int point)
{
    return (struct position){OGR_G_GetY(geometry, point), OGR_G_GetX(geometry, point)};
}

static bool ends_nearer(OGRGeometryH line, struct position to)
{
    struct position start = position_of(line, 0);
    struct position end = position_of(line, OGR_G_GetPointCount(line) - 1);
    return hypot(end.lat - to.lat, end.lon - to.lon) <
           hypot(start.lat - to.lat, start.lon - to.lon);
}

/* The first part of a line gives its direction, and each other goes on from its nearer end. */
static bool place_on_road(struct address_rows *rows, OGRGeometryH geometry, const char *side,
                          struct address_record *record, struct error *fault)
{
    int part_count = OGR_G_GetGeometryCount(geometry);
    size_t count = 0;
    bool is_right = text_equal_nocase(side, "right") || text_equal_nocase(side, "R");
    if (!is_right && !text_equal_nocase(side, "left") && !text_equal_nocase(side, "L")) {
        return error_invalid(fault, "it is a line, so it needs the road_side left or right");
    }
    for (int i = 0; i < (part_count ? part_count : 1); i++) {
        count +=
            (size_t)OGR_G_GetPointCount(part_count ? OGR_G_GetGeometryRef(geometry, i) : geometry);
    }
    struct position *points = arena_array(&rows->loader.scratch, count + 1, sizeof *points);
    record->road = (struct road_side){points, 0, is_right};
    for (int i = 0; points && i < (part_count ? part_count : 1); i++) {
        OGRGeometryH part = part_count ? OGR_G_GetGeometryRef(geometry, i) : geometry;
        int size = OGR_G_GetPointCount(part);
        bool is_reversed =
            size > 0 && record->road.count > 0 && ends_nearer(part, points[record->road.count - 1]);
        for (int j = 0; j < size; j++) {
            points[record->road.count++] = position_of(part, is_reversed ? size - 1 - j : j);
        }
    }
    return (record->road.count >= 2 && OGR_G_Length(geometry) > 0) ||
           error_invalid(fault, "its line has no length");
}

bool address_place_at(struct address_rows *rows, OGRGeometryH geometry, const char *side,
                      struct address_record *record, struct error *fault)
{
    OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(geometry));
    if (type == wkbMultiPoint && OGR_G_GetGeometryCount(geometry) == 1) {
        return address_place_at(rows, OGR_G_GetGeometryRef(geometry, 0), side, record, fault);
    }
    if (type == wkbPoint && !OGR_G_IsEmpty(geometry)) {
        record->position = position_of(geometry, 0);
        return true;
    }
    if ((type == wkbLineString || type == wkbMultiLineString) &&
        (side || record->range.parity != PARITY_NONE)) {
        return place_on_road(rows, geometry, side, record, fault);
    }
    /* OpenStreetMap puts most addresses on the outlines of buildings. */
    OGRGeometryH inside = rows->dialect ? OGR_G_PointOnSurface(geometry) : NULL;
    bool is_placed = inside && !OGR_G_IsEmpty(inside);
    record->position = is_placed ? position_of(inside, 0) : record->position;
    OGR_G_DestroyGeometry(inside);
    return is_placed ||
           error_invalid(fault, "it is a %s; an address needs one point, or a range a line",
                         OGR_G_GetGeometryName(geometry));
}
