/*
 * Writes a workbook of one sheet. Its cells are formatted as text, which GDAL's driver cannot do,
 * so that a key such as 01344 keeps its zero when someone edits it.
 */
#pragma once

#include "ecrf/base/buffer.h"

/* These build the sheet's rows. Rows and columns count from 0. */
void xlsx_append_cell(struct buffer *rows, size_t row, size_t column, const char *text,
                      bool is_number);
void xlsx_end_row(struct buffer *rows);

/* Appends the whole workbook to `file`. `name` needs no escaping. */
bool xlsx_pack(const char *name, const struct buffer *rows, size_t row_count, struct buffer *file,
               struct error *err);
