#include "import/field_values.h"

#include <stdio.h>

#include "ecrf/base/map.h"

enum {
    SAMPLE_COUNT = 3,
    SAMPLE_BYTES = 30,
    MAX_PAIRED_FIELDS = 16,
    MAX_PAIRS_SUGGESTED = 3,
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

static bool could_be_key(const struct gis_reader *reader, int field, const struct profile *profile)
{
    const char *name = gis_fields(reader).items[field];
    bool measure = is_bookkeeping(name) && !text_equal_nocase(name, "area");
    return profile->filled && !profile->fractions && !measure && !is_kml_setting(name) &&
           !gis_is_id_column(reader, field);
}

struct candidate {
    int field;
    size_t distinct;
};

struct pair {
    struct candidate coarse, fine;
    size_t distinct;
};

/* The number of different pairs of values; 0 without memory. */
static size_t count_pairs(const struct features *features, int first, int second)
{
    struct arena arena = {0};
    struct map seen = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < features->list.count; i++) {
        struct feature *feature = &features->list.items[i];
        if (feature->shape == FEATURE_POLYGONS && feature->values[first] &&
            feature->values[second]) {
            const char *both =
                arena_printf(&arena, "%s\n%s", feature->values[first], feature->values[second]);
            ok = both && map_put(&seen, both, feature);
        }
    }
    size_t count = ok ? seen.count : 0;
    map_free(&seen);
    arena_free(&arena);
    return count;
}

/* Suggests the pairs that make the most areas, if those are more than any one field makes. */
static void suggest_pairs(const struct features *features, const struct candidate *candidates,
                          size_t count, size_t most_of_one)
{
    struct pair best[MAX_PAIRS_SUGGESTED];
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t j = i + 1; j < count; j++) {
            bool swap = candidates[j].distinct < candidates[i].distinct;
            struct pair pair = {candidates[swap ? j : i], candidates[swap ? i : j],
                                count_pairs(features, candidates[i].field, candidates[j].field)};
            found = found && pair.distinct > best[0].distinct ? 0 : found;
            if (found < MAX_PAIRS_SUGGESTED &&
                (found ? pair.distinct == best[0].distinct : pair.distinct > most_of_one)) {
                best[found++] = pair;
            }
        }
    }
    for (size_t i = 0; i < found; i++) {
        print_note("no one field tells the features apart, but --key %s,%s makes %s",
                   features->fields.items[best[i].coarse.field],
                   features->fields.items[best[i].fine.field],
                   counted(best[i].distinct, "area", "areas").text);
    }
}

void fields_list(const struct gis_reader *reader, const struct features *features)
{
    struct candidate candidates[MAX_PAIRED_FIELDS];
    size_t count = 0;
    size_t most = 0;
    bool one_will_do = false;
    for (int i = 0; i < (int)gis_fields(reader).count; i++) {
        struct profile profile;
        if (!profile_field(features, i, &profile) || !profile.filled) {
            continue;
        }
        list_field(features->fields.items[i], &profile);
        if (could_be_key(reader, i, &profile) && profile.distinct > 1) {
            most = profile.distinct > most ? profile.distinct : most;
            one_will_do |= profile.distinct == profile.polygons;
            if (count < MAX_PAIRED_FIELDS) {
                candidates[count++] = (struct candidate){i, profile.distinct};
            }
        }
    }
    if (!one_will_do) {
        suggest_pairs(features, candidates, count, most);
    }
}

bool fields_guess_key(const struct gis_reader *reader, const struct features *features, int *key,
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
        if (!could_be_key(reader, i, &profile)) {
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
    fields_list(reader, features);
    return error_invalid(err, "%s; name the field that identifies an area with --key",
                         unique_count ? "several fields could be the key"
                                      : "no field is plainly the key");
}
