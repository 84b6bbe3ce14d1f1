#include "gis/export.h"

#include "cli/cli.h"
#include "ecrf/base/clock.h"
#include "history/publishing.h"
#include "load/address_table.h"
#include "load/cell_table.h"
#include "load/checkpoint_table.h"
#include "load/layouts.h"
#include "load/psap_table.h"
#include "table/writer.h"

struct export
{
    struct table_writer *writer;
    size_t rows;
    uint64_t columns; /* Those that are written, as bits. */
};

static void write_row(struct export *export, const char *const *cells, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        table_writer_cell(export->writer, cells[i]);
    }
    table_writer_end_row(export->writer);
    export->rows++;
}

static bool write_route(const void *record, void *context, struct error *err)
{
    (void)err;
    const struct route_record *route = record;
    struct time_text from = time_format(route->from);
    struct time_text until = time_format(route->until);
    const char *const cells[] = {
        [ROUTE_LAYER] = route->layer,
        [ROUTE_AREA] = route->area,
        [ROUTE_SERVICE] = route->service,
        [ROUTE_URIS] = route->uris,
        [ROUTE_NAME] = route->name,
        [ROUTE_LANG] = route->lang,
        [ROUTE_NUMBER] = route->number,
        [ROUTE_SERVER] = route->server,
        [ROUTE_FROM] = route->from == TIME_BEGINNING ? NULL : from.text,
        [ROUTE_UNTIL] = route->until == TIME_NEVER ? NULL : until.text,
        [ROUTE_PSAP] = route->psap,
    };
    if (!route->from_layer) {
        write_row(context, cells, COUNT_OF(cells));
    }
    return true;
}

static bool write_entity(const void *record, void *context, struct error *err)
{
    (void)err;
    const struct entity_record *entity = record;
    const char *const cells[] = {
        [ENTITY_URI] = entity->uri,
        [ENTITY_TYPE] = entity_type_name(entity->type),
        [ENTITY_NAME] = entity->name,
        [ENTITY_DOMAIN] = entity->domain,
        [ENTITY_FALLBACK] = entity->fallback,
        [ENTITY_CAPABILITIES] = entity->capabilities,
        [ENTITY_LANGUAGES] = entity->languages,
        [ENTITY_MEDIA] = entity->media,
        [ENTITY_ID] = entity->id,
        [ENTITY_CALLBACK_HOSTS] = entity->callback_hosts,
    };
    write_row(context, cells, COUNT_OF(cells));
    return true;
}

static bool write_psap(const void *record, void *context, struct error *err)
{
    (void)err;
    const char *cells[PSAP_COLUMN_COUNT];
    psap_cells(record, cells);
    write_row(context, cells, COUNT_OF(cells));
    return true;
}

static bool write_checkpoint(const void *record, void *context, struct error *err)
{
    const struct checkpoint_record *checkpoint = record;
    struct export *export = context;
    struct arena arena = {0};
    struct location location;
    bool ok = checkpoint_location(&arena, checkpoint, &location) || error_memory(err);
    for (size_t i = 0; ok && i < CHECKPOINT_SERVICE; i++) {
        if (checkpoint->address || i < CIVIC_ELEMENT_COUNT) {
            bool is_element = checkpoint->address && i < CIVIC_ELEMENT_COUNT;
            table_writer_cell(export->writer, is_element ? location.civic.values[i] : NULL);
        } else {
            table_writer_number(export->writer, i == ADDRESS_LAT ? checkpoint->position.lat
                                                                 : checkpoint->position.lon);
        }
    }
    write_row(export, (const char *[]){checkpoint->service, checkpoint->expect, checkpoint->note},
              3);
    arena_free(&arena);
    return ok;
}

static bool write_alias(const void *record, void *context, struct error *err)
{
    (void)err;
    const struct alias_record *alias = record;
    const char *cells[TABLE_MAX_COLUMNS] = {alias->element, alias->name, alias->alias};
    for (size_t i = ALIAS_FIRST_SCOPE; i < aliases_layout.column_count; i++) {
        cells[i] = alias->scope.values[civic_element_named(aliases_layout.columns[i].name)];
    }
    write_row(context, cells, aliases_layout.column_count);
    return true;
}

static bool note_address_columns(const void *record, void *context, struct error *err)
{
    (void)err;
    ((struct export *)context)->columns |= address_columns_used(record);
    return true;
}

static bool write_address(const void *record, void *context, struct error *err)
{
    struct export *export = context;
    export->rows++;
    return address_table_write(export->writer, record, export->columns) || error_memory(err);
}

static bool write_cell(const void *record, void *context, struct error *err)
{
    (void)err;
    struct export *export = context;
    cell_table_write(export->writer, record);
    export->rows++;
    return true;
}

struct exportable {
    const struct table_layout *layout;
    const char *noun;
    enum record_kind kind;
    record_visitor *write;
};

static bool write_table(struct export *export, const struct exportable *table,
                        const struct source *source, struct error *err)
{
    if (table->kind != RECORD_ADDRESS) {
        export->columns = UINT64_MAX;
    } else if (!source->read(source, RECORD_ADDRESS, note_address_columns, export, err)) {
        return false;
    } else if (!export->columns) {
        export->columns = COLUMN_BIT(CIVIC_A3) | COLUMN_BIT(ADDRESS_LAT) | COLUMN_BIT(ADDRESS_LON);
    }
    for (size_t i = 0; i < table->layout->column_count; i++) {
        if (export->columns & COLUMN_BIT(i)) {
            table_writer_cell(export->writer, table->layout->columns[i].name);
        }
    }
    table_writer_end_row(export->writer);
    return source->read(source, table->kind, table->write, export, err);
}

static bool report(const struct cli *cli, size_t count, const char *noun, struct error *err)
{
    const char *what = cli->arguments[0];
    const char *path = cli->arguments[1];
    if (text_equal(path, "-")) {
        return true;
    }
    if (cli->json) {
        return print_json(json_pack("{s:s, s:I}", "table", what, "rows", (json_int_t)count), err);
    }
    print("Wrote %s to %s.\n", counted(count, noun, what).text, path);
    return true;
}

static bool export_table(struct cli *cli, const struct exportable *table, int64_t revision,
                         struct error *err)
{
    struct export export = {.writer =
                                table_writer_new(cli->arguments[1], table->layout->name, err)};
    struct store *store = export.writer ? cli_store(cli, STORE_READ, err) : NULL;
    struct source *source = store ? store_source(store, revision, err) : NULL;
    bool written = source && write_table(&export, table, source, err);
    store_source_close(source);
    written = written && table_writer_save(export.writer, err) &&
              report(cli, export.rows, table->noun, err);
    table_writer_free(export.writer);
    return written;
}

static bool export_map(struct cli *cli, int64_t revision, struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    struct source *source = store ? store_source(store, revision, err) : NULL;
    const struct snapshot *snapshot = source ? mappings_snapshot(cli, source, err) : NULL;
    store_source_close(source);
    size_t count = 0;
    return snapshot &&
           export_areas(snapshot, cli_option(cli, "layer"), clock_now(), cli->arguments[1], &count,
                        err) &&
           report(cli, count, "area", err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct table_column address_columns[ADDRESS_COLUMN_COUNT];
    struct table_layout addresses = addresses_layout(address_columns);
    struct table_column checkpoint_columns[CHECKPOINT_COLUMN_COUNT];
    struct table_layout checkpoints = checkpoints_layout(checkpoint_columns);
    const struct exportable tables[] = {
        {&psaps_layout, "PSAP", RECORD_PSAP, write_psap},
        {&checkpoints, "checkpoint", RECORD_CHECKPOINT, write_checkpoint},
        {&routes_layout, "route", RECORD_ROUTE, write_route},
        {&entities_layout, "entity", RECORD_ENTITY, write_entity},
        {&addresses, "address", RECORD_ADDRESS, write_address},
        {&aliases_layout, "alias", RECORD_ALIAS, write_alias},
        {&cells_layout, "cell", RECORD_CELL, write_cell},
    };
    int64_t revision = cli_flag(cli, "published") ? REVISION_NEWEST : REVISION_DRAFT;
    if (cli_flag(cli, "draft") + cli_flag(cli, "published") + cli_flag(cli, "revision") > 1) {
        return cli_usage(cli, err, "give only one of --draft, --published and --revision");
    }
    if (!cli_integer(cli, "revision", 1, INT32_MAX, &revision, err)) {
        return false;
    }
    if (text_equal(cli->arguments[0], "areas")) {
        return export_map(cli, revision, err);
    }
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (text_equal(cli->arguments[0], tables[i].layout->name)) {
            return cli_flag(cli, "layer") ? cli_usage(cli, err, "--layer is for exporting areas")
                                          : export_table(cli, &tables[i], revision, err);
        }
    }
    return cli_usage(cli, err,
                     "export takes routes, entities, psaps, checkpoints, addresses, aliases, cells "
                     "or areas, not \"%s\"",
                     cli->arguments[0]);
}

static const struct command_option options[] = {
    {"draft", NULL, "Export the draft, which is the default", 0},
    {"published", NULL, "Export the newest revision", 0},
    {"revision", "N", "Export an earlier revision", 0},
    {"layer", "NAME", "Of the areas, export only this layer's", 0},
    {0},
};

const struct command command_export = {
    .name = "export",
    .group = GROUP_REVIEW,
    .arguments = "routes|entities|psaps|checkpoints|addresses|aliases|cells|areas FILE",
    .summary = "Write a table, or the areas with their routes, to a file",
    .details = "The extension chooses the format. Tables go to .csv, .tsv or .xlsx, or with - to "
               "standard output, and load again unchanged. Areas go to a GIS format such as .gpkg, "
               ".geojson or .shp.",
    .example = "ecrfctl export routes routes.xlsx\necrfctl export areas live.gpkg --published",
    .options = options,
    .json = true,
    .run = run,
};
