/* The inside of a table, shared by the files that implement table.h. */
#pragma once

#include "cli/output.h"
#include "table/dates.h"
#include "table/rows.h"
#include "table/table.h"

#define PLACE_NONE SIZE_MAX

struct table {
    struct problems problems;
    const char *sheet; /* For messages; NULL unless a workbook has several. */
    const struct table_layout *layout;
    struct table_options options;
    struct date_rules date_rules;
    struct rows *rows;
    struct row header;
    struct row row;
    size_t width;   /* Up to the last heading. */
    size_t *places; /* Of each of the layout's columns, or PLACE_NONE. */
    bool warned_of_margin;
    struct error failure; /* What stopped the reading. */
};

/* Finds the header and matches its columns, leaving the rows just below it. */
bool header_read(struct table *table, struct error *err);
