#include "import/fields.h"

#include "import/field_values.h"
#include "import/joined_key.h"

static const char *const nena_fields[ROUTE_FIELD_COUNT] = {
    [ROUTE_URIS] = "ServiceURI",   [ROUTE_SERVICE] = "ServiceURN", [ROUTE_NAME] = "DsplayName",
    [ROUTE_NUMBER] = "ServiceNum", [ROUTE_FROM] = "Effective",     [ROUTE_UNTIL] = "Expire",
};

static const char *const exported_fields[ROUTE_FIELD_COUNT] = {
    [ROUTE_URIS] = "uris",   [ROUTE_SERVICE] = "service", [ROUTE_NAME] = "route_name",
    [ROUTE_LANG] = "lang",   [ROUTE_NUMBER] = "number",   [ROUTE_FROM] = "from",
    [ROUTE_UNTIL] = "until",
};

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
    fields_list(reader, features);
    if (suggestion.best) {
        return error_invalid(err, "it has no field %s; did you mean %s %s?", name, option,
                             suggestion.best);
    }
    return error_invalid(err, "it has no field %s%s; name one of its fields with %s", name,
                         remembered ? ", which the last import used" : "", option);
}

/* Cuts the next name off a list. The longest that is a field wins, as a name may hold a comma. */
static const char *next_name(const struct gis_reader *reader, struct arena *arena,
                             const char **list)
{
    const char *start = *list;
    const char *name = NULL;
    for (const char *end = start + strlen(start); end; end = memrchr(start, ',', end - start)) {
        char *copy = arena_copy(arena, start, end - start);
        *list = *end ? end + 1 : NULL;
        name = copy && gis_find_field(reader, copy) == GIS_NO_FIELD ? text_trim(copy) : copy;
        if (!name || gis_find_field(reader, name) != GIS_NO_FIELD) {
            break;
        }
    }
    return name;
}

static bool find_key(const struct gis_reader *reader, struct features *features,
                     struct wanted_fields wanted, struct problems *problems, int *key,
                     struct error *err)
{
    int *parts = arena_array(&features->arena, strlen(wanted.key) + 1, sizeof *parts);
    size_t count = 0;
    for (const char *rest = wanted.key; rest; count++) {
        const char *name = next_name(reader, &features->arena, &rest);
        if (!parts || !name) {
            return error_memory(err);
        }
        if (!*name) {
            return error_invalid(err, "--key \"%s\" lacks a field's name beside a comma",
                                 wanted.key);
        }
        if (!find_wished(reader, features, "--key", name, wanted.key_remembered, &parts[count],
                         err)) {
            return false;
        }
    }
    *key = parts[0];
    return count == 1 ||
           features_join_fields(features, (struct field_list){parts, count}, problems, key, err);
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

bool fields_choose(const struct gis_reader *reader, struct features *features,
                   struct wanted_fields wanted, struct problems *problems,
                   struct field_choice *choice, struct error *err)
{
    *choice = recognise(reader);
    bool exported = choice->layer != GIS_NO_FIELD;
    bool use_key = !text_is_empty(wanted.key) && !(exported && wanted.key_remembered);
    bool use_name = wanted.name && !(exported && wanted.name_remembered);
    if (use_key && !find_key(reader, features, wanted, problems, &choice->key, err)) {
        return false;
    }
    if (use_name && !find_wished(reader, features, "--name", wanted.name, wanted.name_remembered,
                                 &choice->name, err)) {
        return false;
    }
    if (choice->key == GIS_NO_FIELD && !fields_guess_key(reader, features, &choice->key, err)) {
        return false;
    }
    if (!use_key && !exported) {
        problem_note(problems, "using the field \"%s\" as the key; --key picks another",
                     features->fields.items[choice->key]);
    }
    return true;
}
