#include "import/areas.h"

#include <stdlib.h>

#include "gis/reprojection.h"

static const char *key_of(const struct feature *feature, int field)
{
    return feature->values[field] ? feature->values[field] : "";
}

static int compare_features(const void *left, const void *right, void *key_field)
{
    const struct feature *a = *(const struct feature *const *)left;
    const struct feature *b = *(const struct feature *const *)right;
    int order = strcmp(key_of(a, *(int *)key_field), key_of(b, *(int *)key_field));
    return order ? order : COMPARE(a->number, b->number);
}

static void report_shapeless(const struct feature *feature, const char *key, bool close_lines,
                             struct problems *problems)
{
    if (feature->shape == FEATURE_LINES && !close_lines) {
        problem_error(problems,
                      "feature %zu (\"%s\") is a line instead of a polygon; if it outlines "
                      "an area, or is to be left out, give --close-lines",
                      feature->number, key);
        return;
    }
    problem_warning(problems, "feature %zu (\"%s\") %s, so no call can fall in it", feature->number,
                    key,
                    feature->shape == FEATURE_EMPTY    ? "has no geometry"
                    : feature->shape == FEATURE_POINTS ? "is a point"
                                                       : "is a line that does not close");
}

/* Returns the first feature whose name differs from the area's, or NULL. */
static const struct feature *name_area(struct new_area *area, int field)
{
    for (size_t i = 0; i < area->feature_count; i++) {
        const char *name = feature_value(area->features[i], field);
        area->name = area->name ? area->name : name;
        if (name && !text_equal(name, area->name)) {
            return area->features[i];
        }
    }
    return NULL;
}

/* Features without a key make one area only if a name of their own shows that they are one. */
static void report_keyless(const struct new_area *area, bool one_name, const char *field,
                           struct problems *problems)
{
    if (one_name) {
        problem_warning(problems,
                        "feature %zu (%s) has an empty key, so only a route for * reaches it; fill "
                        "in its %s, or pick another field with --key",
                        area->features[0]->number, area->name, field);
        return;
    }
    for (size_t i = 0; i < area->feature_count; i++) {
        problem_error(
            problems,
            "feature %zu has an empty key; fill in its %s, or pick another field with --key",
            area->features[i]->number, field);
    }
}

static void review_area(struct new_area *area, const struct features *features,
                        const struct field_choice *fields, struct problems *problems)
{
    const char *key_field = features->fields.items[fields->key];
    const struct feature *odd = name_area(area, fields->name);
    if (!*area->key) {
        bool named = true;
        for (size_t i = 0; i < area->feature_count; i++) {
            named &= feature_value(area->features[i], fields->name) != NULL;
        }
        report_keyless(area, named && !odd, key_field, problems);
    } else if (text_equal(area->key, AREA_EVERY)) {
        problem_error(problems,
                      "feature %zu has the key *, which in routes means every area; change its %s",
                      area->features[0]->number, key_field);
    } else if (odd) {
        problem_warning(problems,
                        "the key \"%s\" joins features named %s and %s into one area; if they are "
                        "not one, pick another field with --key",
                        area->key, area->name, feature_value(odd, fields->name));
    }
}

bool areas_group(struct new_areas *areas, const struct features *features,
                 const struct field_choice *fields, bool close_lines, struct problems *problems,
                 struct error *err)
{
    const struct feature **sorted =
        arena_array(&areas->arena, features->list.count, sizeof *sorted);
    if (!sorted) {
        return error_memory(err);
    }
    int key_field = fields->key;
    size_t count = 0;
    for (size_t i = 0; i < features->list.count; i++) {
        const struct feature *feature = &features->list.items[i];
        if (feature->shape == FEATURE_POLYGONS) {
            sorted[count++] = feature;
        } else {
            report_shapeless(feature, key_of(feature, key_field), close_lines, problems);
        }
    }
    qsort_r(sorted, count, sizeof *sorted, compare_features, &key_field);
    areas->feature_count = count;
    areas->exported = fields->layer != GIS_NO_FIELD;
    for (size_t first = 0, end = 0; first < count; first = end) {
        struct new_area area = {.key = key_of(sorted[first], key_field),
                                .features = sorted + first};
        while (end < count && text_equal(key_of(sorted[end], key_field), area.key)) {
            end++;
        }
        area.feature_count = end - first;
        review_area(&area, features, fields, problems);
        if (!ARRAY_PUSH(&areas->list, area)) {
            return error_memory(err);
        }
    }
    return true;
}

struct drawing {
    struct new_areas *areas;
    struct reprojection *reprojection;
    struct problems *problems;
    bool note_wrapping;
};

static bool draw_feature(struct drawing *drawing, const struct feature *feature, const char *key,
                         struct geometries *parts, struct error *err)
{
    struct traced_area traced;
    if (!reprojection_trace(drawing->reprojection, feature->first_ring, feature->ring_count,
                            &traced, err)) {
        return error_prefix(err, "feature %zu (\"%s\")", feature->number, key);
    }
    if (*traced.fault && !geometry_is_empty(traced.surface)) {
        drawing->areas->repaired++;
        problem_warning(drawing->problems, "feature %zu (\"%s\") was invalid and is repaired: %s",
                        feature->number, key, traced.fault);
    }
    if (geometry_is_empty(traced.surface)) {
        problem_warning(drawing->problems,
                        "feature %zu (\"%s\") is an invalid polygon that encloses nothing",
                        feature->number, key);
    }
    if (traced.wrapped && drawing->note_wrapping) {
        problem_note(
            drawing->problems,
            "feature %zu (\"%s\") crosses the antimeridian; if its edges of over 180 degrees "
            "are meant to go the long way round, add points to them",
            feature->number, key);
    }
    /* A file may repeat an area for each of its routes. */
    if (parts->list.count &&
        GEOSEqualsExact_r(geos_context(), parts->list.items[0], traced.surface, 0) == 1) {
        geometry_free(traced.surface);
    } else {
        geometries_add(parts, traced.surface);
    }
    return true;
}

static bool draw_area(struct drawing *drawing, struct new_area *area, struct error *err)
{
    struct geometries parts = {0};
    for (size_t i = 0; i < area->feature_count; i++) {
        if (!draw_feature(drawing, area->features[i], area->key, &parts, err)) {
            geometries_free(&parts);
            return false;
        }
    }
    if (drawing->areas->exported && parts.list.count > 1) {
        problem_warning(drawing->problems,
                        "the features of \"%s\" differ and are joined; an export has one for each "
                        "route, so to shrink the area, edit them all or delete all but one",
                        area->key);
    }
    area->surface = geometries_union(&parts);
    if (area->surface && geometry_is_empty(area->surface)) {
        problem_error(drawing->problems,
                      "the area \"%s\" has no ground at all; redraw or delete feature %zu",
                      area->key, area->features[0]->number);
    }
    return area->surface || geos_error(err, "merging features");
}

bool areas_draw(struct new_areas *areas, const struct features *features,
                const struct projection *projection, struct problems *problems, struct error *err)
{
    progress_start("Checking polygons", areas->list.count);
    struct drawing drawing = {areas, reprojection_new(projection, &features->rings, err), problems,
                              projection_is_geographic(projection)};
    bool ok = drawing.reprojection;
    for (size_t i = 0; ok && i < areas->list.count; i++) {
        ok = draw_area(&drawing, &areas->list.items[i], err);
        progress_set(i + 1);
    }
    progress_end();
    reprojection_free(drawing.reprojection);
    return ok;
}

void areas_free(struct new_areas *areas)
{
    for (size_t i = 0; i < areas->list.count; i++) {
        geometry_free(areas->list.items[i].surface);
    }
    free(areas->list.items);
    free(areas->routes.items);
    arena_free(&areas->arena);
    *areas = (struct new_areas){0};
}
