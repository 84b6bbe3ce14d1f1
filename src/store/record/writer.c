#include "writer.h"

#include <stdlib.h>
#include <unistd.h>

#include "day_file.h"
#include "ecrf/base/clock.h"
#include "place.h"

static struct db_value real_if(bool is_known, double number)
{
    return is_known ? db_real(number) : db_text(NULL);
}

static struct db_value integer_if(bool is_known, int64_t number)
{
    return is_known ? db_integer(number) : db_text(NULL);
}

static bool insert(const struct record_writer *writer, struct decision *row, struct arena *arena,
                   struct error *err)
{
    const struct recorder_settings *settings = writer->settings;
    place_round(row, settings->rounding, settings->keeps_callers, arena);
    const char *place = place_write(&row->location, arena);
    bool has_centre = row->location.kind == LOCATION_GEODETIC;
    struct position centre = has_centre ? row->location.shape.centre : (struct position){0};
    if (arena->failed) {
        return error_memory(err);
    }
    return db_run(
        writer->db,
        "INSERT INTO decisions (" DECISION_COLUMNS ") VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, "
        "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        DB_VALUES(
            db_text(decision_role_names[row->role]), db_text(decision_outcome_names[row->outcome]),
            db_integer(row->is_test), db_text(row->service), db_text(row->location_kind),
            real_if(row->radius >= 0, row->radius), real_if(has_centre, centre.lat),
            real_if(has_centre, centre.lon), db_text(place),
            integer_if(row->rounding != PLACES_DROPPED, row->rounding), db_text(row->server),
            db_integer(row->time_ms), db_text(settings->node), db_text(row->client),
            db_text(row->call_id), db_text(settings->keeps_callers ? row->caller : NULL),
            db_text(row->media), db_text(row->languages), integer_if(row->revision, row->revision),
            integer_if(row->revision, row->published), db_text(row->layer), db_text(row->area),
            db_text(row->rule), db_text(row->replacement), db_text(row->planned),
            db_text(row->psap), db_text(row->name), db_text(row->destination), db_text(row->uri),
            db_text(row->reason), db_text(row->problem), db_integer(row->duration_us)),
        err);
}

/* The entry is done if this file holds its decision. */
static bool complete_delivery(struct db *db, struct entry *entry, struct error *err)
{
    const struct decision *row = &entry->decision;
    const struct delivery_result *result = &row->delivery;
    bool ok = db_run(
        db,
        "UPDATE decisions SET delivery = ?, delivery_time_ms = ?, delivered_to = ?,"
        "  delivery_problem = coalesce(?, delivery_problem) "
        "WHERE id = (SELECT id FROM decisions WHERE call_id = ? AND role = 'psp' AND client IS ?"
        "  AND outcome <> 'failed' AND delivery IS NULL ORDER BY id DESC LIMIT 1)",
        DB_VALUES(db_text(delivery_state_names[result->state]),
                  integer_if(result->state != DELIVERY_PENDING, row->time_ms),
                  db_text(result->next_hop), db_text(result->problem), db_text(row->call_id),
                  db_text(row->client)),
        err);
    entry->is_done = ok && db_changed_rows(db) > 0;
    return ok;
}

static int64_t day_of(const struct entry *entry)
{
    return entry->decision.time_ms / MS_PER_DAY;
}

void record_writer_close(struct record_writer *writer)
{
    db_close(writer->db);
    writer->db = NULL;
}

/* A file that someone deleted would take decisions and show them to nobody. */
static bool turn_to_day(struct record_writer *writer, int64_t day, struct error *err)
{
    const char *folder = writer->settings->folder;
    if (!writer->db || writer->day != day || access(day_file_path(folder, day).text, F_OK) != 0) {
        record_writer_close(writer);
        writer->db = day_file_open(folder, day, err);
        writer->day = day;
    }
    return writer->db != NULL;
}

static bool save_gap(struct record_writer *writer, struct error *err)
{
    struct gap *gap = &writer->gap;
    if (gap->lost == 0 ||
        (turn_to_day(writer, gap->time_ms / MS_PER_DAY, err) &&
         db_run(writer->db, "INSERT INTO gaps (time_ms, lost) VALUES (?, ?)",
                DB_VALUES(db_integer(gap->time_ms), db_integer(gap->lost)), err))) {
        gap->lost = 0;
        return true;
    }
    /* A past day's file may never work again, so the next attempt is at today's. */
    gap->time_ms = time_later(gap->time_ms, clock_now_ms() / MS_PER_DAY * MS_PER_DAY);
    record_writer_close(writer);
    return false;
}

/* Commits the entries at the head of the list that are of one day, and moves past them. */
static bool save_day(struct record_writer *writer, struct entry **head, int64_t *saved,
                     struct error *err)
{
    struct arena arena = {0};
    int64_t count = 0;
    bool ok = turn_to_day(writer, day_of(*head), err) && db_begin(writer->db, err);
    for (; ok && *head && day_of(*head) == writer->day; *head = (*head)->next) {
        struct entry *entry = *head;
        ok = entry->is_delivery ? complete_delivery(writer->db, entry, err)
                                : insert(writer, &entry->decision, &arena, err);
        count += !entry->is_delivery;
        arena_reset(&arena);
    }
    arena_free(&arena);
    if (!ok || !db_commit(writer->db, err)) {
        record_writer_close(writer);
        return false;
    }
    *saved += count;
    return true;
}

static struct entry *open_delivery_from(struct entry *entry)
{
    while (entry && (!entry->is_delivery || entry->is_done)) {
        entry = entry->next;
    }
    return entry;
}

static bool complete_deliveries_of(const char *folder, int64_t day, struct entry *entries,
                                   struct error *err)
{
    struct db *db = day_file_open(folder, day, err);
    bool ok = db && db_begin(db, err);
    for (struct entry *entry = entries; ok && (entry = open_delivery_from(entry));
         entry = entry->next) {
        ok = complete_delivery(db, entry, err);
    }
    ok = ok && db_commit(db, err);
    db_close(db);
    return ok;
}

/* A message may have come before midnight, or before the node was down for days. */
static bool complete_earlier_deliveries(const struct record_writer *writer, struct entry *entries,
                                        struct error *err)
{
    const char *folder = writer->settings->folder;
    struct days days = {0};
    bool ok = !open_delivery_from(entries) || day_files_list(folder, &days, err);
    for (size_t i = days.count; ok && i-- > 0 && open_delivery_from(entries);) {
        ok = days.items[i] >= writer->day ||
             complete_deliveries_of(folder, days.items[i], entries, err);
    }
    free(days.items);
    return ok;
}

bool record_writer_save(struct record_writer *writer, struct entry *entries, int64_t *saved,
                        struct error *err)
{
    bool has_told_of_gap = save_gap(writer, err);
    bool ok = true;
    for (struct entry *head = entries; ok && head;) {
        ok = save_day(writer, &head, saved, err);
    }
    return ok && complete_earlier_deliveries(writer, entries, err) && has_told_of_gap;
}

bool record_writer_expire(struct record_writer *writer, struct error *err)
{
    const char *folder = writer->settings->folder;
    int64_t today = clock_now_ms() / MS_PER_DAY;
    if (writer->day != today) {
        record_writer_close(writer);
    }
    struct days days = {0};
    bool ok = access(folder, F_OK) != 0 || day_files_list(folder, &days, err);
    for (size_t i = 0; i < days.count && today - days.items[i] >= writer->settings->keep_days;
         i++) {
        ok &= day_file_delete(folder, days.items[i], err);
    }
    free(days.items);
    return ok;
}
