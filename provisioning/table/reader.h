/* The inside of a table, shared by the files that implement table.h. */
#pragma once

#include "cli/output.h"
#include "table/columns.h"
#include "table/dates.h"
#include "table/rows.h"
#include "table/table.h"

struct table {
    struct problems problems;
    const char *sheet; /* For messages; NULL unless a workbook has several. */
    const struct table_layout *layout;
    struct table_options options;
    struct date_rules date_rules;
    struct input *input; /* NULL for bytes in memory. */
    struct rows *rows;
    struct row header;
    struct row row;
    size_t width;                 /* Up to the last heading. */
    ARRAY_OF(const char *) cells; /* Of a row that is tried as the header. */
    const struct table_dialect *dialect;
    size_t places[TABLE_MAX_COLUMNS]; /* Of each of the layout's columns, or PLACE_NONE. */
    bool warned_of_margin;
    struct error failure; /* What stopped the reading. */
};

/* Finds the header and matches its columns, leaving the rows just below it. */
bool header_read(struct table *table, struct error *err);
