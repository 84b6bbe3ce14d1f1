#include "load/address_layer.h"

#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "ecrf/base/clock.h"
#include "gis/gdal_setup.h"
#include "gis/projection.h"
#include "gis/reader.h"
#include "load/layouts.h"
#include "load/loader.h"

#define END_OF_ADDRESS ((char)CIVIC_ELEMENT_COUNT)

/* The projection is chosen by the extent of all the points, so the features wait here until then.
 */
struct address_layer {
    struct problems problems;
    struct gis_reader *reader;
    int fields[CIVIC_ELEMENT_COUNT];
    int expiry_field;
    size_t expired;
    struct points points;
    OGREnvelope extent;
    struct buffer addresses; /* For each: an element's number and its text, and so on to the end. */
};

bool is_address_layer(const char *address)
{
    struct stat status;
    return gis_is_database(address) || (stat(address, &status) == 0 && S_ISDIR(status.st_mode)) ||
           gis_has_extension(address,
                             "shp zip gpkg geojson geojsonl json kml kmz gml fgb sqlite tab mif");
}

static int find_field(const struct gis_reader *reader, const struct table_column *column,
                      struct arena *arena)
{
    struct text_list aliases = {0};
    int field = gis_find_field(reader, column->name);
    text_split(arena, column->aliases, &aliases);
    for (size_t i = 0; i < aliases.count && field == GIS_NO_FIELD; i++) {
        field = gis_find_field(reader, aliases.items[i]);
    }
    return field;
}

static bool choose_fields(struct address_layer *layer, struct arena *arena, struct error *err)
{
    struct table_column columns[ADDRESS_COLUMN_COUNT];
    struct text_list names = gis_fields(layer->reader);
    struct buffer chosen = {0};
    /* NENA's AddCode is that of the county, and no caller sends it. */
    bool is_nena = gis_find_field(layer->reader, "St_Name") != GIS_NO_FIELD;
    addresses_layout(columns);
    for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        int field = layer->fields[i] = is_nena && i == CIVIC_ADDCODE
                                           ? GIS_NO_FIELD
                                           : find_field(layer->reader, &columns[i], arena);
        if (field != GIS_NO_FIELD) {
            buffer_printf(&chosen, "%s%s from %s", chosen.size ? ", " : "", columns[i].name,
                          names.items[field]);
        }
    }
    bool any = chosen.size > 0;
    if (any) {
        problem_note(&layer->problems, "taking %s", buffer_text(&chosen));
    }
    buffer_free(&chosen);
    layer->expiry_field = is_nena ? gis_find_field(layer->reader, "Expire") : GIS_NO_FIELD;
    return (!arena->failed || error_memory(err)) &&
           (any ||
            error_invalid(err, "no field is an address element; name them as RFC 5139 does (A3, "
                               "RD, HNO) or as NENA does (St_Name, Add_Number)"));
}

static bool read_point(OGRGeometryH geometry, struct point *point)
{
    if (geometry && wkbFlatten(OGR_G_GetGeometryType(geometry)) == wkbMultiPoint &&
        OGR_G_GetGeometryCount(geometry) == 1) {
        geometry = OGR_G_GetGeometryRef(geometry, 0);
    }
    if (!geometry || wkbFlatten(OGR_G_GetGeometryType(geometry)) != wkbPoint ||
        OGR_G_IsEmpty(geometry)) {
        return false;
    }
    *point = (struct point){OGR_G_GetX(geometry, 0), OGR_G_GetY(geometry, 0)};
    return true;
}

static bool keep_elements(struct address_layer *layer)
{
    size_t start = layer->addresses.size;
    for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        const char *text = gis_text(layer->reader, layer->fields[i]);
        if (text) {
            buffer_append(&layer->addresses, &(char){(char)i}, 1);
            buffer_append(&layer->addresses, text, strlen(text) + 1);
        }
    }
    bool any = layer->addresses.size > start;
    buffer_append(&layer->addresses, &(char){END_OF_ADDRESS}, any);
    return any;
}

static void widen(OGREnvelope *extent, struct point point)
{
    *extent = (OGREnvelope){fmin(extent->MinX, point.x), fmax(extent->MaxX, point.x),
                            fmin(extent->MinY, point.y), fmax(extent->MaxY, point.y)};
}

static void read_feature(struct address_layer *layer, size_t number, int64_t now)
{
    OGRGeometryH geometry = gis_geometry(layer->reader);
    const char *expiry = gis_text(layer->reader, layer->expiry_field);
    int64_t expires = TIME_NEVER;
    struct point point;
    if (expiry && gis_parse_time(expiry, &expires, NULL) && expires <= now) {
        layer->expired++;
    } else if (!geometry || OGR_G_IsEmpty(geometry)) {
        problem_warning(&layer->problems, "feature %zu has no point, and is left out", number);
    } else if (!read_point(geometry, &point)) {
        problem_error(&layer->problems, "feature %zu is a %s; an address needs one point", number,
                      OGR_G_GetGeometryName(geometry));
    } else if (!keep_elements(layer)) {
        problem_warning(&layer->problems, "feature %zu has no address, and is left out", number);
    } else {
        widen(&layer->extent, point);
        layer->addresses.failed |= !ARRAY_PUSH(&layer->points, point);
    }
}

static bool read_features(struct address_layer *layer, struct error *err)
{
    int64_t now = clock_now();
    layer->extent = (OGREnvelope){INFINITY, -INFINITY, INFINITY, -INFINITY};
    progress_start("Reading addresses", gis_feature_count(layer->reader));
    for (size_t number = 1; gis_next(layer->reader); number++) {
        read_feature(layer, number, now);
        progress_set(number);
    }
    progress_end();
    if (layer->expired) {
        problem_note(&layer->problems, "%s expired, and left out",
                     counted(layer->expired, "address is", "addresses are").text);
    }
    return gis_finish(layer->reader, err) && (!layer->addresses.failed || error_memory(err));
}

static bool project_points(struct address_layer *layer, const struct cli *cli, struct error *err)
{
    if (layer->points.count == 0) {
        return layer->problems.errors ||
               error_invalid(err, "layer %s has no address points", gis_layer_name(layer->reader));
    }
    struct projection_request request = {
        .declared = gis_declared_crs(layer->reader),
        .srs = cli_option(cli, "srs"),
        .axes = cli_flag(cli, "swap-axes")   ? AXES_SWAPPED
                : cli_flag(cli, "keep-axes") ? AXES_KEPT
                                             : AXES_CHECKED,
        .extent = layer->extent,
    };
    struct projection *projection = projection_new(&request, &layer->problems, err);
    bool projected =
        projection && projection_apply(projection, layer->points.items, layer->points.count, err);
    projection_free(projection);
    return projected;
}

static bool write_addresses(const struct address_layer *layer, struct cli *cli, struct error *err)
{
    struct loader loader = {.cli = cli, .kind = RECORD_ADDRESS};
    struct store *store = cli_store(cli, STORE_CREATE, err);
    loader.writer = store ? draft_replace_table(store, RECORD_ADDRESS, err) : NULL;
    bool written = loader.writer != NULL;
    const char *at = layer->addresses.data;
    for (size_t i = 0; i < layer->points.count && written; i++, at++) {
        struct address_record record = {
            .position = {layer->points.items[i].y, layer->points.items[i].x}};
        for (; *at != END_OF_ADDRESS; at += strlen(at + 1) + 2) {
            record.address.values[(unsigned char)*at] = at + 1;
        }
        written = loader_write(&loader, &record, err);
    }
    return written && loader_commit(&loader, "address", "addresses", err);
}

bool address_layer_load(struct cli *cli, struct error *err)
{
    const char *address = cli->arguments[0];
    struct address_layer layer = {.problems.file = gis_label(address)};
    struct gis_options options = {
        .content = GIS_POINTS,
        .source_layer = cli_option(cli, "source-layer"),
        .usual_layer = "SiteStructureAddressPoint",
        .encoding = cli_option(cli, "encoding"),
    };
    layer.reader = gis_open(address, &options, &layer.problems, err);
    bool read = layer.reader && choose_fields(&layer, &cli->arena, err) &&
                read_features(&layer, err) && project_points(&layer, cli, err);
    bool loaded = (read || error_prefix(err, "%s", layer.problems.file)) &&
                  problems_finish(&layer.problems, err) && write_addresses(&layer, cli, err);
    gis_close(layer.reader);
    free(layer.points.items);
    buffer_free(&layer.addresses);
    return loaded;
}
