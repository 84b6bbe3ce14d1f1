#include "load/cell_table.h"

#include "ecrf/base/array.h"
#include "ecrf/routing/cells.h"

static const struct table_column columns[] = {
    [CELL_RADIO] = {.name = "radio"},
    [CELL_MCC] = {.name = "mcc"},
    [CELL_NET] = {.name = "net", .aliases = "mnc"},
    [CELL_AREA] = {.name = "area", .aliases = "lac tac"},
    [CELL_CELL] = {.name = "cell", .aliases = "cellid cid"},
    [CELL_ID] = {.name = "id", .aliases = "bssid mac"},
    [CELL_LON] = {.name = "lon", .required = true, .aliases = "longitude long lng"},
    [CELL_LAT] = {.name = "lat", .required = true, .aliases = "latitude"},
    [CELL_RANGE] = {.name = "range", .required = true, .aliases = "radius"},
};

/* Open, for the columns of OpenCelliD and of planning tools that routing has no use for. */
const struct table_layout cells_layout = {"cells", columns, COUNT_OF(columns), .open = true};

void cell_table_write(struct table_writer *writer, const struct cell_record *record)
{
    struct radio_cell cell = {0};
    bool is_radio = cell_id_radio(record->id, &cell);
    const int64_t numbers[] = {cell.mcc, cell.mnc, cell.area, cell.cell};
    table_writer_cell(writer, is_radio ? radio_name(cell.radio) : NULL);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        char digits[INTEGER_TEXT_SIZE];
        text_from_integer(numbers[i], digits);
        table_writer_cell(writer, is_radio ? digits : NULL);
    }
    table_writer_cell(writer, cell_id_line(record->id));
    table_writer_number(writer, record->position.lon);
    table_writer_number(writer, record->position.lat);
    table_writer_number(writer, record->range);
    table_writer_end_row(writer);
}
