#include "answer/batch.h"

#include "answer/explain.h"
#include "cli/output.h"
#include "ecrf/base/array.h"
#include "load/layouts.h"
#include "table/writer.h"

/* The columns are those of addresses, but for the two that give an area as the place. */
enum {
    BATCH_RADIUS = ADDRESS_LAYER,
    BATCH_SERVICE = ADDRESS_AREA,
};

static const char *const added_headings[] = {
    "outcome",       "found_layer", "found_area",   "found_name",
    "found_service", "found_uris",  "found_number", "found_server",
};

struct run {
    const struct batch *batch;
    const struct snapshot *snapshot;
    struct table *table;
    struct table_writer *writer; /* Or else `answers`. */
    json_t *answers;
    struct arena arena;
    struct buffer uris;
};

struct location location_around(struct position centre, double radius)
{
    struct shape shape = {radius > 0 ? SHAPE_CIRCLE : SHAPE_POINT, centre, .circle.radius = radius};
    return (struct location){LOCATION_GEODETIC, .shape = shape};
}

static bool read_location(const struct run *run, struct location *location)
{
    struct table *table = run->table;
    if (!table_text(table, ADDRESS_LAT) && !table_text(table, ADDRESS_LON)) {
        bool any = false;
        *location = (struct location){.kind = LOCATION_CIVIC};
        for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
            location->civic.values[i] = table_text(table, i);
            any |= location->civic.values[i] != NULL;
        }
        return any || table_error(table, "it has neither lat and lon nor an address");
    }
    struct position centre;
    double radius = run->batch->radius;
    if (!table_position(table, ADDRESS_LAT, ADDRESS_LON, &centre) ||
        (table_text(table, BATCH_RADIUS) && !table_number(table, BATCH_RADIUS, &radius))) {
        return false;
    }
    *location = location_around(centre, radius);
    return (radius >= 0 && radius <= FIND_MAX_RADIUS) ||
           table_error(table, "radius %g is not between 0 and 20,000 km, in metres", radius);
}

static bool read_query(const struct run *run, struct query *query, struct location *location)
{
    const char *service = table_text(run->table, BATCH_SERVICE);
    *query = run->batch->query;
    query->location = location;
    if (service && !urn_parse(service, &query->service)) {
        return table_error(run->table, "\"%s\" is not a service URN", service);
    }
    return read_location(run, location);
}

/* `answer` is NULL for a row that could not be read. */
static void write_row(struct run *run, const struct answer *answer)
{
    struct mapping mapping =
        answer && answer->mapping_count ? answer->mappings[0] : (struct mapping){0};
    buffer_clear(&run->uris);
    for (size_t i = 0; i < mapping.uris.count; i++) {
        buffer_append_item(&run->uris, " ", mapping.uris.items[i]);
    }
    const char *const added[COUNT_OF(added_headings)] = {
        answer ? outcome_name(answer->outcome) : "error",
        mapping.area ? mapping.area->layer->name : NULL,
        mapping.area ? mapping.area->key : NULL,
        mapping.name,
        mapping.service,
        buffer_text(&run->uris),
        mapping.number,
        mapping.server,
    };
    for (size_t place = 0; place < table_width(run->table); place++) {
        table_writer_cell(run->writer, table_cell(run->table, place));
    }
    for (size_t i = 0; i < COUNT_OF(added); i++) {
        table_writer_cell(run->writer, added[i]);
    }
    table_writer_end_row(run->writer);
}

static bool answer_row(struct run *run, struct error *err)
{
    struct location location;
    struct query query;
    struct answer answer;
    bool read = read_query(run, &query, &location);
    arena_reset(&run->arena);
    if (read && !routing_find(run->snapshot, &query, &run->arena, &answer, err)) {
        return false;
    }
    if (run->writer) {
        write_row(run, read ? &answer : NULL);
        return !run->uris.failed || error_memory(err);
    }
    json_t *item =
        read ? answer_json(run->snapshot, &query, &answer) : json_pack("{s:s}", "outcome", "error");
    bool numbered =
        json_object_set_new(item, "row", json_integer((json_int_t)table_row(run->table))) == 0;
    return (json_array_append_new(run->answers, item) == 0 && numbered) || error_memory(err);
}

static bool start_output(struct run *run, struct error *err)
{
    if (!run->batch->out) {
        run->answers = json_array();
        return run->answers || error_memory(err);
    }
    run->writer = table_writer_new(run->batch->out, "answers", err);
    if (!run->writer) {
        return false;
    }
    for (size_t place = 0; place < table_width(run->table); place++) {
        table_writer_cell(run->writer, table_heading(run->table, place));
    }
    for (size_t i = 0; i < COUNT_OF(added_headings); i++) {
        table_writer_cell(run->writer, added_headings[i]);
    }
    table_writer_end_row(run->writer);
    return true;
}

static bool check_columns(const struct run *run, struct error *err)
{
    bool usable = table_has(run->table, ADDRESS_LAT) && table_has(run->table, ADDRESS_LON);
    for (size_t i = 0; i < CIVIC_ELEMENT_COUNT; i++) {
        usable |= table_has(run->table, i);
    }
    return usable || error_invalid(err,
                                   "%s needs a header with the columns lat and lon, or with "
                                   "address elements such as A3 and RD",
                                   run->batch->path);
}

static bool answer_rows(struct run *run, bool *all_read, struct error *err)
{
    enum {
        STEPS = 1000
    };
    progress_start("finding", STEPS);
    while (table_next(run->table)) {
        if (!answer_row(run, err)) {
            return false;
        }
        progress_set((size_t)(table_progress(run->table) * STEPS));
    }
    progress_end();
    *all_read = table_error_count(run->table) == 0;
    if (*all_read && !table_finish(run->table, err)) {
        return false;
    }
    return run->writer ? table_writer_save(run->writer, err)
                       : print_json(json_incref(run->answers), err);
}

bool batch_answer(const struct batch *batch, const struct snapshot *snapshot, bool *all_read,
                  struct error *err)
{
    struct table_column columns[ADDRESS_COLUMN_COUNT];
    struct table_layout layout = addresses_layout(columns);
    layout.name = "places";
    layout.open = true;
    columns[BATCH_RADIUS] = (struct table_column){.name = "radius"};
    columns[BATCH_SERVICE] = (struct table_column){.name = "service"};
    struct run run = {.batch = batch,
                      .snapshot = snapshot,
                      .table = table_open(batch->path, &layout, &batch->options, err)};
    bool done = run.table && check_columns(&run, err) && start_output(&run, err) &&
                answer_rows(&run, all_read, err);
    table_close(run.table);
    table_writer_free(run.writer);
    json_decref(run.answers);
    arena_free(&run.arena);
    buffer_free(&run.uris);
    return done;
}
