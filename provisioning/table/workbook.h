/* What an XLSX workbook (ECMA-376, part 1, clause 18) holds, as the text that each cell shows. */
#pragma once

#include "ecrf/base/array.h"
#include "table/xlsx_archive.h"

/* As much of a number format as changes what a number means. */
struct number_style {
    bool is_date;
    int digits; /* Zeros are put before a number that has fewer, as in a postcode. */
};

/* Rows and columns count from 1. */
struct sheet_cell {
    uint32_t row;
    uint32_t column;
    const char *text;
};

struct sheet_merge {
    uint32_t first_row;
    uint32_t last_row;
    uint32_t column;
};

struct sheet {
    const char *name;
    const char *part;
    bool hidden;
    bool loaded;
    ARRAY_OF(struct sheet_cell) cells;   /* Those that are not empty, in reading order. */
    ARRAY_OF(struct sheet_merge) merges; /* Those of several rows, from the top. */
};

struct workbook {
    struct xlsx_archive xlsx_archive;
    struct arena arena;
    ARRAY_OF(struct sheet) sheets;
    ARRAY_OF(const char *) strings;
    ARRAY_OF(struct number_style) styles;
    bool counts_from_1904;
};

/* Reads all but the sheets' cells. It takes over the file's bytes; close it even when it fails. */
bool workbook_open(struct workbook *workbook, struct buffer *file, struct error *err);
void workbook_close(struct workbook *workbook);

bool sheet_load(struct workbook *workbook, struct sheet *sheet, struct error *err);

/* Collects a string that may come in differently formatted runs. Pass it every tag inside. */
struct rich_text {
    struct buffer text;
    bool in_phonetics;
};

void rich_text_start(struct rich_text *rich, const struct element *element);
void rich_text_end(struct rich_text *rich, const struct element *element);
/* Appends text in which _x000D_ stands for a character. */
void rich_text_append(struct rich_text *rich, const char *text);
