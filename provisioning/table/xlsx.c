/* A workbook's sheets as rows. */
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "table/rows.h"
#include "table/workbook.h"

/* A merged cell's text belongs to every row that the cell spans. */
struct merged {
    const char *text;
    uint32_t first_row;
    uint32_t last_row;
};

struct xlsx {
    struct rows rows;
    struct workbook workbook;
    struct sheet **views;
    struct sheet *sheet;
    size_t next_cell;
    size_t next_merge;
    uint32_t merged_width;
    struct merged merged[ROW_MAX_CELLS + 1]; /* By column. */
};

static void note_merges(struct xlsx *xlsx, uint32_t row)
{
    const struct sheet *sheet = xlsx->sheet;
    for (; xlsx->next_merge < sheet->merges.count; xlsx->next_merge++) {
        struct sheet_merge merge = sheet->merges.items[xlsx->next_merge];
        if (merge.first_row > row) {
            break;
        }
        xlsx->merged[merge.column] = (struct merged){NULL, merge.first_row, merge.last_row};
        xlsx->merged_width = merge.column > xlsx->merged_width ? merge.column : xlsx->merged_width;
    }
}

static const struct sheet_cell *next_cell_of(const struct xlsx *xlsx, uint32_t row)
{
    const struct sheet *sheet = xlsx->sheet;
    bool more =
        xlsx->next_cell < sheet->cells.count && sheet->cells.items[xlsx->next_cell].row == row;
    return more ? &sheet->cells.items[xlsx->next_cell] : NULL;
}

static const char *take_cell(struct xlsx *xlsx, uint32_t row, uint32_t column)
{
    const struct sheet_cell *cell = next_cell_of(xlsx, row);
    struct merged *merged = &xlsx->merged[column];
    if (!cell || cell->column != column) {
        return merged->text && row <= merged->last_row ? merged->text : "";
    }
    xlsx->next_cell++;
    merged->text = merged->first_row == row ? cell->text : merged->text;
    return cell->text;
}

static bool xlsx_next(struct rows *rows, struct row *row, struct error *err)
{
    struct xlsx *xlsx = (struct xlsx *)rows;
    if (xlsx->next_cell == xlsx->sheet->cells.count) {
        return true;
    }
    uint32_t number = xlsx->sheet->cells.items[xlsx->next_cell].row;
    row->number = row->line = number;
    note_merges(xlsx, number);
    for (uint32_t column = 1; column <= xlsx->merged_width || next_cell_of(xlsx, number);
         column++) {
        const char *text = take_cell(xlsx, number, column);
        row_add(row, text, strlen(text));
    }
    rows->progress = (double)xlsx->next_cell / (double)xlsx->sheet->cells.count;
    return !row->text.failed || error_memory(err);
}

static bool xlsx_start(struct rows *rows, size_t view, struct error *err)
{
    struct xlsx *xlsx = (struct xlsx *)rows;
    memset(xlsx->merged, 0, (xlsx->merged_width + 1) * sizeof *xlsx->merged);
    xlsx->sheet = xlsx->views[view];
    xlsx->next_cell = xlsx->next_merge = xlsx->merged_width = 0;
    return sheet_load(&xlsx->workbook, xlsx->sheet, err);
}

static void xlsx_free(struct rows *rows)
{
    workbook_close(&((struct xlsx *)rows)->workbook);
    free(rows);
}

static bool no_such_sheet(const struct workbook *workbook, const char *wanted, struct error *err)
{
    if (!wanted) {
        return error_invalid(err, "the workbook has no visible sheet");
    }
    struct buffer names = {0};
    for (size_t i = 0; i < workbook->sheets.count; i++) {
        buffer_printf(&names, "%s\"%s\"", i ? ", " : "", workbook->sheets.items[i].name);
    }
    error_set(err, ERROR_NOT_FOUND, "there is no sheet \"%s\"; the sheets are %s", wanted,
              buffer_text(&names));
    buffer_free(&names);
    return false;
}

static bool list_views(struct xlsx *xlsx, const char *wanted, struct error *err)
{
    struct workbook *workbook = &xlsx->workbook;
    const char **names = arena_array(&workbook->arena, workbook->sheets.count + 1, sizeof *names);
    xlsx->views = arena_array(&workbook->arena, workbook->sheets.count + 1, sizeof *xlsx->views);
    if (!names || !xlsx->views) {
        return error_memory(err);
    }
    for (size_t i = 0; i < workbook->sheets.count; i++) {
        struct sheet *sheet = &workbook->sheets.items[i];
        if (wanted ? text_equal_nocase(sheet->name, wanted) : !sheet->hidden) {
            names[xlsx->rows.view_count] = sheet->name;
            xlsx->views[xlsx->rows.view_count++] = sheet;
        }
    }
    xlsx->rows.sheet_names = names;
    return xlsx->rows.view_count > 0 || no_such_sheet(workbook, wanted, err);
}

struct rows *xlsx_open(struct buffer *file, const char *sheet, struct error *err)
{
    struct xlsx *xlsx = calloc(1, sizeof *xlsx);
    if (!xlsx) {
        error_memory(err);
        return NULL;
    }
    xlsx->rows = (struct rows){
        .points_are_decimal = true, .start = xlsx_start, .next = xlsx_next, .free = xlsx_free};
    if (!workbook_open(&xlsx->workbook, file, err) || !list_views(xlsx, sheet, err)) {
        xlsx_free(&xlsx->rows);
        return NULL;
    }
    return &xlsx->rows;
}
