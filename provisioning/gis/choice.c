/* Which of a catalogue's layers to read. */
#include "gis/catalogue.h"
#include "gis/library.h"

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

static enum fit layer_fit(const struct catalogue_layer *layer, enum gis_content content)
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

static bool has_name(const struct catalogue_layer *layer, const char *name)
{
    /* GDAL leaves out PostgreSQL's default schema. */
    return text_equal_nocase(layer->name, name) || text_equal_nocase(layer->file, name) ||
           (text_starts_with(name, "public.") && text_equal(layer->name, strchr(name, '.') + 1));
}

static size_t count_named(const struct catalogue *catalogue, const char *name,
                          const struct catalogue_layer **found)
{
    size_t count = 0;
    for (size_t i = 0; i < catalogue->layers.count; i++) {
        if (has_name(&catalogue->layers.items[i], name)) {
            *found = &catalogue->layers.items[i];
            count++;
        }
    }
    return count;
}

static const struct catalogue_layer *refuse(const struct catalogue *catalogue, enum fit least,
                                            struct error *err)
{
    struct buffer names = {0};
    size_t count = 0;
    for (size_t i = 0; i < catalogue->layers.count; i++) {
        const struct catalogue_layer *layer = &catalogue->layers.items[i];
        const struct catalogue_layer *namesake;
        if (layer_fit(layer, catalogue->options->content) >= least && count++ < LISTED_LAYERS) {
            bool by_file = layer->file && count_named(catalogue, layer->name, &namesake) > 1;
            buffer_printf(&names, "%s%s", names.size ? ", " : "",
                          by_file ? layer->file : layer->name);
        }
    }
    if (count > LISTED_LAYERS) {
        buffer_printf(&names, " and %zu more", count - LISTED_LAYERS);
    }
    error_format(err, ERROR_INVALID, "choose one with --source-layer: %s", buffer_text(&names));
    buffer_free(&names);
    return NULL;
}

static const struct catalogue_layer *choose_named(const struct catalogue *catalogue,
                                                  const char *name, struct error *err)
{
    const struct catalogue_layer *found = NULL;
    size_t count = count_named(catalogue, name, &found);
    if (count == 1) {
        return found;
    }
    refuse(catalogue, FIT_EMPTY, err);
    error_prefix(err, "it has %s named \"%s\"", count ? "several layers" : "no layer", name);
    return NULL;
}

static const struct catalogue_layer *choose_best(const struct catalogue *catalogue,
                                                 struct error *err)
{
    const struct gis_options *options = catalogue->options;
    const struct catalogue_layer *best = NULL;
    if (options->usual_layer && count_named(catalogue, options->usual_layer, &best) == 1) {
        return best;
    }
    enum fit best_fit = FIT_EMPTY;
    size_t ties = 0;
    for (size_t i = 0; i < catalogue->layers.count; i++) {
        enum fit fit = layer_fit(&catalogue->layers.items[i], options->content);
        if (fit >= best_fit) {
            ties = fit == best_fit ? ties + 1 : 1;
            best_fit = fit;
            best = &catalogue->layers.items[i];
        }
    }
    if (best_fit == FIT_EMPTY) {
        return error_invalid(err, "none of its %zu layers has any features", ties), NULL;
    }
    if (ties > 1) {
        refuse(catalogue, best_fit < FIT_GEOMETRY ? best_fit : FIT_GEOMETRY, err);
        return error_prefix(err, "it has several layers"), NULL;
    }
    return best;
}

const struct catalogue_layer *catalogue_choose(const struct catalogue *catalogue, struct error *err)
{
    const char *name = catalogue->options->source_layer;
    const struct catalogue_layer *layer = catalogue->layers.items;
    if (name) {
        layer = choose_named(catalogue, name, err);
    } else if (catalogue->layers.count > 1) {
        layer = choose_best(catalogue, err);
        if (layer && layer->handle) {
            problem_note(catalogue->problems, "reading its layer %s; --source-layer picks another",
                         layer->name);
        }
    }
    if (layer && !layer->handle) {
        return error_invalid(err, "%s", layer->fault), NULL;
    }
    gis_forget_failure();
    return layer;
}
