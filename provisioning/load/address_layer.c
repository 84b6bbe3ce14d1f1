#include "load/address_layer.h"

#include <cpl_conv.h>
#include <sys/stat.h>

#include "ecrf/base/clock.h"
#include "gis/gdal_setup.h"
#include "gis/reader.h"
#include "table/columns.h"

#define POINT_LAYER "SiteStructureAddressPoint"
#define ROAD_LAYER "RoadCenterLine"

/* Fields that are no part of an address: a GIS's own, and the rest of NENA's data model. */
#define OTHER_FIELDS                                                                             \
    "fid id objectid globalid shape* x y lat latitude lon long longitude elev* altitude height " \
    "DiscrpAgID DateUpdate Effective Expire NGUID Site_NGUID RCL_NGUID ESN* AddCode* LCountyID " \
    "LCntyID* AddDataURI Place_Type Placement RoadClass OneWay SpeedLimit Valid_L Valid_R "      \
    "AddNum_Cmp FloorIndex"

/* A road has a left and a right, with fields of their own. A point has the first of them alone. */
static const struct {
    const char *suffix;
    const char *name;
} sides[] = {{"_L", "left"}, {"_R", "right"}};

struct address_layer {
    struct address_rows *rows;
    struct problems *problems;
    struct gis_reader *reader;
    struct table_column columns[ADDRESS_COLUMN_COUNT];
    struct table_layout layout;
    size_t side_count;
    size_t fields[COUNT_OF(sides)][ADDRESS_COLUMN_COUNT];
    bool *is_unwarned; /* By field: it is not taken, may belong to the address, and has had no
                          value. */
    int expiry_field;
    size_t number; /* Of the feature. */
    size_t expired;
};

bool is_address_layer(const char *address)
{
    struct stat status;
    return gis_is_database(address) || (stat(address, &status) == 0 && S_ISDIR(status.st_mode)) ||
           gis_has_extension(gis_has_extension(address, "gz") ? CPLGetBasename(address) : address,
                             "shp zip gpkg geojson geojsonl geojsons ndjson jsonl json kml kmz gml "
                             "fgb sqlite tab mif");
}

static bool has_suffix(const char *name, size_t side)
{
    size_t size = strlen(name);
    return size > 2 && text_equal_nocase(name + size - 2, sides[side].suffix);
}

/* A pair such as HNO_from_L=LFROM renames a field. Returns the other pairs. */
static struct column_map rename_side_fields(struct address_layer *layer, struct text_list names)
{
    struct arena *arena = &layer->rows->loader.cli->arena;
    struct column_map map = layer->rows->loader.map;
    const char *others = "";
    for (struct map_pair pair; others && map_next_pair(&map.pairs, &pair);) {
        size_t field = heading_find(gis_fields(layer->reader), pair.heading, 0);
        const char *name = arena_text(arena, pair.column);
        if (name && field != PLACE_NONE && (has_suffix(name, 0) || has_suffix(name, 1))) {
            names.items[field] = name;
        } else {
            others = arena_printf(arena, "%s,%s=%s", others, pair.column, pair.heading);
        }
    }
    return (struct column_map){others, map.is_optional};
}

/* The fields as one side sees them: its own without their suffix, and none of the other's. */
static bool choose_side(struct address_layer *layer, struct text_list names, size_t side,
                        const struct column_map *map, struct error *err)
{
    struct arena *arena = &layer->rows->loader.cli->arena;
    struct text_list seen = {arena_array(arena, names.count + 1, sizeof(char *)), names.count};
    for (size_t i = 0; seen.items && i < names.count; i++) {
        const char *name = names.items[i];
        seen.items[i] = has_suffix(name, side)       ? arena_copy(arena, name, strlen(name) - 2)
                        : has_suffix(name, 1 - side) ? ""
                                                     : name;
    }
    return arena->failed ? error_memory(err)
                         : columns_choose(&layer->layout, seen, map, layer->fields[side], err);
}

static bool choose_fields(struct address_layer *layer, struct error *err)
{
    struct arena *arena = &layer->rows->loader.cli->arena;
    struct text_list names = gis_fields(layer->reader);
    if (!(names.items = arena_copy(arena, names.items, names.count * sizeof *names.items))) {
        return error_memory(err);
    }
    struct column_map map = rename_side_fields(layer, names);
    layer->layout = addresses_layout(layer->columns);
    layer->rows->dialect = columns_dialect(&layer->layout, names);
    if (!choose_side(layer, names, 0, &map, err) || !choose_side(layer, names, 1, &map, err)) {
        return false;
    }
    layer->side_count = layer->fields[0][ADDRESS_FROM] == layer->fields[1][ADDRESS_FROM] ? 1 : 2;
    /* NENA's AddCode is that of the county, and no caller sends it. */
    bool is_nena = gis_find_field(layer->reader, "St_Name") != GIS_NO_FIELD;
    layer->expiry_field = is_nena ? gis_find_field(layer->reader, "Expire") : GIS_NO_FIELD;
    for (size_t side = 0; side < COUNT_OF(sides); side++) {
        size_t *fields = layer->fields[side];
        fields[ADDRESS_LAT] = fields[ADDRESS_LON] = fields[ADDRESS_LAYER] = fields[ADDRESS_AREA] =
            fields[ADDRESS_GEOMETRY] = PLACE_NONE;
        fields[CIVIC_ADDCODE] = is_nena ? PLACE_NONE : fields[CIVIC_ADDCODE];
    }
    return true;
}

static bool report_fields(struct address_layer *layer, struct error *err)
{
    const struct table_dialect *dialect = layer->rows->dialect;
    struct text_list names = gis_fields(layer->reader);
    bool any = false;
    for (size_t side = 0; side < layer->side_count; side++) {
        struct buffer taken = {0};
        columns_describe(&layer->layout, names, layer->fields[side], &taken);
        if (taken.size > 0) {
            problem_note(layer->problems, "taking %s%s%s", buffer_text(&taken),
                         layer->side_count > 1 ? ", for the " : "",
                         layer->side_count > 1 ? sides[side].name : "");
            any = true;
        }
        buffer_free(&taken);
    }
    layer->is_unwarned =
        arena_array(&layer->rows->loader.cli->arena, names.count + 1, sizeof(bool));
    for (size_t i = 0; layer->is_unwarned && i < names.count; i++) {
        layer->is_unwarned[i] =
            !columns_have_place(&layer->layout, layer->fields[0], i) &&
            !columns_have_place(&layer->layout, layer->fields[layer->side_count - 1], i) &&
            !gis_is_id_column(layer->reader, (int)i) &&
            !heading_is_listed(names.items[i], OTHER_FIELDS) &&
            !(dialect && heading_is_listed(names.items[i], dialect->unused));
    }
    return (layer->is_unwarned || error_memory(err)) &&
           (any ||
            error_invalid(err, "no field is an address element; name them as RFC 5139 does (A3, "
                               "RD, HNO) or as NENA does (St_Name, Add_Number), or use --map"));
}

static void warn_of_unused_fields(struct address_layer *layer)
{
    struct text_list names = gis_fields(layer->reader);
    for (size_t i = 0; i < names.count; i++) {
        const char *value = layer->is_unwarned[i] ? gis_text(layer->reader, (int)i) : NULL;
        if (value) {
            layer->is_unwarned[i] = false;
            problem_warning(
                layer->problems,
                "field %s, with values such as \"%.60s\", is ignored; --map can name its element",
                names.items[i], value);
        }
    }
}

/* NENA marks a side without houses by the parity Z, or by a range from 0 to 0. */
static bool has_no_houses(const char *const *cells)
{
    int64_t from = 0, to = 0;
    bool is_zero =
        (!cells[ADDRESS_FROM] || (text_to_integer(cells[ADDRESS_FROM], &from) && from <= 0)) &&
        (!cells[ADDRESS_TO] || (text_to_integer(cells[ADDRESS_TO], &to) && to <= 0));
    return is_zero || text_equal_nocase(cells[ADDRESS_PARITY], "Z");
}

static bool read_side(struct address_layer *layer, size_t side, OGRGeometryH geometry,
                      struct error *err)
{
    const char *cells[ADDRESS_COLUMN_COUNT];
    struct address_record record = {0};
    struct error fault;
    for (size_t i = 0; i < ADDRESS_COLUMN_COUNT; i++) {
        size_t field = layer->fields[side][i];
        cells[i] = gis_text(layer->reader, field == PLACE_NONE ? GIS_NO_FIELD : (int)field);
    }
    if (layer->side_count > 1 && has_no_houses(cells)) {
        return true;
    }
    if (address_from_cells(layer->rows, cells, &record, &fault) &&
        address_place_at(layer->rows, geometry,
                         layer->side_count > 1 ? sides[side].name : cells[ADDRESS_SIDE], &record,
                         &fault)) {
        return address_rows_add(layer->rows, &record, err);
    }
    if (fault.kind == ERROR_NOT_FOUND) {
        problem_warning(layer->problems, "feature %zu has no address, and is left out",
                        layer->number);
    } else {
        problem_error(layer->problems, "feature %zu: %s", layer->number, fault.message);
    }
    return true;
}

static bool read_feature(struct address_layer *layer, int64_t now, struct error *err)
{
    OGRGeometryH geometry = gis_geometry(layer->reader);
    const char *expiry = gis_text(layer->reader, layer->expiry_field);
    struct arena *scratch = &layer->rows->loader.scratch;
    int64_t expires = TIME_NEVER;
    bool ok = true;
    arena_reset(scratch);
    warn_of_unused_fields(layer);
    if (expiry && gis_parse_time(expiry, &expires, NULL) && expires <= now) {
        layer->expired++;
    } else if (!geometry) {
        problem_warning(layer->problems, "feature %zu has no %s, and is left out", layer->number,
                        layer->side_count > 1 ? "line" : "point");
    } else {
        for (size_t side = 0; ok && side < layer->side_count; side++) {
            ok = read_side(layer, side, geometry, err);
        }
    }
    return ok && (!scratch->failed || error_memory(err));
}

static bool read_features(struct address_layer *layer, struct error *err)
{
    int64_t now = clock_now();
    bool ok = true;
    progress_start("Reading addresses", gis_feature_count(layer->reader));
    while (ok && gis_next(layer->reader)) {
        progress_set(++layer->number);
        ok = read_feature(layer, now, err);
    }
    progress_end();
    if (layer->expired) {
        problem_note(layer->problems, "%s expired, and left out",
                     counted(layer->expired, "address is", "addresses are").text);
    }
    return ok && gis_finish(layer->reader, err);
}

/* `has_roads` says whether the source has NENA's roads beside the layer that was read. */
static bool read_layer(struct address_rows *rows, const char *name, struct problems *problems,
                       bool *has_roads, struct error *err)
{
    const struct cli *cli = rows->loader.cli;
    struct gis_options options = {GIS_POINTS, name, POINT_LAYER,
                                  .encoding = cli_option(cli, "encoding")};
    struct address_layer layer = {rows, problems,
                                  .reader = gis_open(cli->arguments[0], &options, problems, err)};
    bool ok = layer.reader && choose_fields(&layer, err) && report_fields(&layer, err) &&
              read_features(&layer, err) &&
              address_rows_project(rows, gis_declared_crs(layer.reader), problems, err);
    *has_roads = ok && gis_has_layer(layer.reader, ROAD_LAYER) &&
                 !text_equal_nocase(gis_layer_name(layer.reader), ROAD_LAYER);
    gis_close(layer.reader);
    return ok;
}

bool address_layer_read(struct address_rows *rows, struct error *err)
{
    const struct cli *cli = rows->loader.cli;
    const char *name = cli_option(cli, "source-layer");
    struct problems problems = {.file = gis_label(cli->arguments[0])};
    size_t before = rows->projected;
    bool has_roads = false;
    bool ok = read_layer(rows, name, &problems, &has_roads, err);
    if (ok && has_roads && !name) {
        problem_note(&problems, "reading its layer " ROAD_LAYER " too");
        rows->loader.map.is_optional = true;
        ok = read_layer(rows, ROAD_LAYER, &problems, &has_roads, err);
    }
    ok = ok && (rows->projected > before || problems.errors ||
                error_invalid(err, "it has no address points, and no roads with house numbers"));
    return (ok || error_prefix(err, "%s", problems.file)) && problems_finish(&problems, err);
}
