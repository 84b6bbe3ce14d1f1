/*
 * Group commit: a thread that writes to one file, so that no event loop waits for a disk. Whatever
 * was submitted while one commit was under way shares the next, in the order of submission.
 *
 * It also keeps the file clean of personal data. Within half a minute of a commit, no byte of a row
 * that was deleted or replaced is left in the file or its log.
 */
#pragma once

#include "ecrf/store/db.h"

struct committer;

/* The submitter provides the memory, which stays in place until `done` begins. */
struct change {
    /* In a transaction, on the committer's thread. ERROR_INVALID fails this change alone. */
    bool (*apply)(struct db *db, void *context, struct error *err);
    /* Once, on the committer's thread: post to a loop from here. It may free the change. */
    void (*done)(void *context, bool committed);
    void *context;
    size_t size; /* The memory that it holds while it waits. */

    /* The committer's own. */
    bool is_background;
    bool is_rejected;
    struct change *next;
};

struct committer_file {
    const char *path; /* It is copied. */
    const struct db_format *format;
    /* Reads what the last run left. After a failure it may be called again, from the top. */
    bool (*load)(struct db *db, void *context, struct error *err);
    void *context;
};

/* One table's rows, for a `load` to read. */
struct saved_rows {
    const char *query;      /* Its first column is the rowid. */
    const char *removal;    /* Takes a rowid. */
    const char *lost_event; /* What the log calls a damaged row. */
    /* Fails with ERROR_INVALID for a damaged row. */
    bool (*restore)(struct db_rows *row, void *context, struct error *err);
};

/* A damaged row is logged and deleted, so that it stops neither the others nor the node. */
bool saved_rows_restore(struct db *db, const struct saved_rows *table, void *context,
                        struct error *err);

/*
 * Opens the file for its owner alone, and loads it. A file of another kind or a newer release is an
 * error, but a failing disk is no reason to turn calls away: then every commit fails until the
 * committer's thread, which tries each second, has opened and loaded the file. The log says when
 * the disk starts to fail and when it works again.
 */
struct committer *committer_open(const struct committer_file *file, struct error *err);
/* From any thread: whether the file has been loaded. */
bool committer_is_open(const struct committer *committer);
/* Makes one attempt at what is left, cleans the file and closes it. Accepts NULL. */
void committer_stop(struct committer *committer);

/* False while so much waits for a failing disk that only deletions should be submitted. */
bool committer_has_room(const struct committer *committer);
/* From any thread. The change is committed at once, or fails. */
void committer_submit(struct committer *committer, struct change *change);
/*
 * For a change that nobody waits for, such as a deletion. It joins another commit, or has its own
 * within a tenth of a second. When the disk fails it is applied again each second until it works.
 */
void committer_submit_background(struct committer *committer, struct change *change);
/* The same for one statement, as db_run takes it. It copies the values. False without memory. */
bool committer_queue(struct committer *committer, const char *sql, struct db_values values);
