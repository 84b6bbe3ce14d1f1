#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "gis/gdal_setup.h"
#include "load/address_layer.h"
#include "load/fields.h"

static bool check_header(const struct loader *loader, struct error *err)
{
    const struct table *table = loader->table;
    const char *file = loader->cli->arguments[0];
    bool has_element = false;
    for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        has_element |= table_has(table, i);
    }
    if (!has_element) {
        return error_invalid(err,
                             "%s: no column is an address element; name them as RFC 5139 does "
                             "(country, A1 to A6, RD, HNO, PC and others), or use --map",
                             file);
    }
    return (table_has(table, ADDRESS_LAT) && table_has(table, ADDRESS_LON)) ||
           table_has(table, ADDRESS_AREA) || table_has(table, ADDRESS_GEOMETRY) ||
           error_invalid(
               err,
               "%s: the addresses need a place; add the columns lat and lon, or layer and area, "
               "or for x and y name their CRS with --srs",
               file);
}

/* A spreadsheet turns the house 1-3 or 1/3 into 3-Jan, 01.Mrz or a whole date. */
static bool became_date(const char *house)
{
    char month[4];
    int end = 0;
    if (!strpbrk(house, "-./")) {
        return false;
    }
    sscanf(house, "%*4[0-9]-%*2[0-9]-%*2[0-9]%n", &end);
    if (end == sizeof "2030-01-31" - 1) {
        return true;
    }
    return (sscanf(house, "%*2[0-9]%*[-. ]%3[A-Za-z]", month) == 1 ||
            sscanf(house, "%3[A-Za-z]%*[-. ]", month) == 1) &&
           strlen(month) == 3 &&
           strcasestr("jan feb mar mrz apr may mai jun jul aug sep oct okt nov dec dez", month);
}

static bool read_address(struct address_rows *rows, struct address_record *record)
{
    struct loader *loader = &rows->loader;
    const char *cells[ADDRESS_COLUMN_COUNT];
    struct error fault;
    for (size_t i = 0; i < ADDRESS_COLUMN_COUNT; i++) {
        bool is_place = i >= ADDRESS_LAT && i <= ADDRESS_AREA;
        cells[i] = !is_place && table_text(loader->table, i) ? field_code(loader, i) : NULL;
    }
    if (cells[CIVIC_HNO] && became_date(cells[CIVIC_HNO])) {
        table_report(loader->table, TABLE_WARNING,
                     "HNO \"%s\" looks like a number that a spreadsheet turned into a date; format "
                     "the column as text and write it again",
                     cells[CIVIC_HNO]);
    }
    if (address_from_cells(rows, cells, record, &fault)) {
        return true;
    }
    table_report(loader->table,
                 rows->dialect && fault.kind == ERROR_NOT_FOUND ? TABLE_WARNING : TABLE_ERROR, "%s",
                 fault.message);
    return false;
}

static bool is_in_degrees(const struct address_record *record)
{
    const struct position *points = record->road.count ? record->road.points : &record->position;
    for (size_t i = 0; i < (record->road.count ? record->road.count : 1); i++) {
        if (!(fabs(points[i].lat) <= 90 && fabs(points[i].lon) <= 180)) {
            return false;
        }
    }
    return true;
}

static bool read_geometry(struct address_rows *rows, struct address_record *record)
{
    struct table *table = rows->loader.table;
    char *text = (char *)table_text(table, ADDRESS_GEOMETRY);
    OGRGeometryH geometry = NULL;
    struct error fault;
    gis_start();
    bool is_read =
        OGR_G_CreateFromWkt(&text, NULL, &geometry) == OGRERR_NONE
            ? address_place_at(rows, geometry, table_text(table, ADDRESS_SIDE), record, &fault)
            : error_invalid(&fault, "geometry is not WKT, such as POINT (16.37 48.21)");
    OGR_G_DestroyGeometry(geometry);
    gis_forget_failure();
    return (is_read || table_error(table, "%s", fault.message)) &&
           (cli_flag(rows->loader.cli, "srs") || is_in_degrees(record) ||
            table_error(table, "geometry is not in degrees on WGS 84; name its CRS with --srs"));
}

static bool read_position(struct address_rows *rows, struct position *position)
{
    struct table *table = rows->loader.table;
    if (!rows->is_projected) {
        return table_position(table, ADDRESS_LAT, ADDRESS_LON, position);
    }
    bool has_y = table_number(table, ADDRESS_LAT, &position->lat);
    return table_number(table, ADDRESS_LON, &position->lon) && has_y;
}

static bool read_place(struct address_rows *rows, struct address_record *record)
{
    struct loader *loader = &rows->loader;
    struct table *table = loader->table;
    bool has_position = table_text(table, ADDRESS_LAT) || table_text(table, ADDRESS_LON);
    bool has_area = table_text(table, ADDRESS_AREA);
    const struct catalog_layer *layer = NULL;
    if (!has_position && !has_area && table_text(table, ADDRESS_GEOMETRY)) {
        return read_geometry(rows, record);
    }
    /* A few rows without a position must not hold up a register that only its publisher can mend.
     */
    if (!has_position && !has_area && rows->dialect) {
        table_report(table, TABLE_WARNING, "it has no position, and is left out");
        return false;
    }
    if (has_position == has_area) {
        return table_error(table, "it has %s; give either lat and lon, or an area",
                           has_position ? "two places" : "no place");
    }
    if (has_position) {
        return read_position(rows, &record->position);
    }
    if (!field_layer(loader, ADDRESS_LAYER, &layer)) {
        return false;
    }
    record->layer = layer->name;
    return field_area(loader, ADDRESS_AREA, layer, &record->area);
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct address_rows *rows = loader->state;
    struct address_record record = {0};
    bool fine = read_address(rows, &record);
    return !read_place(rows, &record) || !fine || address_rows_add(rows, &record, err);
}

static bool read_table(struct address_rows *rows, struct error *err)
{
    struct loader *loader = &rows->loader;
    struct table_column *columns =
        arena_array(&loader->cli->arena, ADDRESS_COLUMN_COUNT, sizeof *columns);
    struct table_layout *layout = arena_alloc(&loader->cli->arena, sizeof *layout);
    struct problems problems = {.file = loader->cli->arguments[0]};
    if (!columns || !layout) {
        return error_memory(err);
    }
    *layout = addresses_layout(columns);
    if (rows->is_projected) {
        columns[ADDRESS_LAT] =
            (struct table_column){.name = "y", .aliases = "northing lat latitude"};
        columns[ADDRESS_LON] =
            (struct table_column){.name = "x", .aliases = "easting lon longitude long lng"};
    }
    loader->state = rows;
    if (!loader_open(loader, layout, err) || !check_header(loader, err)) {
        return false;
    }
    rows->dialect = table_dialect(loader->table);
    return loader_read_rows(
               loader, &(struct table_kind){RECORD_ADDRESS, layout, .read_row = read_row}, err) &&
           table_finish(loader->table, err) &&
           (!rows->is_projected || address_rows_project(rows, NULL, &problems, err) ||
            error_prefix(err, "%s", problems.file));
}

static bool check_options(struct cli *cli, bool is_layer, struct error *err)
{
    const char *country = cli_option(cli, "country");
    if (cli_flag(cli, "swap-axes") && cli_flag(cli, "keep-axes")) {
        return cli_usage(cli, err, "give --swap-axes or --keep-axes, not both");
    }
    if (country && !(isalpha((unsigned char)country[0]) && isalpha((unsigned char)country[1]) &&
                     !country[2])) {
        return cli_usage(cli, err, "--country takes a code of two letters, such as FR");
    }
    return is_layer ||
           (!cli_flag(cli, "source-layer") &&
            (!cli_flag(cli, "swap-axes") || cli_flag(cli, "srs"))) ||
           cli_usage(cli, err,
                     "--source-layer is for GIS files, and --swap-axes for those or with --srs; "
                     "a table's lat and lon are degrees on WGS 84");
}

static bool run(struct cli *cli, struct error *err)
{
    bool is_layer = is_address_layer(cli->arguments[0]);
    struct address_rows rows = {.loader.cli = cli,
                                .country = cli_option(cli, "country"),
                                .is_projected = cli_flag(cli, "srs")};
    bool ok = check_options(cli, is_layer, err) && address_rows_begin(&rows, err) &&
              (is_layer ? address_layer_read(&rows, err) : read_table(&rows, err)) &&
              address_rows_commit(&rows, err);
    address_rows_free(&rows);
    return ok;
}

static const struct command_option options[] = {
    {"add", NULL, "Add to the draft's addresses, for a register that comes in parts", 0},
    {"country", "CODE", "The country of the rows that name none, such as FR", 0},
    TABLE_LOAD_OPTIONS,
    {"source-layer", "NAME", "The layer to read, of a GIS file with several", 0},
    {"srs", "CRS",
     "The CRS of a table's x and y, or of a GIS file that declares none or a wrong one", 0},
    {"swap-axes", NULL, "The file has latitude or northing first", 0},
    {"keep-axes", NULL, "Its axes are right, although they look swapped", 0},
    {0},
};

const struct command command_addresses = {
    .name = "addresses",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace the civic addresses and their places",
    .details =
        "FILE is CSV or XLSX, with RFC 5139 elements as columns (country, A1 to A6, RD, HNO, PC "
        "and others) and the place as lat and lon, or as layer and area. HNO_from, HNO_to and "
        "parity make a row a range of houses.\n\n"
        "It may also be a GIS layer of points or of road centrelines in any CRS, with those field "
        "names or NENA's. France's BAN, OpenAddresses, Overture and OpenStreetMap load as they are "
        "published, gzipped too.",
    .example =
        "ecrfctl addresses postcodes.csv\necrfctl addresses county.gpkg\n"
        "ecrfctl addresses --add adresses-75.csv.gz\n"
        "ecrfctl addresses register.csv --map A3=GEMEINDE,RD=STRASSE,HNO=HNR --srs EPSG:31256",
    .options = options,
    .json = true,
    .run = run,
};
