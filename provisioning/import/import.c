#include "import/import.h"

#include <cpl_conv.h>

#include "import/areas.h"
#include "import/target.h"

struct import {
    struct store *store;
    const struct import_request *request;
    struct arena *arena;
    struct problems problems;
    struct import_target target;
    struct import_settings settings; /* Those in force: given, remembered or found. */
    struct gis_reader *reader;
    struct features features;
    struct field_choice fields;
    struct projection *projection;
    struct new_areas areas;
};

static bool is_export(const struct import *import)
{
    return import->fields.layer != GIS_NO_FIELD;
}

static bool open_source(struct import *import, const char *encoding, struct error *err)
{
    struct gis_options options = {
        .content = GIS_AREAS,
        .source_layer = import->request->given.source_layer,
        .usual_layer = import->target.remembered.source_layer,
        .encoding = encoding,
    };
    gis_close(import->reader);
    import->reader = gis_open(import->request->address, &options, &import->problems, err);
    return import->reader;
}

/* A remembered --encoding put one file right. It would garble one that declares something else. */
static bool open_with_encoding(struct import *import, struct error *err)
{
    const struct import_settings *remembered = &import->target.remembered;
    struct import_settings *settings = &import->settings;
    bool recall = !settings->encoding && remembered->encoding;
    if (!open_source(import, recall ? remembered->encoding : settings->encoding, err)) {
        return false;
    }
    const char *declared = gis_encoding_evidence(import->reader);
    settings->declared_encoding = arena_text(import->arena, declared);
    if (!recall) {
        return true;
    }
    if (text_equal(declared, remembered->declared_encoding)) {
        settings->encoding = remembered->encoding;
        problem_note(&import->problems, "using --encoding %s, as last time", settings->encoding);
        return true;
    }
    problem_note(&import->problems,
                 "its encoding differs from the last file's, so --encoding %s is not used",
                 remembered->encoding);
    return open_source(import, NULL, err);
}

/* A database's table gives the layer its name, and --source-layer is the only way to tell which. */
static bool find_target(struct import *import, struct error *err)
{
    const struct import_request *request = import->request;
    const char *name = request->layer;
    if (!name && !gis_is_database(request->address)) {
        name = target_name_of_file(request->address, import->arena);
    } else if (!name) {
        if (!open_source(import, request->given.encoding, err)) {
            return false;
        }
        name = arena_text(import->arena, gis_layer_name(import->reader));
    }
    return name ? target_find(import->store, request->layer, name, import->arena, &import->target,
                              err)
                : error_memory(err);
}

/* The second layer of a GeoPackage would get the same name as the first, and take its place. */
static bool check_source_layer(struct import *import, struct error *err)
{
    const char *before = import->target.remembered.source_layer;
    const char *now = gis_has_other_layers(import->reader) ? gis_layer_name(import->reader) : NULL;
    import->settings.source_layer = arena_text(import->arena, now);
    if (import->request->layer || !before || !now || text_equal_nocase(before, now)) {
        return true;
    }
    return error_invalid(
        err,
        "the layer %s was made from its %s, not its %s; give --layer %s to replace "
        "it, or --layer %s to add this one",
        import->target.name, before, now, import->target.name, now);
}

static bool open_layer(struct import *import, struct error *err)
{
    const struct import_settings *remembered = &import->target.remembered;
    struct import_settings *settings = &import->settings;
    if (!find_target(import, err) || !open_with_encoding(import, err)) {
        return false;
    }
    settings->close_lines |= remembered->close_lines;
    settings->fill_gaps = settings->fill_gaps < 0 ? remembered->fill_gaps : settings->fill_gaps;
    settings->reach = settings->reach < 0 ? remembered->reach : settings->reach;
    settings->min_share = settings->min_share < 0 ? remembered->min_share : settings->min_share;
    return check_source_layer(import, err);
}

/* An export may hold several layers, whose keys have nothing to do with each other. */
static bool keep_exported_layer(struct import *import, struct error *err)
{
    struct feature *features = import->features.list.items;
    int field = import->fields.layer;
    size_t kept = 0;
    const char *other = NULL;
    bool several = false;
    for (size_t i = 0; i < import->features.list.count; i++) {
        const char *layer = feature_value(&features[i], field);
        several |= layer && other && !text_equal(layer, other);
        other = layer ? layer : other;
    }
    for (size_t i = 0; several && i < import->features.list.count; i++) {
        const char *layer = feature_value(&features[i], field);
        if (!layer) {
            problem_error(&import->problems,
                          "feature %zu does not say which layer it belongs to; fill in its %s",
                          features[i].number, import->features.fields.items[field]);
        } else if (text_equal_nocase(layer, import->target.name)) {
            features[kept++] = features[i];
        }
    }
    import->features.list.count = several ? kept : import->features.list.count;
    return !several || kept ||
           error_invalid(err, "it is an export of several layers; pick one, as in --layer %s",
                         other);
}

static bool choose_fields(struct import *import, struct error *err)
{
    const struct import_settings *remembered = &import->target.remembered;
    struct import_settings *settings = &import->settings;
    struct wanted_fields wanted = {
        .key = settings->key ? settings->key : remembered->key,
        .name = settings->name ? settings->name : remembered->name,
        .key_remembered = !settings->key,
        .name_remembered = !settings->name,
    };
    struct field_choice *fields = &import->fields;
    if (!fields_choose(import->reader, &import->features, wanted, &import->problems, fields, err)) {
        return false;
    }
    const char **names = import->features.fields.items;
    settings->key = arena_text(import->arena, names[fields->key]);
    settings->name =
        fields->name == GIS_NO_FIELD ? wanted.name : arena_text(import->arena, names[fields->name]);
    return !is_export(import) || keep_exported_layer(import, err);
}

static const char *describe_crs(OGRSpatialReferenceH crs, struct arena *arena)
{
    char *text = NULL;
    if (crs) {
        OSRExportToProj4(crs, &text);
    }
    const char *copy = arena_text(arena, text);
    CPLFree(text);
    return copy;
}

/* A remembered --srs or --swap-axes, too, holds only for a file that declares what the last did. */
static bool choose_projection(struct import *import, struct error *err)
{
    const struct import_settings *remembered = &import->target.remembered;
    struct import_settings *settings = &import->settings;
    OGRSpatialReferenceH declared = gis_declared_crs(import->reader);
    settings->declared_srs = describe_crs(declared, import->arena);
    bool recall =
        text_equal(settings->declared_srs, remembered->declared_srs) && !is_export(import);
    if (!settings->srs && remembered->srs && !is_export(import)) {
        settings->srs = recall ? remembered->srs : NULL;
        problem_note(&import->problems,
                     recall ? "using --srs %s, as last time"
                            : "its CRS differs from the last file's, so --srs %s is forgotten",
                     remembered->srs);
    }
    struct projection_request request = {
        .declared = declared,
        .srs = settings->srs,
        .axes = settings->axes,
        .extent = import->features.extent,
        .expected = import->target.has_expected ? &import->target.expected : NULL,
    };
    if (recall && settings->axes == AXES_CHECKED && remembered->axes == AXES_SWAPPED) {
        settings->axes = AXES_SWAPPED;
        request.axes = AXES_SWAPPED_CHECKED;
        problem_note(&import->problems, "using --swap-axes, as last time");
    }
    import->projection = projection_new(&request, &import->problems, err);
    return import->projection;
}

static bool build_areas(struct import *import, struct error *err)
{
    struct new_areas *areas = &import->areas;
    const struct features *features = &import->features;
    struct problems *problems = &import->problems;
    return open_layer(import, err) &&
           features_read(&import->features, import->reader, import->settings.close_lines, err) &&
           choose_fields(import, err) && choose_projection(import, err) &&
           areas_group(areas, features, &import->fields, import->settings.close_lines, problems,
                       err) &&
           areas_read_routes(areas, features, &import->fields, problems, err) &&
           areas_draw(areas, features, import->projection, problems, err) &&
           (problems->errors || areas_fill_gaps(areas, import->settings.fill_gaps, err));
}

static bool write_areas(const struct new_areas *areas, struct draft_writer *writer,
                        struct import_result *result, struct error *err)
{
    struct arena scratch = {0};
    bool ok = true;
    progress_start("Storing areas", areas->list.count);
    for (size_t i = 0; ok && i < areas->list.count; i++) {
        const struct new_area *area = &areas->list.items[i];
        struct area_record record = {.key = area->key,
                                     .name = area->name,
                                     .square_metres = geos_square_metres(area->surface)};
        record.wkb = geometry_wkb(area->surface, &scratch, &record.wkb_size);
        ok = record.wkb ? draft_write(writer, RECORD_AREA, &record, err) : error_memory(err);
        result->square_metres += record.square_metres;
        arena_reset(&scratch);
        progress_set(i + 1);
    }
    for (size_t i = 0; ok && i < areas->routes.count; i++) {
        ok = draft_write(writer, RECORD_ROUTE, &areas->routes.items[i], err);
    }
    progress_end();
    arena_free(&scratch);
    return ok;
}

static int choose_priority(const struct import *import)
{
    if (import->request->has_priority || import->target.existing) {
        return import->request->has_priority ? import->request->priority
                                             : import->target.existing->priority;
    }
    int64_t exported = 0;
    const char *text = feature_value(import->features.list.items, import->fields.priority);
    return text && text_to_integer(text, &exported) && exported == (int)exported ? (int)exported
                                                                                 : 0;
}

/* After an export, the next file from the layer's own source needs the old corrections again. */
static const char *options_to_remember(const struct import *import)
{
    struct import_settings kept = is_export(import) ? import->target.remembered : import->settings;
    kept.fill_gaps = import->settings.fill_gaps;
    kept.reach = import->settings.reach;
    kept.min_share = import->settings.min_share;
    kept.box = import->settings.box;
    return settings_write(&kept, import->arena);
}

static bool write_layer(struct import *import, struct import_result *result, struct error *err)
{
    const struct new_areas *areas = &import->areas;
    struct import_settings *settings = &import->settings;
    for (size_t i = 0; i < areas->list.count; i++) {
        box_extend(&settings->box, &settings->has_box, geometry_box(areas->list.items[i].surface));
    }
    *result = (struct import_result){
        .layer = import->target.name,
        .priority = choose_priority(import),
        .settings = *settings,
        .crs = arena_text(import->arena, projection_name(import->projection)),
        .areas = areas->list.count,
        .features = areas->feature_count,
        .routes = areas->routes.count,
        .repaired = areas->repaired,
        .gaps_filled = areas->gaps_filled,
        .filled_square_metres = areas->filled_square_metres,
    };
    struct layer_record layer = {.name = result->layer,
                                 .priority = result->priority,
                                 .options = options_to_remember(import)};
    if (!layer.options || import->arena->failed) {
        return error_memory(err);
    }
    struct draft_writer *writer = draft_replace_layer(import->store, &layer, err);
    return writer && write_areas(areas, writer, result, err) &&
           draft_finish(writer, &result->changed, err);
}

bool import_layer(struct store *store, const struct import_request *request, struct arena *arena,
                  struct import_result *result, struct error *err)
{
    struct import import = {
        .store = store,
        .request = request,
        .arena = arena,
        .problems = {.file = gis_label(request->address)},
        .settings = request->given,
    };
    bool ok = (build_areas(&import, err) || error_prefix(err, "%s", import.problems.file)) &&
              problems_finish(&import.problems, err) && write_layer(&import, result, err);
    areas_free(&import.areas);
    projection_free(import.projection);
    features_free(&import.features);
    gis_close(import.reader);
    return ok;
}
