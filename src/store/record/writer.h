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

/* Set `settings` and zero the rest. */
struct record_writer {
    const struct recorder_settings *settings;
    struct db *db; /* The file of `day`, or NULL. */
    int64_t day;
    int64_t unreported; /* Lost decisions that no file tells of yet. */
};

/* Commits a list of entries, which it alters. `saved` counts decisions, after a failure too. */
bool record_writer_save(struct record_writer *writer, struct entry *entries, int64_t *saved,
                        struct error *err);
/* Deletes the files that are past keep_days. */
bool record_writer_expire(struct record_writer *writer, struct error *err);
void record_writer_close(struct record_writer *writer);
