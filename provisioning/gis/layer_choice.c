/* Chooses which of a source's layers to read. */
#include "gis/gdal_setup.h"
#include "gis/source_layers.h"

enum {
    LISTED_LAYERS = 20,
    PROBED_FEATURES = 1000,
};

/* How well a layer suits; the best is taken if it is alone. */
enum fit {
    FIT_EMPTY,
    FIT_OTHER_GEOMETRY,
    FIT_GEOMETRY,
    FIT_SERVICE_BOUNDARIES, /* A NENA data set also has polygons for counties, lakes and more. */
};

static bool has_content(OGRLayerH layer, enum gis_content content, bool *empty)
{
    bool found = false;
    *empty = true;
    OGRFeatureH feature;
    for (int i = 0; !found && i < PROBED_FEATURES && (feature = OGR_L_GetNextFeature(layer)); i++) {
        OGRGeometryH geometry = OGR_F_GetGeometryRef(feature);
        found = geometry && OGR_G_GetDimension(geometry) == (content == GIS_AREAS ? 2 : 0);
        *empty = false;
        OGR_F_Destroy(feature);
    }
    OGR_L_ResetReading(layer);
    return found;
}

static enum fit layer_fit(const struct source_layer *layer, enum gis_content content)
{
    bool empty;
    if (!layer->handle) {
        return FIT_GEOMETRY;
    }
    if (!has_content(layer->handle, content, &empty)) {
        return empty ? FIT_EMPTY : FIT_OTHER_GEOMETRY;
    }
    bool routes = OGR_FD_GetFieldIndex(OGR_L_GetLayerDefn(layer->handle), "ServiceURI") >= 0;
    return routes ? FIT_SERVICE_BOUNDARIES : FIT_GEOMETRY;
}

static bool has_name(const struct source_layer *layer, const char *name)
{
    /* GDAL leaves out PostgreSQL's default schema. */
    return text_equal_nocase(layer->name, name) || text_equal_nocase(layer->file, name) ||
           (text_starts_with(name, "public.") && text_equal(layer->name, strchr(name, '.') + 1));
}

static size_t count_named(const struct source_layers *source, const char *name,
                          const struct source_layer **found)
{
    size_t count = 0;
    for (size_t i = 0; i < source->layers.count; i++) {
        if (has_name(&source->layers.items[i], name)) {
            *found = &source->layers.items[i];
            count++;
        }
    }
    return count;
}

static const struct source_layer *refuse(const struct source_layers *source, enum fit min_fit,
                                         struct error *err)
{
    struct buffer names = {0};
    size_t count = 0;
    for (size_t i = 0; i < source->layers.count; i++) {
        const struct source_layer *layer = &source->layers.items[i];
        const struct source_layer *same_name;
        if (layer_fit(layer, source->options->content) >= min_fit && count++ < LISTED_LAYERS) {
            bool by_file = layer->file && count_named(source, layer->name, &same_name) > 1;
            buffer_append_item(&names, ", ", by_file ? layer->file : layer->name);
        }
    }
    if (count > LISTED_LAYERS) {
        buffer_printf(&names, " and %zu more", count - LISTED_LAYERS);
    }
    error_format(err, ERROR_INVALID, "choose one with --source-layer: %s", buffer_text(&names));
    buffer_free(&names);
    return NULL;
}

static const struct source_layer *choose_named(const struct source_layers *source, const char *name,
                                               struct error *err)
{
    const struct source_layer *found = NULL;
    size_t count = count_named(source, name, &found);
    if (count == 1) {
        return found;
    }
    refuse(source, FIT_EMPTY, err);
    error_prefix(err, "it has %s named \"%s\"", count ? "several layers" : "no layer", name);
    return NULL;
}

static const struct source_layer *choose_best(const struct source_layers *source, struct error *err)
{
    const struct gis_options *options = source->options;
    const struct source_layer *best = NULL;
    if (options->usual_layer && count_named(source, options->usual_layer, &best) == 1) {
        return best;
    }
    enum fit best_fit = FIT_EMPTY;
    size_t ties = 0;
    for (size_t i = 0; i < source->layers.count; i++) {
        enum fit fit = layer_fit(&source->layers.items[i], options->content);
        if (fit >= best_fit) {
            ties = fit == best_fit ? ties + 1 : 1;
            best_fit = fit;
            best = &source->layers.items[i];
        }
    }
    if (best_fit == FIT_EMPTY) {
        return error_invalid(err, "none of its %zu layers has any features", ties), NULL;
    }
    if (ties > 1) {
        refuse(source, best_fit < FIT_GEOMETRY ? best_fit : FIT_GEOMETRY, err);
        return error_prefix(err, "it has several layers"), NULL;
    }
    return best;
}

const struct source_layer *source_layers_choose(const struct source_layers *source,
                                                struct error *err)
{
    const char *name = source->options->source_layer;
    const struct source_layer *layer = source->layers.items;
    if (name) {
        layer = choose_named(source, name, err);
    } else if (source->layers.count > 1) {
        layer = choose_best(source, err);
        if (layer && layer->handle) {
            problem_note(source->problems, "reading its layer %s; --source-layer picks another",
                         layer->name);
        }
    }
    if (layer && !layer->handle) {
        return error_invalid(err, "%s", layer->fault), NULL;
    }
    gis_forget_failure();
    return layer;
}
