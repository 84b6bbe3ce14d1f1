/* The routes that a layer's features carry: NENA's service boundaries, or an export of them. */
#include "ecrf/base/clock.h"
#include "ecrf/base/urn.h"
#include "gis/gdal_setup.h"
#include "import/areas.h"
#include "load/rules.h"
#include "load/services.h"

struct route_reader {
    struct new_areas *areas;
    const struct features *features;
    const struct field_choice *fields;
    struct problems *problems;
    const struct feature *feature; /* The one at hand, */
    const char *key;               /* and its key. */
    bool noted_zone;
    bool noted_table;
};

static const char *cell(const struct route_reader *reader, enum route_field field)
{
    return feature_value(reader->feature, reader->fields->route[field]);
}

static const char *field_of(const struct route_reader *reader, enum route_field field)
{
    return reader->features->fields.items[reader->fields->route[field]];
}

static bool refuse(const struct route_reader *reader, enum route_field field, const char *reason)
{
    problem_error(reader->problems, "feature %zu (\"%s\"): %s \"%s\" %s", reader->feature->number,
                  reader->key, field_of(reader, field), cell(reader, field), reason);
    return false;
}

static bool read_time(struct route_reader *reader, enum route_field field, int64_t *time)
{
    bool has_offset = true;
    if (cell(reader, field) && !gis_parse_time(cell(reader, field), time, &has_offset)) {
        return refuse(reader, field, "is not a time; write it as 2030-01-31T12:00:00Z");
    }
    if (!has_offset && !reader->noted_zone) {
        reader->noted_zone = true;
        problem_note(reader->problems, "times without an offset, such as %s, are taken as UTC",
                     cell(reader, field));
    }
    return true;
}

static bool read_period(struct route_reader *reader, struct route_record *route)
{
    route->from = TIME_BEGINNING;
    route->until = TIME_NEVER;
    return read_time(reader, ROUTE_FROM, &route->from) &&
           read_time(reader, ROUTE_UNTIL, &route->until) &&
           (route->from < route->until ||
            refuse(reader, ROUTE_UNTIL, "is not after the time at which the route begins"));
}

static bool read_uris(struct route_reader *reader, struct route_record *route)
{
    struct text_list uris = {0};
    route->uris = cell(reader, ROUTE_URIS);
    text_split(&reader->areas->arena, route->uris, &uris);
    for (size_t i = 0; i < uris.count; i++) {
        struct error why;
        if (!route_check_uri(uris.items[i], uris, i, &why)) {
            problem_error(reader->problems, "feature %zu (\"%s\"): %s: %s", reader->feature->number,
                          reader->key, field_of(reader, ROUTE_URIS), why.message);
            return false;
        }
    }
    return true;
}

static bool read_service(struct route_reader *reader, struct route_record *route)
{
    struct urn urn = {URN_SOS};
    if (cell(reader, ROUTE_SERVICE) && !urn_parse(cell(reader, ROUTE_SERVICE), &urn)) {
        return refuse(reader, ROUTE_SERVICE, "is not a service URN such as " URN_SOS);
    }
    struct urn meant;
    if (service_meant(urn.text, &meant)) {
        problem_warning(reader->problems,
                        "feature %zu (\"%s\"): unknown service %s; did you mean %s?",
                        reader->feature->number, reader->key, urn.text, meant.text);
    }
    route->service = arena_text(&reader->areas->arena, urn.text);
    return true;
}

/* LoST allows only digits, * and # in a dial string; people write 9-1-1. */
static bool read_number(struct route_reader *reader, struct route_record *route)
{
    char *number = arena_text(&reader->areas->arena, cell(reader, ROUTE_NUMBER));
    size_t length = 0;
    for (const char *in = number; in && *in; in++) {
        if (strchr("0123456789*#", *in)) {
            number[length++] = *in;
        } else if (!strchr(" -.()", *in)) {
            problem_warning(reader->problems,
                            "feature %zu (\"%s\"): \"%s\" is not a dial string, and is left out",
                            reader->feature->number, reader->key, cell(reader, ROUTE_NUMBER));
            return true;
        }
    }
    if (length) {
        number[length] = '\0';
        route->number = number;
    }
    return true;
}

static bool same_route(const struct route_record *a, const struct route_record *b)
{
    return text_equal(a->service, b->service) && text_equal(a->uris, b->uris) &&
           text_equal(a->number, b->number) && a->from == b->from && a->until == b->until;
}

static bool add_route(struct route_reader *reader, struct new_area *area, struct error *err)
{
    struct new_areas *areas = reader->areas;
    struct route_record route = {
        .area = area->key, .name = cell(reader, ROUTE_NAME), .lang = cell(reader, ROUTE_LANG)};
    if (!read_uris(reader, &route) || !read_service(reader, &route) ||
        !read_number(reader, &route) || !read_period(reader, &route)) {
        return true;
    }
    for (size_t i = area->first_route; i < areas->routes.count; i++) {
        if (same_route(&areas->routes.items[i], &route)) {
            return true;
        }
    }
    /* One feature's route would otherwise answer on the other's ground. */
    if (area->route_count && reader->fields->origin == GIS_NO_FIELD) {
        problem_error(
            reader->problems,
            "features %zu and %zu share the key \"%s\" but not their route; give each its "
            "own key, or pick another field with --key",
            area->features[0]->number, reader->feature->number, area->key);
        return true;
    }
    area->route_count++;
    return (!areas->arena.failed && ARRAY_PUSH(&areas->routes, route)) || error_memory(err);
}

static bool read_feature(struct route_reader *reader, struct new_area *area, struct error *err)
{
    int origin = reader->fields->origin;
    if (origin != GIS_NO_FIELD && !text_equal(feature_value(reader->feature, origin), "layer")) {
        if (cell(reader, ROUTE_URIS) && !reader->noted_table) {
            reader->noted_table = true;
            problem_note(reader->problems,
                         "edits to the routes table's routes are not read from an export of areas; "
                         "change those with `ecrfctl export routes` and `ecrfctl routes`");
        }
        return true;
    }
    if (!cell(reader, ROUTE_URIS)) {
        problem_warning(reader->problems,
                        "feature %zu (\"%s\") has no %s, so it needs a row in the routes table",
                        reader->feature->number, area->key, field_of(reader, ROUTE_URIS));
        return true;
    }
    return add_route(reader, area, err);
}

bool areas_read_routes(struct new_areas *areas, const struct features *features,
                       const struct field_choice *fields, struct problems *problems,
                       struct error *err)
{
    struct route_reader reader = {areas, features, fields, .problems = problems};
    bool ok = true;
    for (size_t i = 0; fields->route[ROUTE_URIS] != GIS_NO_FIELD && i < areas->list.count; i++) {
        struct new_area *area = &areas->list.items[i];
        area->first_route = areas->routes.count;
        reader.key = area->key;
        for (size_t j = 0; ok && j < area->feature_count; j++) {
            reader.feature = area->features[j];
            ok = read_feature(&reader, area, err);
        }
    }
    return ok;
}
