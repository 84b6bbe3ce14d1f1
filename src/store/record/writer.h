/* The recorder's work on the disk. It is for one thread. */
#pragma once

#include "ecrf/store/db.h"
#include "ecrf/store/record/recorder.h"

struct entry {
    struct entry *next;
    bool is_delivery; /* Then only the decision's client, call_id and delivery are set. */
    bool is_done;
    struct decision decision;
};

/* Decisions that were lost, from that time on. */
struct gap {
    int64_t time_ms;
    int64_t lost;
};

static inline void gap_widen(struct gap *gap, struct gap later)
{
    *gap = (struct gap){gap->lost ? gap->time_ms : later.time_ms, gap->lost + later.lost};
}

/* Set `settings` and zero the rest. */
struct record_writer {
    const struct recorder_settings *settings;
    struct db *db; /* The file of `day`, or NULL. */
    int64_t day;
    struct gap gap; /* What no file tells of yet. */
};

/* Commits the gap and a list of entries, which it alters. `saved` counts decisions, after a failure
 * too. */
bool record_writer_save(struct record_writer *writer, struct entry *entries, int64_t *saved,
                        struct error *err);
/* Deletes the files that are past keep_days. */
bool record_writer_expire(struct record_writer *writer, struct error *err);
void record_writer_close(struct record_writer *writer);
