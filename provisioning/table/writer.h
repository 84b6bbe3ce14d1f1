/*
 * Writes a table that a spreadsheet opens safely and that table.h reads back unchanged: a cell that
 * would be run as a formula gets an apostrophe before it, which reading takes off again.
 */
#pragma once

#include <stddef.h>

#include "ecrf/base/error.h"

struct table_writer;

/*
 * The path's extension chooses the format: .csv, .tsv or .xlsx. "-" is CSV on standard output.
 * `name` is the sheet's. Both strings outlive the writer.
 */
struct table_writer *table_writer_new(const char *path, const char *name, struct error *err);
void table_writer_free(struct table_writer *writer);

/* The first row is the header. A NULL cell is empty. A failure shows when saving. */
void table_writer_cell(struct table_writer *writer, const char *text);
/* With the fewest digits that read back as the same number. */
void table_writer_number(struct table_writer *writer, double number);
void table_writer_end_row(struct table_writer *writer);

/* Nothing is written before this, and a file is replaced wholly or not at all. */
bool table_writer_save(struct table_writer *writer, struct error *err);
