/*
 * Reads a table, row by row, from CSV or XLSX as spreadsheets save them. It finds the encoding, the
 * separator, the sheet and the header by itself. Faults in rows do not stop the reading: they are
 * printed and counted, so that the user sees all of them at once.
 *
 *     struct table *table = table_open(path, &layout, &options, err);
 *     while (table_next(table)) {
 *         if (table_position(table, LAT, LON, &position)) { ... }
 *     }
 *     bool clean = table_finish(table, err);
 *     table_close(table);
 */
#pragma once

#include <stdint.h>

#include "ecrf/base/error.h"
#include "ecrf/geo/location.h"

/* The most that a file may hold or unpack to, unless it is CSV and its layout `is_unlimited`. */
#define TABLE_MAX_BYTES ((size_t)1 << 30)
#define TABLE_MAX_COLUMNS 64 /* Of a layout. */

struct table;

struct table_column {
    const char *name; /* Matched without regard to case, spaces, '_', '-' and ':'. */
    bool required;
    const char *aliases; /* Other names, between spaces; may be NULL. */
};

/* A form in which a publisher gives a table. Its lists are names between spaces. */
struct table_dialect {
    const char *name;    /* NULL ends a list of them. */
    const char *marks;   /* The headings by which it is known. */
    const char *map;     /* As for --map. */
    const char *unused;  /* Headings that are of no use here, and get no warning. */
    const char *country; /* For addresses: where they all are, or NULL. */
};

/* Columns that a file calls something else. */
struct column_map {
    const char *pairs; /* "COLUMN=THEIRS,...", or NULL. */
    bool is_optional;  /* A pair whose heading the file lacks is passed over. */
};

/* What a kind of table holds. Functions below name a column by its index in `columns`. */
struct table_layout {
    const char *name; /* "routes". In a workbook, the sheet of this name is preferred. */
    const struct table_column *columns;
    size_t column_count;
    /* Other columns are expected. If not, each gets a warning, or an error if it looks misspelt. */
    bool open;
    const struct table_dialect *dialects; /* May be NULL. */
    bool is_unlimited;
};

/* The user's options; NULL where not given. */
struct table_options {
    const char *encoding;   /* --encoding */
    const char *sheet;      /* --sheet */
    const char *timezone;   /* --timezone: a name such as Europe/Vienna, or an offset. */
    const char *date_order; /* --date-order: dmy, mdy or ymd. */
    bool quiet;             /* Count notes, warnings and errors, but do not print them. */
    struct column_map map;  /* --map */
};

/* The path "-" is standard input, and a file may be gzipped. `path`, `layout` and the options'
 * strings outlive the table. */
struct table *table_open(const char *path, const struct table_layout *layout,
                         const struct table_options *options, struct error *err);
/* The same for a file's bytes, which it copies. `name` is for messages. */
struct table *table_open_memory(const char *name, const void *bytes, size_t size,
                                const struct table_layout *layout,
                                const struct table_options *options, struct error *err);
void table_close(struct table *table);

/* Moves to the next row that is not empty. False at the end, or when reading cannot go on. */
bool table_next(struct table *table);
/* After the last row: false if reading failed or any error was reported. */
bool table_finish(struct table *table, struct error *err);

size_t table_error_count(const struct table *table);

/* NULL when the file is in none of the layout's. */
const struct table_dialect *table_dialect(const struct table *table);
bool table_has(const struct table *table, size_t column);
/* The row's number, as a spreadsheet shows it. */
size_t table_row(const struct table *table);
/* How much has been read, from 0 to 1. */
double table_progress(const struct table *table);

/* Trimmed UTF-8, valid until the next row; NULL when the cell is empty or the column absent. */
const char *table_text(const struct table *table, size_t column);

/* Every column of the file, known or not, by its place from the left. Neither text is NULL. */
size_t table_width(const struct table *table);
const char *table_heading(const struct table *table, size_t place);
const char *table_cell(const struct table *table, size_t place);

/* These report an empty or unreadable cell as an error of the row, and return false. */
bool table_number(struct table *table, size_t column, double *number);
bool table_integer(struct table *table, size_t column, int64_t *number);
bool table_position(struct table *table, size_t lat, size_t lon, struct position *position);
bool table_time(struct table *table, size_t column, int64_t *time);

enum table_severity {
    TABLE_NOTE,
    TABLE_WARNING,
    TABLE_ERROR,
};

/* Prints "error: FILE: row 7: MESSAGE", for the current row. */
void table_report(struct table *table, enum table_severity severity, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* The same for an earlier row, or with 0 for the whole file. */
void table_report_at(struct table *table, size_t row, enum table_severity severity,
                     const char *format, ...) PRINTF_LIKE(4, 5);
/* Reports an error of the current row, and yields false. */
#define table_error(table, ...) (table_report(table, TABLE_ERROR, __VA_ARGS__), error_failed())
