/* Finding a table in a file: the view and the row that name most of the layout's columns. */
#include "ecrf/base/text.h"
#include "table/reader.h"

enum {
    TITLE_MAX_ROWS = 30,
    /* A shorter heading is near too many names for that to mean anything. */
    MISSPELLING_MIN_LENGTH = 3,
};

struct candidate {
    size_t view;
    size_t row_number;
    size_t score; /* How many of the layout's columns the row names. */
    size_t filled;
    bool complete; /* It names all the required ones. */
};

/* Valid until the next row. Without memory there are none. */
static struct text_list headings_of(struct table *table)
{
    size_t count = table->row.starts.count;
    table->cells.count = 0;
    count = ARRAY_RESERVE(&table->cells, count) ? count : 0;
    for (size_t place = 0; place < count; place++) {
        table->cells.items[place] = row_cell(&table->row, place);
    }
    return (struct text_list){table->cells.items, count};
}

static struct candidate rate_row(struct table *table, size_t view)
{
    const struct row *row = &table->row;
    struct candidate candidate = {view, row->number, 0, row->filled, true};
    columns_choose(table->layout, headings_of(table), &table->options.map, table->places, NULL);
    for (size_t i = 0; i < table->layout->column_count; i++) {
        bool found = table->places[i] != PLACE_NONE;
        candidate.score += found;
        candidate.complete &= found || !table->layout->columns[i].required;
    }
    candidate.complete &= candidate.score > 0;
    return candidate;
}

/* Among rows that name no column at all, the widest is the one to show the user. */
static bool is_better(struct candidate a, struct candidate b)
{
    if (a.complete != b.complete) {
        return a.complete;
    }
    return a.score > b.score || (b.score == 0 && a.filled > b.filled);
}

static bool next_filled_row(struct table *table, struct error *err)
{
    do {
        row_clear(&table->row);
        if (!table->rows->next(table->rows, &table->row, err)) {
            return false;
        }
    } while (table->row.number && !table->row.filled);
    return true;
}

static bool rate_view(struct table *table, size_t view, struct candidate *best, struct error *err)
{
    *best = (struct candidate){.view = view};
    if (!table->rows->start(table->rows, view, err)) {
        return false;
    }
    for (size_t seen = 0; seen <= TITLE_MAX_ROWS; seen++) {
        if (!next_filled_row(table, err)) {
            return false;
        }
        struct candidate candidate = rate_row(table, view);
        *best = is_better(candidate, *best) ? candidate : *best;
    }
    return true;
}

static bool choose_view(struct table *table, struct candidate *best, struct error *err)
{
    const char *const *sheets = table->rows->sheet_names;
    for (size_t view = 0; sheets && view < table->rows->view_count; view++) {
        if (text_equal_nocase(sheets[view], table->layout->name)) {
            return rate_view(table, view, best, err);
        }
    }
    *best = (struct candidate){0};
    for (size_t view = 0; view < table->rows->view_count; view++) {
        struct candidate candidate;
        if (!rate_view(table, view, &candidate, err)) {
            return false;
        }
        if (sheets && candidate.complete && best->complete && candidate.score > 1 &&
            best->score > 1) {
            return error_invalid(err,
                                 "the sheets \"%s\" and \"%s\" both look like %s; choose one "
                                 "with --sheet",
                                 sheets[best->view], sheets[view], table->layout->name);
        }
        *best = is_better(candidate, *best) ? candidate : *best;
    }
    return true;
}

/* A row that fills most of the columns is data that a sort has put above the header. */
static bool skip_title(struct table *table, struct candidate header, struct error *err)
{
    if (!table->rows->start(table->rows, header.view, err)) {
        return false;
    }
    while (next_filled_row(table, err)) {
        const struct row *row = &table->row;
        if (row->number == header.row_number) {
            return true;
        }
        size_t first = 0;
        while (first < row->starts.count && !*row_cell(row, first)) {
            first++;
        }
        if (row->filled > 1 && row->filled * 2 > header.filled && row_cell(row, first)[0] != '#') {
            table_error(table,
                        "this looks like data, but the header is below it, in row %zu; move "
                        "the header up or delete this row",
                        header.row_number);
        } else {
            table_report(table, TABLE_NOTE, "skipped as a title: \"%s\"", row_cell(row, first));
        }
    }
    return false;
}

static bool is_matched(const struct table *table, size_t place)
{
    return columns_have_place(table->layout, table->places, place);
}

static void report_unknown(struct table *table, const char *heading)
{
    struct suggestion suggestion = {.wanted = heading};
    for (size_t i = 0; i < table->layout->column_count; i++) {
        if (table->places[i] == PLACE_NONE) {
            suggestion_offer(&suggestion, table->layout->columns[i].name);
        }
    }
    /* With a map or a dialect, the headings are another's, and are not misspelt. */
    if (suggestion.best && strlen(heading) >= MISSPELLING_MIN_LENGTH && !table->dialect &&
        !table->options.map.pairs) {
        table_error(table, "unknown column \"%s\"; did you mean \"%s\"?", heading, suggestion.best);
    } else {
        table_report(table, TABLE_WARNING,
                     "column \"%s\" is not one of the %s table, and is ignored", heading,
                     table->layout->name);
    }
}

static bool report_missing(const struct table *table, const char *name, struct error *err)
{
    struct buffer headings = {0};
    struct suggestion suggestion = {.wanted = name};
    for (size_t place = 0; place < table->width; place++) {
        buffer_append_item(&headings, ", ", row_cell(&table->row, place));
        if (!is_matched(table, place)) {
            suggestion_offer(&suggestion, row_cell(&table->row, place));
        }
    }
    if (suggestion.best) {
        error_invalid(err, "row %zu: unknown column \"%s\"; did you mean \"%s\"?",
                      table->row.number, suggestion.best, name);
    } else {
        error_invalid(err,
                      "the %s table needs a header with the column \"%s\"; row %zu has: %.400s",
                      table->layout->name, name, table->row.number, buffer_text(&headings));
    }
    buffer_free(&headings);
    return false;
}

static bool match_columns(struct table *table, struct error *err)
{
    const struct table_layout *layout = table->layout;
    const struct row *row = &table->row;
    struct text_list headings = headings_of(table);
    if (headings.count < row->starts.count) {
        return error_memory(err);
    }
    if (!columns_choose(layout, headings, &table->options.map, table->places, err)) {
        return false;
    }
    table->dialect = columns_dialect(layout, headings);
    for (size_t i = 0; i < layout->column_count; i++) {
        size_t place = table->places[i];
        if (place == PLACE_NONE && layout->columns[i].required) {
            return report_missing(table, layout->columns[i].name, err);
        }
        if (place != PLACE_NONE &&
            heading_find(headings, headings.items[place], place + 1) != PLACE_NONE) {
            return error_invalid(
                err, "row %zu: two columns are named \"%s\"; remove or rename one", row->number,
                heading_is(headings.items[place], layout->columns[i].name) ? layout->columns[i].name
                                                                           : headings.items[place]);
        }
    }
    for (size_t place = 0; place < table->width && !layout->open; place++) {
        if (*row_cell(row, place) && !is_matched(table, place) &&
            !(table->dialect && heading_is_listed(row_cell(row, place), table->dialect->unused))) {
            report_unknown(table, row_cell(row, place));
        }
    }
    return true;
}

/* Says which headings were taken where a dialect or a remembered map decided. */
static void report_choice(struct table *table)
{
    struct buffer taken = {0};
    if (table->dialect || (table->options.map.pairs && table->options.map.is_optional)) {
        columns_describe(table->layout, headings_of(table), table->places, &taken);
        table_report_at(table, 0, TABLE_NOTE, "read %s%s, taking %s",
                        table->dialect ? "as " : "with the last --map",
                        table->dialect ? table->dialect->name : "", buffer_text(&taken));
    }
    buffer_free(&taken);
}

bool header_read(struct table *table, struct error *err)
{
    struct candidate header;
    if (!choose_view(table, &header, err)) {
        return false;
    }
    if (!header.row_number) {
        return error_invalid(err, "it is empty; even a table with no rows needs its header");
    }
    if (table->rows->sheet_names && table->rows->view_count > 1) {
        table->sheet = table->rows->sheet_names[header.view];
    }
    if (!skip_title(table, header, err)) {
        return false;
    }
    if (table->row.fault) {
        return error_invalid(err, "row %zu: %s", table->row.number, table->row.fault);
    }
    for (size_t place = 0; place < table->row.starts.count; place++) {
        table->width = *row_cell(&table->row, place) ? place + 1 : table->width;
    }
    if (!match_columns(table, err)) {
        return false;
    }
    report_choice(table);
    table->header = table->row;
    table->row = (struct row){0};
    return true;
}
