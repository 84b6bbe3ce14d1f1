/* Rows of cleaned cells, from a file of either format, before anything is known of a header. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/buffer.h"
#include "table/input.h"
#include "text/encoding.h"

/* A spreadsheet's own limits. */
#define ROW_MAX_CELLS 16384
#define CELL_MAX_BYTES 131072

/* Stands for the value of a formula that was saved without one. */
#define CELL_UNCALCULATED "#UNCALCULATED!"

/* A zeroed row is ready. */
struct row {
    struct buffer text;      /* The cells, each with its NUL. */
    ARRAY_OF(size_t) starts; /* Of each cell in `text`. */
    size_t filled;           /* How many cells are not empty. */
    size_t number;           /* As a spreadsheet shows it; 0 past the last row. */
    size_t line;             /* As a text editor shows it. */
    const char *fault;       /* Why the row cannot be trusted, or NULL. */
};

void row_clear(struct row *row);
/* Appends a cell, without the padding and the marks that spreadsheets add. It is UTF-8. */
void row_add(struct row *row, const char *cell, size_t size);
/* "" for an empty cell, and for one past the end. */
const char *row_cell(const struct row *row, size_t place);
void row_free(struct row *row);

/* Whether a spreadsheet would run the text, even after its leading apostrophes are taken off. */
bool cell_needs_guard(const char *cell, size_t size);

/* A file has several views, one of which holds the table: its sheets, or its possible separators.
 */
struct rows {
    size_t view_count;
    const char *const *sheet_names; /* One for each view; NULL for CSV. */
    bool points_are_decimal;        /* Whether 1.234 is surely not a thousand, in this view. */
    double progress;
    /* Goes to the top of a view. */
    bool (*start)(struct rows *rows, size_t view, struct error *err);
    /* Fills a cleared row with the next one, which may be empty. */
    bool (*next)(struct rows *rows, struct row *row, struct error *err);
    void (*free)(struct rows *rows);
};

/* So much of a CSV file is read at a time. No row may be longer than an eighth of it. */
#define CSV_WINDOW_BYTES ((size_t)32 << 20)

/*
 * It takes over the file's first bytes, and borrows the input that has the rest, which may be NULL.
 * `encoding` is the user's, or has no name; it becomes the one used.
 */
struct rows *csv_open(struct buffer *file, struct input *input, struct encoding *encoding,
                      struct error *err);
/* The views are the visible sheets, or just `sheet` when that is not NULL. */
struct rows *xlsx_open(struct buffer *file, const char *sheet, struct error *err);
