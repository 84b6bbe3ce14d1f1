/* A CSV file or a workbook, with each cell read in every way that a column can ask for. */
#include "table/table.h"

#include "ecrf/base/text.h"
#include "ecrf/routing/cells.h"
#include "load/layouts.h"
#include "target.h"

static void read_cell(struct trial *trial, struct table *table, size_t column)
{
    const char *text = table_text(table, column);
    if (!text) {
        return;
    }
    PROMISE(*text && text_is_utf8(text, strlen(text)));
    trial_note(trial, "%zu %s", table_row(table), text);
    double number;
    int64_t integer;
    struct position position;
    struct cell_id id;
    table_number(table, column, &number);
    table_integer(table, column, &integer);
    table_time(table, column, &integer);
    cell_id_of_line(text, &id);
    if (table_position(table, column, column, &position)) {
        PROMISE(position.lat >= -90 && position.lat <= 90);
    }
}

static void run(struct trial *trial)
{
    const struct table_options options = {
        .timezone = "+01:00", .quiet = true, .map = {"area=Bezirk,uris=Ziel, lang", true}};
    struct error err = {0};
    struct table *table =
        table_open_memory("routes", trial->bytes, trial->size, &routes_layout, &options, &err);
    while (table && table_next(table)) {
        for (size_t column = 0; column < routes_layout.column_count; column++) {
            read_cell(trial, table, column);
        }
    }
    if (!table || !table_finish(table, &err)) {
        trial_note_error(trial, &err);
    }
    table_close(table);
}

const struct target table_target = {"table", "table", run};
