#include "import/import.h"

#include "cli/cli.h"
#include "gis/geometry.h"

static const struct command_option options[] = {
    {"layer", "NAME", "The layer to replace or add; default: the file's name", 0},
    {"key", "FIELD[,FIELD]", "What identifies an area; features that share it become one", 0},
    {"name", "FIELD", "The field with the area's name; default: one called name, if any", 0},
    {"priority", "N", "Where layers overlap, the larger priority wins; default: 0", 0},
    {"reach", "METRES", "Answer for places this near an area, where none covers them; 0 for off",
     0},
    {"min-share", "PERCENT", "Count only for shapes of which it holds this much; 0 for off", 0},
    {"srs", "CRS", "The file's CRS, such as EPSG:25832, if it has none or a wrong one", 0},
    {"encoding", "NAME", "The encoding of its text, such as windows-1250", 0},
    {"source-layer", "NAME", "The layer or table to read, where there are several", 0},
    {"fill-gaps", "M2", "Close gaps under this many square metres; default: 500; 0 for none", 0},
    {"swap-axes", NULL, "The file has latitude or northing first", 0},
    {"keep-axes", NULL, "The axes are right, although they look swapped", 0},
    {"close-lines", NULL, "Take what a feature's lines enclose as its area", 0},
    {0},
};

static bool read_request(struct cli *cli, struct import_request *request, struct error *err)
{
    int64_t priority = 0;
    *request = (struct import_request){
        .address = cli->arguments[0],
        .layer = cli_option(cli, "layer"),
        .has_priority = cli_option(cli, "priority"),
        .given = {.key = cli_option(cli, "key"),
                  .name = cli_option(cli, "name"),
                  .source_layer = cli_option(cli, "source-layer"),
                  .srs = cli_option(cli, "srs"),
                  .encoding = cli_option(cli, "encoding"),
                  .axes = cli_flag(cli, "swap-axes")   ? AXES_SWAPPED
                          : cli_flag(cli, "keep-axes") ? AXES_KEPT
                                                       : AXES_CHECKED,
                  .close_lines = cli_flag(cli, "close-lines"),
                  .fill_gaps = -1,
                  .reach = -1,
                  .min_share = -1},
    };
    if (cli_flag(cli, "swap-axes") && cli_flag(cli, "keep-axes")) {
        return cli_usage(cli, err, "give --swap-axes or --keep-axes, not both");
    }
    bool ok = cli_integer(cli, "priority", INT32_MIN, INT32_MAX, &priority, err) &&
              cli_number(cli, "fill-gaps", 0, 1e12, &request->given.fill_gaps, err) &&
              cli_number(cli, "reach", 0, MAX_REACH_METRES, &request->given.reach, err) &&
              cli_number(cli, "min-share", 0, 100, &request->given.min_share, err);
    request->priority = (int)priority;
    return ok;
}

static void print_result(const struct import_result *result)
{
    const struct box *box = &result->settings.box;
    print("Layer %s: %s", result->layer, counted(result->areas, "area", "areas").text);
    if (result->features != result->areas) {
        print(" from %s", counted(result->features, "feature", "features").text);
    }
    if (result->routes) {
        print(" with %s", counted(result->routes, "route", "routes").text);
    }
    print(", %s, priority %d\n", size_format(result->square_metres).text, result->priority);
    if (result->settings.key) {
        print("  key field: %s%s%s\n", result->settings.key,
              text_is_empty(result->settings.name) ? "" : "; name field: ",
              result->settings.name ? result->settings.name : "");
    }
    print("  from %s, at latitude %.2f to %.2f, longitude %.2f to %.2f\n", result->crs, box->south,
          box->north, box->west, box->east);
    if (result->settings.reach > 0) {
        print("  reach: %.10g m beyond its areas\n", result->settings.reach);
    }
    if (result->settings.min_share > 0) {
        print("  minimum share: %.10g %% of a shape\n", result->settings.min_share);
    }
    if (result->repaired) {
        print("  repaired %s\n",
              counted(result->repaired, "invalid polygon", "invalid polygons").text);
    }
    if (result->gaps_filled) {
        print("  closed %s, %s in all\n", counted(result->gaps_filled, "gap", "gaps").text,
              size_format(result->filled_square_metres).text);
    }
    print("%s\n", result->changed
                      ? "It is in the draft: review it with `ecrfctl check` and `ecrfctl diff`."
                      : "The draft already held this.");
}

static json_t *result_json(const struct import_result *result)
{
    const struct box *box = &result->settings.box;
    return json_pack(
        "{s:s, s:i, s:s?, s:s?, s:o?, s:b, s:I, s:I, s:I, s:I, s:I, s:f, s:f, s:f, s:[ffff]}",
        "layer", result->layer, "priority", result->priority, "key", result->settings.key, "name",
        result->settings.name, "crs", json_string(result->crs), "changed", result->changed, "areas",
        (json_int_t)result->areas, "features", (json_int_t)result->features, "routes",
        (json_int_t)result->routes, "repaired", (json_int_t)result->repaired, "gaps_filled",
        (json_int_t)result->gaps_filled, "square_metres", result->square_metres, "reach",
        result->settings.reach, "min_share", result->settings.min_share, "bbox", box->west,
        box->south, box->east, box->north);
}

static bool run(struct cli *cli, struct error *err)
{
    struct import_request request;
    struct import_result result;
    if (!read_request(cli, &request, err)) {
        return false;
    }
    struct store *store = cli_store(cli, STORE_CREATE, err);
    if (!store || !import_layer(store, &request, &cli->arena, &result, err) ||
        !cli_commit(cli, err)) {
        return false;
    }
    if (cli->json) {
        return print_json(result_json(&result), err);
    }
    print_result(&result);
    return true;
}

const struct command command_import = {
    .name = "import",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace a layer of areas with a boundary file",
    .details = "FILE is a shapefile, GeoPackage, File Geodatabase, GeoJSON, KML, KMZ, GML, "
               "FlatGeobuf, MapInfo or SpatiaLite file, zipped or not and in any CRS, or a PostGIS "
               "database as postgresql://USER@HOST/DATABASE. A zip may unpack to 2 GiB.\n\n"
               "Invalid polygons are repaired and reported. A NENA service-boundary layer brings "
               "its own routes. The next import of the layer remembers the options.",
    .example = "ecrfctl import districts.zip --key CODE --name NAME\n"
               "ecrfctl import precincts.gpkg --layer precincts --key DISTRICT,PRECINCT\n"
               "ecrfctl import districts-2031.gpkg --layer districts",
    .options = options,
    .json = true,
    .run = run,
};
