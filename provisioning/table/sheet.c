/* A worksheet's cells. They are read whole, because the file names merged cells only at its end. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"
#include "table/rows.h"
#include "table/workbook.h"

enum {
    DAYS_FROM_1900_TO_1970 = 25569,
    DAYS_FROM_1904_TO_1970 = 24107,
    LAST_DAY = 2958465, /* 9999-12-31 */
    LAST_ROW = 1 << 30,
};

struct loading {
    struct workbook *workbook;
    struct sheet *sheet;
    struct sheet_cell cell;
    char type[16];
    char style[16];
    bool in_cell;
    bool has_formula;
    bool has_value;
    struct rich_text value;
};

static bool damaged(const struct loading *loading, struct error *err)
{
    return error_invalid(err, "sheet \"%s\" is damaged at row %u; save the workbook again",
                         loading->sheet->name, loading->cell.row);
}

/* Reads "AB12", and returns what follows it, or NULL. */
static const char *read_reference(const char *text, uint32_t *column, uint32_t *row)
{
    for (*column = 0; *text >= 'A' && *text <= 'Z' && *column <= ROW_MAX_CELLS; text++) {
        *column = *column * 26 + (uint32_t)(*text - 'A' + 1);
    }
    char *end = NULL;
    unsigned long number = strtoul(text, &end, 10);
    *row = (uint32_t)number;
    return number >= 1 && number <= LAST_ROW && *column <= ROW_MAX_CELLS ? end : NULL;
}

static bool start_row(struct loading *loading, const struct element *element, struct error *err)
{
    char reference[24];
    struct sheet_cell *cell = &loading->cell;
    *cell = (struct sheet_cell){.row = cell->row + 1};
    return !element_attribute(element, "r", reference, sizeof reference) ||
           read_reference(reference, &cell->column, &cell->row) || damaged(loading, err);
}

static bool start_cell(struct loading *loading, const struct element *element, struct error *err)
{
    char reference[24];
    struct sheet_cell *cell = &loading->cell;
    cell->column++;
    if (element_attribute(element, "r", reference, sizeof reference) &&
        !read_reference(reference, &cell->column, &cell->row)) {
        return damaged(loading, err);
    }
    loading->type[0] = loading->style[0] = '\0';
    element_attribute(element, "t", loading->type, sizeof loading->type);
    element_attribute(element, "s", loading->style, sizeof loading->style);
    loading->has_formula = loading->has_value = false;
    loading->in_cell = true;
    buffer_clear(&loading->value.text);
    return (cell->row > 0 && cell->column > 0 && cell->column <= ROW_MAX_CELLS) ||
           damaged(loading, err);
}

static bool add_merge(struct loading *loading, const struct element *element, struct error *err)
{
    char range[48] = "";
    struct sheet_merge merge = {0};
    uint32_t last_column = 0;
    element_attribute(element, "ref", range, sizeof range);
    const char *rest = read_reference(range, &merge.column, &merge.first_row);
    bool spans_rows = rest && *rest == ':' &&
                      read_reference(rest + 1, &last_column, &merge.last_row) && merge.column > 0 &&
                      merge.last_row > merge.first_row;
    return !spans_rows || ARRAY_PUSH(&loading->sheet->merges, merge) || error_memory(err);
}

static bool on_start(const struct element *element, void *context, struct error *err)
{
    struct loading *loading = context;
    if (loading->in_cell) {
        rich_text_start(&loading->value, element);
        return true;
    }
    if (strcmp(element->name, "c") == 0) {
        return start_cell(loading, element, err);
    }
    if (strcmp(element->name, "row") == 0) {
        return start_row(loading, element, err);
    }
    return strcmp(element->name, "mergeCell") != 0 || add_merge(loading, element, err);
}

/* A date is a count of days, with no time zone. */
static const char *show_date(struct workbook *workbook, double days)
{
    days -= workbook->counts_from_1904 ? DAYS_FROM_1904_TO_1970 : DAYS_FROM_1900_TO_1970;
    int64_t seconds = llround(days * 86400);
    struct time_text time = time_format(seconds);
    return arena_copy(&workbook->arena, time.text, seconds % 86400 ? 19 : 10);
}

/* Spreadsheets store seventeen digits and show fifteen; the last two are noise. */
static const char *show_number(struct loading *loading, const char *value)
{
    struct workbook *workbook = loading->workbook;
    size_t index = strtoul(loading->style, NULL, 10);
    struct number_style style =
        index < workbook->styles.count ? workbook->styles.items[index] : (struct number_style){0};
    double number = 0;
    bool is_plain = !style.is_date && style.digits < 2 && !value[strspn(value, "0123456789")];
    if (is_plain || !text_to_double(value, &number)) {
        return arena_text(&workbook->arena, value);
    }
    if (style.is_date && number >= 1 && number < LAST_DAY + 1) {
        return show_date(workbook, number);
    }
    return arena_printf(&workbook->arena, "%0*.15g", style.digits, number);
}

/* NULL when the cell points at a string that the workbook lacks, or memory runs out. */
static const char *show_cell(struct loading *loading)
{
    struct workbook *workbook = loading->workbook;
    const char *value = buffer_text(&loading->value.text);
    const char *type = loading->type;
    if (!*value) {
        bool gives_empty_text = loading->has_value && text_equal(type, "str");
        return loading->has_formula && !gives_empty_text ? CELL_UNCALCULATED : "";
    }
    if (text_equal(type, "s")) {
        int64_t index = -1;
        bool known = text_to_integer(value, &index) && (uint64_t)index < workbook->strings.count;
        return known ? workbook->strings.items[index] : NULL;
    }
    if (text_equal(type, "b")) {
        return text_equal(value, "0") ? "FALSE" : "TRUE";
    }
    return !*type || text_equal(type, "n") ? show_number(loading, value)
                                           : arena_text(&workbook->arena, value);
}

static bool end_cell(struct loading *loading, struct error *err)
{
    struct sheet *sheet = loading->sheet;
    struct sheet_cell cell = loading->cell;
    loading->in_cell = false;
    cell.text = show_cell(loading);
    if (loading->value.text.failed || loading->workbook->arena.failed) {
        return error_memory(err);
    }
    struct sheet_cell last =
        sheet->cells.count ? sheet->cells.items[sheet->cells.count - 1] : (struct sheet_cell){0};
    if (!cell.text || cell.row < last.row || (cell.row == last.row && cell.column <= last.column)) {
        return damaged(loading, err);
    }
    return !*cell.text || ARRAY_PUSH(&sheet->cells, cell) || error_memory(err);
}

static bool on_end(const struct element *element, void *context, struct error *err)
{
    struct loading *loading = context;
    if (!loading->in_cell) {
        return true;
    }
    if (strcmp(element->name, "c") == 0) {
        return end_cell(loading, err);
    }
    if (strcmp(element->name, "v") == 0) {
        loading->has_value = true;
        rich_text_append(&loading->value, element->text);
    } else {
        loading->has_formula |= strcmp(element->name, "f") == 0;
        rich_text_end(&loading->value, element);
    }
    return true;
}

static int compare_merges(const void *a, const void *b)
{
    return COMPARE(((const struct sheet_merge *)a)->first_row,
                   ((const struct sheet_merge *)b)->first_row);
}

bool sheet_load(struct workbook *workbook, struct sheet *sheet, struct error *err)
{
    if (!sheet->loaded) {
        struct loading loading = {.workbook = workbook, .sheet = sheet};
        sheet->loaded = xlsx_archive_parse(&workbook->xlsx_archive, sheet->part, on_start, on_end,
                                           &loading, err);
        buffer_free(&loading.value.text);
        array_sort(sheet->merges.items, sheet->merges.count, sizeof *sheet->merges.items,
                   compare_merges);
    }
    return sheet->loaded;
}
