#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "table/reader.h"

/* A cell with a new line in it makes a spreadsheet and a text editor count differently. */
static void describe_row(const struct table *table, size_t row, struct buffer *out)
{
    if (table->sheet) {
        buffer_printf(out, "sheet \"%s\"%s", table->sheet, row ? ", " : ": ");
    }
    if (row && row == table->row.number && row != table->row.line) {
        buffer_printf(out, "row %zu (line %zu): ", row, table->row.line);
    } else if (row) {
        buffer_printf(out, "row %zu: ", row);
    }
}

PRINTF_LIKE(4, 0)
static void report(struct table *table, size_t row, enum table_severity severity,
                   const char *format, va_list arguments)
{
    if (table->options.quiet) {
        table->problems.errors += severity == TABLE_ERROR;
        return;
    }
    char message[1024];
    vsnprintf(message, sizeof message, format, arguments);
    text_drop_cut_character(message);
    for (char *at = message; (at = strpbrk(at, "\n\t"));) {
        *at = ' ';
    }
    struct buffer where = {0};
    describe_row(table, row, &where);
    if (severity == TABLE_ERROR) {
        problem_error(&table->problems, "%s%s", buffer_text(&where), message);
    } else if (severity == TABLE_WARNING) {
        problem_warning(&table->problems, "%s%s", buffer_text(&where), message);
    } else {
        problem_note(&table->problems, "%s%s", buffer_text(&where), message);
    }
    buffer_free(&where);
}

void table_report(struct table *table, enum table_severity severity, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(table, table->row.number, severity, format, arguments);
    va_end(arguments);
}

void table_report_at(struct table *table, size_t row, enum table_severity severity,
                     const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(table, row, severity, format, arguments);
    va_end(arguments);
}

static bool open_rows(struct table *table, struct buffer *file, struct error *err)
{
    if (text_starts_with(buffer_text(file), "\xD0\xCF\x11\xE0")) {
        return error_invalid(err,
                             "this is an old .xls workbook, or one with a password; save it as "
                             "XLSX without a password, or as CSV");
    }
    if (text_starts_with(buffer_text(file), "PK\3\4")) {
        bool is_whole = !table->input || input_read(table->input, TABLE_MAX_BYTES, file, err);
        table->rows = is_whole ? xlsx_open(file, table->options.sheet, err) : NULL;
        return table->rows != NULL;
    }
    struct encoding encoding = {0};
    if (table->options.encoding && !encoding_named(table->options.encoding, &encoding, err)) {
        return false;
    }
    table->rows = csv_open(file, table->input, &encoding, err);
    if (table->rows && encoding.guessed) {
        table_report(table, TABLE_NOTE, "read as %s (\"%s\"); if that is wrong, use --encoding",
                     encoding.name, encoding.sample);
    }
    return table->rows != NULL;
}

/* Frees the file's first bytes, and takes over the input that has the rest. */
static struct table *open_buffer(const char *name, struct buffer *file, struct input *input,
                                 const struct table_layout *layout,
                                 const struct table_options *options, struct error *err)
{
    struct table *table = file->failed ? NULL : calloc(1, sizeof *table);
    bool opened = table || error_memory(err);
    if (!opened) {
        input_close(input);
    } else {
        *table = (struct table){
            .problems = {.file = name}, .input = input, .layout = layout, .options = *options};
        opened = date_rules_read(options->timezone, options->date_order, &table->date_rules, err) &&
                 ((open_rows(table, file, err) && header_read(table, err)) ||
                  error_prefix(err, "%s", name));
    }
    buffer_free(file);
    if (!opened) {
        table_close(table);
        return NULL;
    }
    return table;
}

struct table *table_open(const char *path, const struct table_layout *layout,
                         const struct table_options *options, struct error *err)
{
    struct buffer file = {0};
    struct input *input =
        input_open(path, layout->is_unlimited ? UINT64_MAX : TABLE_MAX_BYTES, err);
    if (!input || !input_read(input, CSV_WINDOW_BYTES, &file, err)) {
        input_close(input);
        buffer_free(&file);
        return NULL;
    }
    return open_buffer(text_equal(path, "-") ? "standard input" : path, &file, input, layout,
                       options, err);
}

struct table *table_open_memory(const char *name, const void *bytes, size_t size,
                                const struct table_layout *layout,
                                const struct table_options *options, struct error *err)
{
    struct buffer file = {0};
    buffer_append(&file, bytes, size);
    return open_buffer(name, &file, NULL, layout, options, err);
}

void table_close(struct table *table)
{
    if (!table) {
        return;
    }
    if (table->rows) {
        table->rows->free(table->rows);
    }
    row_free(&table->header);
    row_free(&table->row);
    input_close(table->input);
    free(table->cells.items);
    free(table);
}

/* Tables that were joined, or printed in pages, repeat their header. */
static bool repeats_header(const struct table *table)
{
    for (size_t place = 0; place < table->width; place++) {
        if (!text_equal_nocase(table_cell(table, place), table_heading(table, place))) {
            return false;
        }
    }
    return true;
}

/* In CSV, a cell to the right of the header shows that the row's cells have slipped. */
static bool check_margin(struct table *table)
{
    for (size_t place = 0; place < table->row.starts.count; place++) {
        const char *cell = table_cell(table, place);
        if (!*cell || *table_heading(table, place)) {
            continue;
        }
        if (place >= table->width && !table->rows->sheet_names) {
            return table_error(table,
                               "\"%s\" is beyond the header's %zu columns; a cell that holds "
                               "the separator needs quotes around it",
                               cell, table->width);
        }
        if (!table->warned_of_margin && !table->layout->open) {
            table->warned_of_margin = true;
            table_report(table, TABLE_WARNING,
                         "cells without a heading, such as \"%s\", are ignored", cell);
        }
    }
    return true;
}

static bool is_failed_formula(const char *cell)
{
    static const char *const codes[] = {
        "#N/A",   "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!",    "#NULL!",  "#SPILL!",
        "#CALC!", "#NV",   "#BEZUG!", "#WERT!", "#NOM?",   "#VALEUR!", "#ERROR!",
    };
    for (size_t i = 0; i < COUNT_OF(codes); i++) {
        if (text_equal(cell, codes[i])) {
            return true;
        }
    }
    return false;
}

static bool check_formulas(struct table *table)
{
    if (!memchr(table->row.text.data, '#', table->row.text.size)) {
        return true;
    }
    for (size_t column = 0; column < table->layout->column_count; column++) {
        const char *cell = table_text(table, column);
        if (!cell || *cell != '#') {
            continue;
        }
        const char *name = table->layout->columns[column].name;
        if (text_equal(cell, CELL_UNCALCULATED)) {
            return table_error(table,
                               "%s is a formula that was saved without its value; open the "
                               "workbook in a spreadsheet and save it again",
                               name);
        }
        if (is_failed_formula(cell)) {
            return table_error(table, "%s is %s, from a formula that failed", name, cell);
        }
    }
    return true;
}

static bool is_usable(struct table *table)
{
    if (table->row.fault) {
        return table_error(table, "%s", table->row.fault);
    }
    if (!table->row.filled) {
        return false;
    }
    if (repeats_header(table)) {
        table_report(table, TABLE_NOTE, "skipped, as it repeats the header");
        return false;
    }
    return check_margin(table) && check_formulas(table);
}

bool table_next(struct table *table)
{
    do {
        row_clear(&table->row);
        if (table->failure.kind != ERROR_NONE ||
            !table->rows->next(table->rows, &table->row, &table->failure) || !table->row.number) {
            return false;
        }
    } while (!is_usable(table));
    return true;
}

bool table_finish(struct table *table, struct error *err)
{
    const struct problems *problems = &table->problems;
    if (table->failure.kind != ERROR_NONE) {
        return error_set(err, table->failure.kind, "%s: %s", problems->file,
                         table->failure.message);
    }
    if (table->options.quiet) {
        return !problems->errors || error_invalid(err, "%s has errors", problems->file);
    }
    return problems_finish(problems, err);
}

size_t table_error_count(const struct table *table)
{
    return table->problems.errors;
}

const struct table_dialect *table_dialect(const struct table *table)
{
    return table->dialect;
}

bool table_has(const struct table *table, size_t column)
{
    return table->places[column] != PLACE_NONE;
}

size_t table_row(const struct table *table)
{
    return table->row.number;
}

double table_progress(const struct table *table)
{
    return table->rows->progress;
}

const char *table_text(const struct table *table, size_t column)
{
    const char *cell = row_cell(&table->row, table->places[column]);
    return *cell ? cell : NULL;
}

size_t table_width(const struct table *table)
{
    return table->width;
}

const char *table_heading(const struct table *table, size_t place)
{
    return row_cell(&table->header, place);
}

const char *table_cell(const struct table *table, size_t place)
{
    return row_cell(&table->row, place);
}
