#include "import/fields.h"

#include <stdio.h>

#include "ecrf/base/map.h"

enum {
    SAMPLE_COUNT = 3,
    SAMPLE_BYTES = 30,
};

static const char *const nena_fields[ROUTE_FIELD_COUNT] = {
    [ROUTE_URIS] = "ServiceURI",   [ROUTE_SERVICE] = "ServiceURN", [ROUTE_NAME] = "DsplayName",
    [ROUTE_NUMBER] = "ServiceNum", [ROUTE_FROM] = "Effective",     [ROUTE_UNTIL] = "Expire",
};

static const char *const exported_fields[ROUTE_FIELD_COUNT] = {
    [ROUTE_URIS] = "uris",   [ROUTE_SERVICE] = "service", [ROUTE_NAME] = "route_name",
    [ROUTE_LANG] = "lang",   [ROUTE_NUMBER] = "number",   [ROUTE_FROM] = "from",
    [ROUTE_UNTIL] = "until",
};

/* What programs add by themselves. Such values differ, but mean nothing in next year's file. */
static const char *const bookkeeping_fields[] = {
    "fid",        "ogc_fid",      "objectid", "gml_id", "gid",       "shape_area",
    "shape_leng", "shape_length", "area",     "length", "perimeter", "description",
};

struct profile {
    size_t polygons;
    size_t filled;
    size_t distinct;
    bool fractions;
    const char *samples[SAMPLE_COUNT];
};

static bool profile_field(const struct features *features, int field, struct profile *profile)
{
    struct map seen = {0};
    bool ok = true;
    *profile = (struct profile){0};
    for (size_t i = 0; ok && i < features->list.count; i++) {
        struct feature *feature = &features->list.items[i];
        const char *value = feature->shape == FEATURE_POLYGONS ? feature->values[field] : NULL;
        double number;
        profile->polygons += feature->shape == FEATURE_POLYGONS;
        profile->filled += value != NULL;
        if (value && !map_get(&seen, value)) {
            if (seen.count < SAMPLE_COUNT) {
                profile->samples[seen.count] = value;
            }
            profile->fractions |= strchr(value, '.') && text_to_double(value, &number);
            ok = map_put(&seen, value, feature);
        }
    }
    profile->distinct = seen.count;
    map_free(&seen);
    return ok;
}

static void list_field(const char *name, const struct profile *profile)
{
    struct buffer samples = {0};
    for (size_t i = 0; i < SAMPLE_COUNT && profile->samples[i]; i++) {
        char sample[SAMPLE_BYTES + 1];
        snprintf(sample, sizeof sample, "%s", profile->samples[i]);
        text_drop_cut_character(sample);
        buffer_printf(&samples, "%s%s", i ? ", " : ": ", sample);
    }
    if (profile->distinct > SAMPLE_COUNT) {
        buffer_append_text(&samples, ", ...");
    }
    size_t empty = profile->polygons - profile->filled;
    print_note("field %s has %s%s%s%s", name,
               counted(profile->distinct, "value", "different values").text, empty ? " and " : "",
               empty ? counted(empty, "empty one", "empty ones").text : "", buffer_text(&samples));
    buffer_free(&samples);
}

static void list_fields(const struct features *features)
{
    struct profile profile;
    for (int i = 0; i < (int)features->fields.count; i++) {
        if (profile_field(features, i, &profile) && profile.filled) {
            list_field(features->fields.items[i], &profile);
        }
    }
}

static bool is_bookkeeping(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(bookkeeping_fields); i++) {
        if (text_equal_nocase(name, bookkeeping_fields[i])) {
            return true;
        }
    }
    return false;
}

static bool is_kml_setting(const char *name)
{
    return text_equal(name, "tessellate") || text_equal(name, "extrude") ||
           text_equal(name, "visibility") || text_equal(name, "altitudeMode");
}

/* The one field that tells the features apart, or else the one field that has values at all. */
static bool guess_key(const struct gis_reader *reader, const struct features *features, int *key,
                      struct error *err)
{
    size_t unique_count = 0;
    size_t filled_count = 0;
    int unique = GIS_NO_FIELD;
    int filled = GIS_NO_FIELD;
    for (int i = 0; i < (int)features->fields.count; i++) {
        struct profile profile;
        if (!profile_field(features, i, &profile)) {
            return error_memory(err);
        }
        const char *name = features->fields.items[i];
        bool measure =
            is_bookkeeping(name) && (!text_equal_nocase(name, "area") || profile.fractions);
        if (!profile.filled || profile.fractions || measure || is_kml_setting(name) ||
            gis_is_id_column(reader, i)) {
            continue;
        }
        filled_count++;
        filled = profile.distinct > 1 ? i : GIS_NO_FIELD;
        unique_count += profile.distinct == profile.polygons;
        unique = profile.distinct == profile.polygons ? i : unique;
    }
    *key = unique_count == 1 ? unique : filled_count == 1 ? filled : GIS_NO_FIELD;
    if (*key != GIS_NO_FIELD) {
        return true;
    }
    if (features->fields.count == 0) {
        return error_invalid(err, "its features have no fields, so nothing can be their --key");
    }
    list_fields(features);
    return error_invalid(err, "%s; name the field that identifies an area with --key",
                         unique_count ? "several fields could be the key"
                                      : "no field is plainly the key");
}

static bool find_wished(const struct gis_reader *reader, const struct features *features,
                        const char *option, const char *name, bool remembered, int *field,
                        struct error *err)
{
    *field = *name ? gis_find_field(reader, name) : GIS_NO_FIELD;
    if (*field != GIS_NO_FIELD || !*name) {
        return true;
    }
    struct suggestion suggestion = {.wanted = name};
    for (size_t i = 0; i < features->fields.count; i++) {
        suggestion_offer(&suggestion, features->fields.items[i]);
    }
    list_fields(features);
    if (suggestion.best) {
        return error_invalid(err, "it has no field %s; did you mean %s %s?", name, option,
                             suggestion.best);
    }
    return error_invalid(err, "it has no field %s%s; name one of its fields with %s", name,
                         remembered ? ", which the last import used" : "", option);
}

static void find_routes(const struct gis_reader *reader, const char *const *names,
                        struct field_choice *choice)
{
    for (size_t i = 0; i < ROUTE_FIELD_COUNT; i++) {
        choice->route[i] = names && names[i] ? gis_find_field(reader, names[i]) : GIS_NO_FIELD;
    }
}

static int find_either(const struct gis_reader *reader, const char *first, const char *second)
{
    int field = gis_find_field(reader, first);
    return field != GIS_NO_FIELD ? field : gis_find_field(reader, second);
}

/* The fields that the form of the layer implies. */
static struct field_choice recognise(const struct gis_reader *reader)
{
    struct field_choice choice = {
        .key = gis_find_field(reader, "area"),
        .name = gis_find_field(reader, "area_name"),
        .layer = gis_find_field(reader, "layer"),
        .priority = gis_find_field(reader, "layer_prio"),
        .origin = gis_find_field(reader, "route_in"),
    };
    if (choice.key != GIS_NO_FIELD && choice.layer != GIS_NO_FIELD &&
        choice.priority != GIS_NO_FIELD) {
        find_routes(reader, choice.origin != GIS_NO_FIELD ? exported_fields : NULL, &choice);
        return choice;
    }
    bool nena = gis_find_field(reader, nena_fields[ROUTE_URIS]) != GIS_NO_FIELD;
    choice.layer = choice.priority = choice.origin = GIS_NO_FIELD;
    choice.key = nena ? find_either(reader, "NGUID", "ES_NGUID") : GIS_NO_FIELD;
    choice.name = find_either(reader, nena ? nena_fields[ROUTE_NAME] : "name", "name");
    find_routes(reader, nena ? nena_fields : NULL, &choice);
    return choice;
}

bool fields_choose(const struct gis_reader *reader, const struct features *features,
                   struct wanted_fields wanted, struct problems *problems,
                   struct field_choice *choice, struct error *err)
{
    *choice = recognise(reader);
    bool exported = choice->layer != GIS_NO_FIELD;
    bool use_key = !text_is_empty(wanted.key) && !(exported && wanted.key_remembered);
    bool use_name = wanted.name && !(exported && wanted.name_remembered);
    if (use_key && !find_wished(reader, features, "--key", wanted.key, wanted.key_remembered,
                                &choice->key, err)) {
        return false;
    }
    if (use_name && !find_wished(reader, features, "--name", wanted.name, wanted.name_remembered,
                                 &choice->name, err)) {
        return false;
    }
    if (choice->key == GIS_NO_FIELD && !guess_key(reader, features, &choice->key, err)) {
        return false;
    }
    if (!use_key && !exported) {
        problem_note(problems, "using the field \"%s\" as the key; --key picks another",
                     features->fields.items[choice->key]);
    }
    return true;
}
