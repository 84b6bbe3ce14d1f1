/* A report's figures, in each of its forms. */
#pragma once

#include "record/figures.h"
#include "table/writer.h"

/* What stands for the rows of a breakdown that are not listed. */
#define REPORT_OTHERS "(others)"

enum {
    REPORT_ROWS_FOR_PEOPLE = 50,
};

void report_print(const struct figures *figures);
/* NULL without memory. */
json_t *report_json(const struct figures *figures, const struct text_list *caveats);
/* One long table, whose first column names the part that a row belongs to. */
void report_write_table(const struct figures *figures, const struct text_list *caveats,
                        struct table_writer *writer);
/* A page that loads nothing and runs nothing. */
void report_append_html(const struct figures *figures, const struct text_list *caveats,
                        struct buffer *out);

/* "35,357". */
struct count_text report_number(size_t number);
