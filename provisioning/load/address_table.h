/* Addresses as the rows of a table that loads again unchanged. */
#pragma once

#include "load/layouts.h"
#include "table/writer.h"

/* Sets of columns are made of these. */
#define COLUMN_BIT(column) ((uint64_t)1 << (column))

/* The columns, of enum address_column, that a row needs. */
uint64_t address_columns_used(const struct address_record *record);
/* Writes a whole row of those columns. False without memory. */
bool address_table_write(struct table_writer *writer, const struct address_record *record,
                         uint64_t columns);
