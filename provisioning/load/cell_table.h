/* The table of cells, access points and fixed lines, as loading and exporting share it. */
#pragma once

#include "ecrf/store/records.h"
#include "table/table.h"
#include "table/writer.h"

enum cell_column {
    CELL_RADIO,
    CELL_MCC,
    CELL_NET,
    CELL_AREA,
    CELL_CELL,
    CELL_ID,
    CELL_LON,
    CELL_LAT,
    CELL_RANGE,
};

extern const struct table_layout cells_layout;

/* Writes a whole row, with every column of the layout. */
void cell_table_write(struct table_writer *writer, const struct cell_record *record);
