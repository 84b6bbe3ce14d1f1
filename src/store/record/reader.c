#include "ecrf/store/record/reader.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "day_file.h"
#include "db/connection.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/map.h"
#include "place.h"

#define SELECT_DECISIONS                                                                       \
    "SELECT " DECISION_COLUMNS ", delivery, delivery_time_ms, delivered_to, delivery_problem " \
    "FROM decisions "
#define IN_PERIOD "WHERE time_ms >= ?1 AND time_ms < ?2 "

/* One folder's file for the day that is being read. */
struct cursor {
    const char *folder;
    struct db *db; /* NULL when it has none. */
    struct db_rows rows;
    int column;
    bool has_decision;
    struct decision decision;
    struct arena arena;
};

struct reading {
    const struct record_query *query;
    int64_t since_ms;
    int64_t until_ms;
    struct days days;
    ARRAY_OF(struct cursor) cursors;
};

static int64_t in_ms(int64_t time)
{
    return time == TIME_BEGINNING || time == TIME_NEVER ? time : time * 1000;
}

static bool is_same_folder(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static bool add_folder(struct reading *reading, const char *folder, struct error *err)
{
    for (size_t i = 0; i < reading->cursors.count; i++) {
        if (is_same_folder(folder, reading->cursors.items[i].folder)) {
            return true;
        }
    }
    return day_files_list(folder, &reading->days, err) &&
           (ARRAY_PUSH(&reading->cursors, (struct cursor){.folder = folder}) || error_memory(err));
}

/* It is to be ended whether this succeeds or not. */
static bool reading_start(struct reading *reading, const struct record_query *query,
                          struct error *err)
{
    *reading = (struct reading){query, in_ms(query->since), .until_ms = in_ms(query->until)};
    bool ok = true;
    for (size_t i = 0; ok && i < query->folders.count; i++) {
        ok = add_folder(reading, query->folders.items[i], err);
    }
    return ok;
}

static void reading_end(struct reading *reading)
{
    free(reading->days.items);
    free(reading->cursors.items);
}

static bool touches(const struct reading *reading, int64_t day)
{
    return (day + 1) * MS_PER_DAY > reading->since_ms && day * MS_PER_DAY < reading->until_ms;
}

/* A file may be missing because it is another folder's day, or has just expired. */
static bool open_file(struct cursor *cursor, int64_t day, struct error *err)
{
    struct error why;
    cursor->db = day_file_open_to_read(cursor->folder, day, &why);
    return cursor->db || why.kind == ERROR_NOT_FOUND ||
           error_set(err, why.kind, "%s; to read the other days, move it away or narrow the period",
                     why.message);
}

static struct db_rows select_rows(const struct reading *reading, struct db *db)
{
    const struct record_query *query = reading->query;
    struct db_value since = db_integer(reading->since_ms);
    struct db_value until = db_integer(reading->until_ms);
    switch (query->selection) {
    case RECORD_BY_CALL_ID:
        return db_query(
            db,
            SELECT_DECISIONS "INDEXED BY by_call_id " IN_PERIOD
                             "AND call_id IN (?3, ?4) AND call_id IS NOT NULL "
                             "AND (call_id = ?3 OR role = 'lrf') ORDER BY time_ms, id",
            DB_VALUES(since, until, db_text(query->call_id), db_text(query->lrf_call_id)));
    case RECORD_NOT_FOUND:
        return db_query(db,
                        SELECT_DECISIONS "INDEXED BY not_found " IN_PERIOD
                                         "AND outcome <> 'found' ORDER BY time_ms",
                        DB_VALUES(since, until));
    case RECORD_QUESTIONS:
        return db_query(db, "SELECT " QUESTION_COLUMNS " FROM decisions NOT INDEXED " IN_PERIOD,
                        DB_VALUES(since, until));
    default:
        return db_query(db, SELECT_DECISIONS IN_PERIOD "ORDER BY time_ms", DB_VALUES(since, until));
    }
}

/* These read the row's columns in turn. */
static const char *next_text(struct cursor *cursor)
{
    return db_column_text(&cursor->rows, cursor->column++);
}

static int64_t next_integer(struct cursor *cursor)
{
    return db_column_integer(&cursor->rows, cursor->column++);
}

static bool skips_null(struct cursor *cursor)
{
    bool is_null = db_column_is_null(&cursor->rows, cursor->column);
    cursor->column += is_null;
    return is_null;
}

static double next_real_or(struct cursor *cursor, double otherwise)
{
    return skips_null(cursor) ? otherwise : db_column_real(&cursor->rows, cursor->column++);
}

/* The word's place among the names, or `count`. */
static size_t next_word(struct cursor *cursor, const char *const *names, size_t count)
{
    const char *word = next_text(cursor);
    size_t i = 0;
    while (i < count && !text_equal(word, names[i])) {
        i++;
    }
    return i;
}

static bool read_question(struct cursor *cursor, struct decision *row)
{
    row->role = next_word(cursor, decision_role_names, DECISION_ROLE_COUNT);
    row->outcome = next_word(cursor, decision_outcome_names, DECISION_OUTCOME_COUNT);
    row->is_test = next_integer(cursor);
    row->service = next_text(cursor);
    row->location_kind = next_text(cursor);
    row->radius = next_real_or(cursor, -1);
    bool has_centre = !db_column_is_null(&cursor->rows, cursor->column);
    struct position centre;
    centre.lat = next_real_or(cursor, 0);
    centre.lon = next_real_or(cursor, 0);
    const char *place = next_text(cursor);
    row->rounding = skips_null(cursor) ? PLACES_DROPPED : next_integer(cursor);
    return row->role < DECISION_ROLE_COUNT && row->outcome < DECISION_OUTCOME_COUNT &&
           place_read(row, has_centre ? &centre : NULL, place, &cursor->arena);
}

static bool read_rest(struct cursor *cursor, struct decision *row)
{
    row->server = next_text(cursor);
    row->time_ms = next_integer(cursor);
    row->node = next_text(cursor);
    row->client = next_text(cursor);
    row->call_id = next_text(cursor);
    row->caller = next_text(cursor);
    row->media = next_text(cursor);
    row->languages = next_text(cursor);
    row->revision = next_integer(cursor);
    row->published = next_integer(cursor);
    row->layer = next_text(cursor);
    row->area = next_text(cursor);
    row->rule = next_text(cursor);
    row->replacement = next_text(cursor);
    row->planned = next_text(cursor);
    row->psap = next_text(cursor);
    row->name = next_text(cursor);
    row->destination = next_text(cursor);
    row->uri = next_text(cursor);
    row->reason = next_text(cursor);
    row->problem = next_text(cursor);
    row->duration_us = next_integer(cursor);
    row->delivery.state = next_word(cursor, delivery_state_names, DELIVERY_STATE_COUNT);
    row->delivery.time_ms = next_integer(cursor);
    row->delivery.next_hop = next_text(cursor);
    row->delivery.problem = next_text(cursor);
    return row->delivery.state < DELIVERY_STATE_COUNT;
}

static bool advance(const struct reading *reading, struct cursor *cursor, struct error *err)
{
    cursor->has_decision = db_next(&cursor->rows);
    if (!cursor->has_decision) {
        return db_end(&cursor->rows, err);
    }
    arena_reset(&cursor->arena);
    cursor->column = 0;
    bool is_whole =
        read_question(cursor, &cursor->decision) &&
        (reading->query->selection == RECORD_QUESTIONS || read_rest(cursor, &cursor->decision));
    return cursor->arena.failed ? error_memory(err)
                                : is_whole || db_damaged(cursor->db, "a row makes no sense", err);
}

static struct cursor *earliest(const struct reading *reading)
{
    struct cursor *best = NULL;
    for (size_t i = 0; i < reading->cursors.count; i++) {
        struct cursor *cursor = &reading->cursors.items[i];
        if (cursor->has_decision && (!best || cursor->decision.time_ms < best->decision.time_ms)) {
            best = cursor;
        }
    }
    return best;
}

static bool read_day(struct reading *reading, int64_t day, decision_visitor *visit, void *context,
                     struct error *err)
{
    bool ok = true;
    for (size_t i = 0; ok && i < reading->cursors.count; i++) {
        struct cursor *cursor = &reading->cursors.items[i];
        ok = open_file(cursor, day, err);
        if (cursor->db) {
            cursor->rows = select_rows(reading, cursor->db);
            ok = advance(reading, cursor, err);
        }
    }
    for (struct cursor *cursor; ok && (cursor = earliest(reading));) {
        ok = visit(&cursor->decision, context, err) && advance(reading, cursor, err);
    }
    for (size_t i = 0; i < reading->cursors.count; i++) {
        struct cursor *cursor = &reading->cursors.items[i];
        db_close(cursor->db);
        arena_free(&cursor->arena);
        *cursor = (struct cursor){.folder = cursor->folder};
    }
    return ok;
}

bool record_read(const struct record_query *query, decision_visitor *visit, void *context,
                 struct error *err)
{
    struct reading reading;
    bool ok = reading_start(&reading, query, err);
    for (size_t i = 0; ok && i < reading.days.count; i++) {
        int64_t day = reading.days.items[i];
        ok = !touches(&reading, day) || read_day(&reading, day, visit, context, err);
    }
    reading_end(&reading);
    return ok;
}

/* A copy of a file beside the original would count every call twice. */
static bool check_unique(struct db *db, struct map *first_rows, struct arena *arena,
                         struct error *err)
{
    struct db_rows rows =
        db_query(db,
                 "SELECT printf('%s %d %d %s', node, time_ms, duration_us, call_id) "
                 "FROM decisions ORDER BY id LIMIT 1",
                 DB_NO_VALUES);
    const char *row = db_next(&rows) ? arena_text(arena, db_column_text(&rows, 0)) : NULL;
    if (!db_end(&rows, err)) {
        return false;
    }
    const char *twin = row ? map_get(first_rows, row) : NULL;
    if (twin) {
        return error_invalid(err, "%s and %s are copies of one file; remove one", twin, db->name);
    }
    char *name = arena_text(arena, db->name);
    return (!arena->failed && (!row || map_put(first_rows, row, name))) || error_memory(err);
}

static bool measure_file(const struct reading *reading, struct db *db, struct record_extent *extent,
                         struct error *err)
{
    int64_t decisions = 0;
    int64_t lost = 0;
    bool ok =
        db_get_integer(db, "SELECT max(id) FROM decisions", DB_NO_VALUES, &decisions, err) &&
        db_get_integer(db, "SELECT sum(lost) FROM gaps " IN_PERIOD,
                       DB_VALUES(db_integer(reading->since_ms), db_integer(reading->until_ms)),
                       &lost, err);
    extent->decisions += (size_t)decisions;
    extent->lost += lost;
    return ok;
}

static bool measure_day(const struct reading *reading, int64_t day, struct record_extent *extent,
                        struct error *err)
{
    struct map first_rows = {0};
    struct arena arena = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < reading->cursors.count; i++) {
        struct cursor cursor = reading->cursors.items[i];
        ok = open_file(&cursor, day, err) &&
             (!cursor.db || (check_unique(cursor.db, &first_rows, &arena, err) &&
                             measure_file(reading, cursor.db, extent, err)));
        db_close(cursor.db);
    }
    map_free(&first_rows);
    arena_free(&arena);
    return ok;
}

bool record_measure(const struct record_query *query, struct record_extent *extent,
                    struct error *err)
{
    struct reading reading;
    bool ok = reading_start(&reading, query, err);
    *extent = (struct record_extent){
        .files = reading.days.count,
        .begins = reading.days.count ? reading.days.items[0] * (MS_PER_DAY / 1000) : TIME_NEVER,
    };
    for (size_t i = 0; ok && i < reading.days.count; i++) {
        int64_t day = reading.days.items[i];
        ok = !touches(&reading, day) || measure_day(&reading, day, extent, err);
    }
    reading_end(&reading);
    return ok;
}
