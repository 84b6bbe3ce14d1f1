#include "ecrf/base/uri.h"
#include "ecrf/base/urn.h"
#include "load/checkpoint_table.h"
#include "load/fields.h"

static bool prepare(struct loader *loader, const struct source *draft, struct error *err)
{
    return catalog_load(&loader->catalog, draft, RECORD_PSAP, err);
}

static void read_place(struct loader *loader, struct checkpoint_record *checkpoint)
{
    struct table *table = loader->table;
    struct civic_address address = {0};
    for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        address.values[i] = field_code(loader, i);
    }
    bool has_position = table_text(table, ADDRESS_LAT) || table_text(table, ADDRESS_LON);
    checkpoint->address = checkpoint_address_text(&loader->scratch, &address);
    if (has_position && checkpoint->address) {
        table_error(table, "it has both a position and an address; give each a row of its own");
    } else if (has_position) {
        table_position(table, ADDRESS_LAT, ADDRESS_LON, &checkpoint->position);
    } else if (!checkpoint->address) {
        table_error(table, "it has neither lat and lon nor an address");
    }
}

static const char *read_expectation(struct loader *loader)
{
    const char *expect = field_code(loader, CHECKPOINT_EXPECT);
    if (!expect) {
        table_error(loader->table, "expect is empty; write a PSAP's id, a URI or default");
        return NULL;
    }
    const struct psap_record *psap = catalog_psap(&loader->catalog, expect);
    if (psap || text_equal_nocase(expect, AREA_DEFAULT)) {
        return psap ? psap->id : AREA_DEFAULT;
    }
    if (!uri_is_valid(expect) && !(is_host_name(expect) && strchr(expect, '.'))) {
        table_error(loader->table,
                    "expect \"%s\" is neither a PSAP's id, one URI, a server's name nor default",
                    expect);
    }
    return expect;
}

static bool read_row(struct loader *loader, struct error *err)
{
    const char *service = table_text(loader->table, CHECKPOINT_SERVICE);
    struct urn urn = {URN_SOS};
    struct checkpoint_record checkpoint = {.service = urn.text,
                                           .note = field_name(loader, CHECKPOINT_NOTE)};
    read_place(loader, &checkpoint);
    if (service && !urn_parse(service, &urn)) {
        table_error(loader->table, "\"%s\" is not a service URN, such as " URN_SOS ".police",
                    service);
    }
    checkpoint.expect = read_expectation(loader);
    return loader_write(loader, &checkpoint, err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct table_column columns[CHECKPOINT_COLUMN_COUNT];
    const struct table_layout layout = checkpoints_layout(columns);
    const struct table_kind kind = {.kind = RECORD_CHECKPOINT,
                                    .layout = &layout,
                                    .noun = "checkpoint",
                                    .prepare = prepare,
                                    .read_row = read_row};
    return loader_run(cli, &kind, NULL, err);
}

static const struct command_option options[] = {TABLE_LOAD_OPTIONS, {0}};

const struct command command_checkpoints = {
    .name = "checkpoints",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace the places whose answer a publish must not change",
    .details =
        "FILE is CSV or XLSX, with the columns lat and lon or address elements, service, expect "
        "and note. Expect is a PSAP's id, a URI or default. A draft that routes one of the "
        "places otherwise has an error. Diversions and opening hours do not count.",
    .example = "ecrfctl checkpoints checkpoints.csv",
    .options = options,
    .json = true,
    .run = run,
};
