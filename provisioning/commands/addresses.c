#include <stdio.h>

#include "ecrf/routing/address_fold.h"
#include "load/address_layer.h"
#include "load/fields.h"
#include "load/layouts.h"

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
                             "%s: no column is an address element; name them as RFC 5139 does: "
                             "country, A1 to A6, RD, HNO, PC and others",
                             file);
    }
    return (table_has(table, ADDRESS_LAT) && table_has(table, ADDRESS_LON)) ||
           table_has(table, ADDRESS_AREA) ||
           error_invalid(
               err,
               "%s: the addresses need a place; add the columns lat and lon, or layer and area",
               file);
}

static bool prepare(struct loader *loader, const struct source *draft, struct error *err)
{
    return check_header(loader, err) && (!table_has(loader->table, ADDRESS_AREA) ||
                                         catalog_load(&loader->catalog, draft, RECORD_AREA, err));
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

static bool read_elements(struct loader *loader, struct civic_address *address)
{
    bool has_word = false;
    bool fine = true;
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        const char *text = address->values[element] = field_code(loader, element);
        char folded[FOLDED_SIZE];
        if (text && !address_fold(element, text, folded)) {
            fine = table_error(loader->table, "%s is too long for an address",
                               civic_element_name(element));
        }
        has_word |= text && *folded;
    }
    const char *house = address->values[CIVIC_HNO];
    if (house && became_date(house)) {
        table_report(loader->table, TABLE_WARNING,
                     "HNO \"%s\" looks like a number that a spreadsheet turned into a date; format "
                     "the column as text and write it again",
                     house);
    }
    return fine && (has_word || table_error(loader->table, "it has a place but no address"));
}

static bool read_place(struct loader *loader, struct address_record *record)
{
    struct table *table = loader->table;
    bool has_position = table_text(table, ADDRESS_LAT) || table_text(table, ADDRESS_LON);
    const struct catalog_layer *layer = NULL;
    if (has_position == (table_text(table, ADDRESS_AREA) != NULL)) {
        return table_error(table, "it has %s; give either lat and lon, or an area",
                           has_position ? "two places" : "no place");
    }
    if (has_position) {
        return table_position(table, ADDRESS_LAT, ADDRESS_LON, &record->position);
    }
    if (!field_layer(loader, ADDRESS_LAYER, &layer)) {
        return false;
    }
    record->layer = layer->name;
    return field_area(loader, ADDRESS_AREA, layer, &record->area);
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct address_record record = {0};
    bool fine = read_elements(loader, &record.address);
    return !read_place(loader, &record) || !fine || loader_write(loader, &record, err);
}

static bool run(struct cli *cli, struct error *err)
{
    if (cli_flag(cli, "swap-axes") && cli_flag(cli, "keep-axes")) {
        return cli_usage(cli, err, "give --swap-axes or --keep-axes, not both");
    }
    if (is_address_layer(cli->arguments[0])) {
        return address_layer_load(cli, err);
    }
    if (cli_flag(cli, "srs") || cli_flag(cli, "source-layer") || cli_flag(cli, "swap-axes")) {
        return cli_usage(cli, err,
                         "--srs, --source-layer and --swap-axes are for GIS files; a table's "
                         "lat and lon are degrees on WGS 84");
    }
    struct table_column columns[ADDRESS_COLUMN_COUNT];
    struct table_layout layout = addresses_layout(columns);
    struct table_kind kind = {RECORD_ADDRESS, &layout, "address", prepare, read_row, NULL};
    return loader_run(cli, &kind, NULL, err);
}

static const struct command_option options[] = {
    TABLE_FILE_OPTIONS,
    {"source-layer", "NAME", "The layer to read, of a GIS file with several", 0},
    {"srs", "CRS", "The GIS file's CRS, where it declares none or a wrong one", 0},
    {"swap-axes", NULL, "The GIS file has latitude or northing first", 0},
    {"keep-axes", NULL, "Its axes are right, although they look swapped", 0},
    {0},
};

const struct command command_addresses = {
    .name = "addresses",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .least_arguments = 1,
    .most_arguments = 1,
    .summary = "Replace the civic addresses and their places",
    .details =
        "FILE is CSV or XLSX, with RFC 5139 elements as columns (country, A1 to A6, RD, HNO, PC "
        "and others) and the place as lat and lon, or as layer and area.\n\n"
        "It may also be a GIS layer of points in any CRS, with those field names or NENA's.",
    .example = "ecrfctl addresses postcodes.csv\necrfctl addresses county.gpkg",
    .options = options,
    .json = true,
    .run = run,
};
