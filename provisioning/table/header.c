/* Finding a table in a file: the view and the row that name most of the layout's columns. */
#include <ctype.h>
#include <stdlib.h>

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

static bool is_ignored(char byte)
{
    return byte && strchr(" \t\n_-*", byte);
}

/* `name` ends at a space or a NUL. */
static bool heading_is(const char *heading, const char *name)
{
    for (;; heading++, name++) {
        while (is_ignored(*heading)) {
            heading++;
        }
        name += strspn(name, "_-");
        if (!*name || *name == ' ') {
            return !*heading;
        }
        if (tolower((unsigned char)*heading) != tolower((unsigned char)*name)) {
            return false;
        }
    }
}

static size_t find_heading(const struct row *row, const char *name, size_t from)
{
    for (size_t place = from; place < row->starts.count; place++) {
        if (heading_is(row_cell(row, place), name)) {
            return place;
        }
    }
    return PLACE_NONE;
}

/* The column's own name comes first, then its aliases in their order. */
static size_t find_column(const struct row *row, const struct table_column *column)
{
    size_t place = find_heading(row, column->name, 0);
    for (const char *alias = column->aliases; alias && place == PLACE_NONE;) {
        place = find_heading(row, alias, 0);
        alias = strchr(alias, ' ');
        alias += alias != NULL;
    }
    return place;
}

static struct candidate rate_row(const struct table *table, size_t view)
{
    const struct row *row = &table->row;
    struct candidate candidate = {view, row->number, 0, row->filled, true};
    for (size_t i = 0; i < table->layout->column_count; i++) {
        bool found = find_column(row, &table->layout->columns[i]) != PLACE_NONE;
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
    for (size_t i = 0; i < table->layout->column_count; i++) {
        if (table->places[i] == place) {
            return true;
        }
    }
    return false;
}

static void report_unknown(struct table *table, const char *heading)
{
    struct suggestion suggestion = {.wanted = heading};
    for (size_t i = 0; i < table->layout->column_count; i++) {
        if (table->places[i] == PLACE_NONE) {
            suggestion_offer(&suggestion, table->layout->columns[i].name);
        }
    }
    if (suggestion.best && strlen(heading) >= MISSPELLING_MIN_LENGTH) {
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
    for (size_t i = 0; i < layout->column_count; i++) {
        table->places[i] = find_column(row, &layout->columns[i]);
    }
    for (size_t i = 0; i < layout->column_count; i++) {
        size_t place = table->places[i];
        if (place == PLACE_NONE && layout->columns[i].required) {
            return report_missing(table, layout->columns[i].name, err);
        }
        if (place != PLACE_NONE &&
            find_heading(row, layout->columns[i].name, place + 1) != PLACE_NONE) {
            return error_invalid(err, "row %zu: two columns are named \"%s\"; remove or rename one",
                                 row->number, layout->columns[i].name);
        }
    }
    for (size_t place = 0; place < table->width && !layout->open; place++) {
        if (*row_cell(row, place) && !is_matched(table, place)) {
            report_unknown(table, row_cell(row, place));
        }
    }
    return true;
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
    table->places = calloc(table->layout->column_count, sizeof *table->places);
    if (!table->places) {
        return error_memory(err);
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
    table->header = table->row;
    table->row = (struct row){0};
    return true;
}
