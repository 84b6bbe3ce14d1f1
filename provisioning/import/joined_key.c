#include "import/joined_key.h"

#include "ecrf/base/map.h"

/* `texts` is a row by field: a feature's values, or the fields' names. */
static const char *join(struct arena *arena, const char *const *texts, struct field_list parts,
                        const char *separator)
{
    struct text_list list = {arena_array(arena, parts.count, sizeof(char *)), parts.count};
    for (size_t i = 0; list.items && i < parts.count; i++) {
        list.items[i] = texts[parts.items[i]] ? texts[parts.items[i]] : "";
    }
    return list.items ? text_join(arena, &list, separator) : NULL;
}

static size_t count_empty(const struct feature *feature, struct field_list parts)
{
    size_t empty = 0;
    for (size_t i = 0; i < parts.count; i++) {
        empty += !feature->values[parts.items[i]];
    }
    return empty;
}

/* The first of the fields in which two features differ, or GIS_NO_FIELD. */
static int find_difference(const struct feature *a, const struct feature *b,
                           struct field_list parts)
{
    for (size_t i = 0; i < parts.count; i++) {
        if (!text_equal(a->values[parts.items[i]], b->values[parts.items[i]])) {
            return parts.items[i];
        }
    }
    return GIS_NO_FIELD;
}

static bool review_keys(const struct features *features, struct field_list parts, int joined,
                        struct problems *problems)
{
    struct map first_by_key = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < features->list.count; i++) {
        struct feature *feature = &features->list.items[i];
        const char *key = feature->values[joined];
        if (!key || feature->shape != FEATURE_POLYGONS) {
            continue;
        }
        const struct feature *first = map_get(&first_by_key, key);
        int field = first ? find_difference(first, feature, parts) : GIS_NO_FIELD;
        if (field != GIS_NO_FIELD) {
            problem_error(problems,
                          "features %zu and %zu differ in %s, yet both would get the key \"%s\"; "
                          "change a value, or give --key the fields in another order",
                          first->number, feature->number, features->fields.items[field], key);
        } else if (first && count_empty(feature, parts)) {
            problem_warning(problems,
                            "features %zu and %zu lack a part of their key, and are joined as "
                            "\"%s\"; if they are not one area, fill it in",
                            first->number, feature->number, key);
        }
        ok = first || map_put(&first_by_key, key, feature);
    }
    map_free(&first_by_key);
    return ok;
}

bool features_join_fields(struct features *features, struct field_list parts,
                          struct problems *problems, int *joined, struct error *err)
{
    struct arena *arena = &features->arena;
    struct text_list *fields = &features->fields;
    const char **names = arena_array(arena, fields->count + 1, sizeof *names);
    if (!names) {
        return error_memory(err);
    }
    *joined = (int)fields->count;
    memcpy(names, fields->items, fields->count * sizeof *names);
    names[*joined] = join(arena, names, parts, ",");
    *fields = (struct text_list){names, fields->count + 1};
    for (size_t i = 0; i < features->list.count; i++) {
        struct feature *feature = &features->list.items[i];
        if (count_empty(feature, parts) < parts.count) {
            feature->values[*joined] = join(arena, feature->values, parts, "-");
        }
    }
    return (!arena->failed && review_keys(features, parts, *joined, problems)) || error_memory(err);
}
