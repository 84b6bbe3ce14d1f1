#include "ecrf/routing/cells.h"

#include <ctype.h>
#include <math.h>

#include "ecrf/base/map.h"
#include "load/cell_table.h"
#include "load/fields.h"

#define MAX_RANGE 1e7 /* Metres: from the equator to a pole. */

struct first_row {
    size_t row;
    struct position position;
    double range;
};

/* Rows that are left out for one reason. */
struct omission {
    size_t count;
    size_t first_row;
};

struct cell_load {
    struct arena arena;
    struct map seen; /* From an id to its struct first_row. */
    struct omission cdma;
    struct omission impossible;
    struct omission repeated;
};

/* Yields false, as the row is done with. */
static bool omit(const struct table *table, struct omission *omission)
{
    if (omission->count++ == 0) {
        omission->first_row = table_row(table);
    }
    return false;
}

static bool check_header(struct loader *loader, const struct source *draft, struct error *err)
{
    (void)draft;
    const struct table *table = loader->table;
    bool is_for_cells = !table_has(table, CELL_ID) || table_has(table, CELL_CELL);
    for (size_t column = CELL_RADIO; is_for_cells && column <= CELL_CELL; column++) {
        if (!table_has(table, column)) {
            return error_invalid(err,
                                 "%s: there is no column \"%s\"; cells need radio, mcc, net, area "
                                 "and cell, and access points and lines need id",
                                 loader->cli->arguments[0], cells_layout.columns[column].name);
        }
    }
    return true;
}

static bool read_radio_id(struct loader *loader, struct cell_id *id)
{
    struct cell_load *load = loader->state;
    struct table *table = loader->table;
    const char *radio = table_text(table, CELL_RADIO);
    struct radio_cell cell = {.radio = radio_named(radio)};
    if (text_equal_nocase(radio, "CDMA")) {
        return omit(table, &load->cdma);
    }
    if (cell.radio == RADIO_COUNT) {
        return table_error(table, "radio \"%s\" is not GSM, UMTS, LTE or NR", radio ? radio : "");
    }
    return table_integer(table, CELL_MCC, &cell.mcc) && table_integer(table, CELL_NET, &cell.mnc) &&
           table_integer(table, CELL_AREA, &cell.area) &&
           table_integer(table, CELL_CELL, &cell.cell) &&
           (cell_id_of_radio(&cell, id) || omit(table, &load->impossible));
}

static bool read_line_id(struct loader *loader, struct cell_id *id)
{
    const char *name = field_code(loader, CELL_ID);
    if (!name) {
        return table_error(loader->table, "it has neither a cell nor an id");
    }
    if (isdigit((unsigned char)*name) && strcasestr(name, "e+")) {
        return table_error(loader->table,
                           "id \"%s\" was rounded by a spreadsheet; format the column as text and "
                           "enter it again",
                           name);
    }
    return cell_id_of_line(name, id) ||
           table_error(loader->table, "id is longer than %d bytes", LINE_NAME_MAX);
}

static bool read_place(struct table *table, struct cell_record *record)
{
    if (!table_position(table, CELL_LAT, CELL_LON, &record->position) ||
        !table_number(table, CELL_RANGE, &record->range)) {
        return false;
    }
    if (record->range < 0 || record->range > MAX_RANGE) {
        return table_error(table, "range \"%s\" is not between 0 and %.0f metres",
                           table_text(table, CELL_RANGE), MAX_RANGE);
    }
    record->range = round(record->range);
    return true;
}

static void note_repeat(struct loader *loader, const struct cell_record *record,
                        const struct first_row *first)
{
    struct cell_load *load = loader->state;
    if (first->position.lat == record->position.lat &&
        first->position.lon == record->position.lon && first->range == record->range) {
        omit(loader->table, &load->repeated);
    } else {
        table_error(loader->table, "%s has another place or range in row %zu; remove one",
                    record->id, first->row);
    }
}

static bool read_row(struct loader *loader, struct error *err)
{
    struct cell_load *load = loader->state;
    struct table *table = loader->table;
    struct cell_id id;
    struct cell_record record = {.id = id.text};
    /* Beside a cell's numbers, an id is some other system's name for the row. */
    bool is_radio =
        !table_has(table, CELL_ID) || table_text(table, CELL_CELL) || table_text(table, CELL_MCC);
    if (!(is_radio ? read_radio_id(loader, &id) : read_line_id(loader, &id)) ||
        !read_place(table, &record)) {
        return true;
    }
    struct first_row *first = map_get(&load->seen, id.text);
    if (first) {
        note_repeat(loader, &record, first);
        return true;
    }
    const char *key = arena_text(&load->arena, id.text);
    first = arena_alloc(&load->arena, sizeof *first);
    if (!key || !first || !map_put(&load->seen, key, first)) {
        return error_memory(err);
    }
    *first = (struct first_row){table_row(table), record.position, record.range};
    return loader_write(loader, &record, err);
}

static void report(struct table *table, struct omission omission, const char *why)
{
    if (omission.count > 0) {
        table_report_at(table, omission.first_row, TABLE_WARNING, "%s; left out %s like this", why,
                        counted(omission.count, "row", "rows").text);
    }
}

static bool conclude(struct loader *loader, struct error *err)
{
    const struct cell_load *load = loader->state;
    report(loader->table, load->cdma, "CDMA cells are not looked up");
    report(loader->table, load->impossible, "its numbers are out of range for its radio");
    report(loader->table, load->repeated, "it repeats an earlier row");
    return loader->rows > 0 || load->cdma.count + load->impossible.count == 0 ||
           error_invalid(err, "%s: every row was left out", loader->cli->arguments[0]);
}

static bool run(struct cli *cli, struct error *err)
{
    static const struct table_kind kind = {RECORD_CELL,  &cells_layout, "cell",
                                           check_header, read_row,      conclude};
    struct cell_load load = {0};
    bool loaded = loader_run(cli, &kind, &load, err);
    map_free(&load.seen);
    arena_free(&load.arena);
    return loaded;
}

static const struct command_option options[] = {TABLE_LOAD_OPTIONS, {0}};

const struct command command_cells = {
    .name = "cells",
    .group = GROUP_LOAD,
    .arguments = "FILE",
    .summary = "Replace the cells, access points and fixed lines",
    .details = "FILE is CSV or XLSX. Cells have OpenCelliD's columns: radio, mcc, net, area, cell, "
               "lon, lat and range, with decimal numbers and the range in metres. Access points "
               "and fixed lines have id, lat, lon and range. One file may hold both kinds.",
    .example = "ecrfctl cells cells.csv",
    .options = options,
    .json = true,
    .run = run,
};
