/* A PIM's calls on its own disk, so that one that was acknowledged outlives the process. */
#pragma once

#include "ecrf/store/state/committer.h"

/* The columns of a call. The PIM's struct call_record says what they mean. */
enum pim_column {
    PIM_COLUMN_ID,
    PIM_COLUMN_FINGERPRINT,
    PIM_COLUMN_STATE, /* A row whose state is "ended" is deleted once it expires. */
    PIM_COLUMN_ENDING,
    PIM_COLUMN_CONFIRMATION,
    PIM_COLUMN_FROM_PIM,
    PIM_COLUMN_RECEIVED,
    PIM_COLUMN_VOICE,
    PIM_COLUMN_TIMER,
    PIM_COLUMN_EXPIRES,
    PIM_COLUMN_SENDER,
    PIM_COLUMN_SUPPORTED,
    PIM_COLUMN_NEIGHBOURS,
    PIM_COLUMN_ERROR_URI,
    PIM_COLUMN_MESSAGE,
    PIM_COLUMN_ERROR,
    PIM_COLUMN_LOCATION,
    PIM_COLUMN_SUBSCRIBER,
    PIM_COLUMN_COUNT,
};

/* Who takes back what the last run left. */
struct pim_file_reader {
    void (*override)(bool open, int64_t until, void *context);
    /*
     * The ended calls in the order in which they expire, then the others, oldest first. One that
     * this fails with ERROR_INVALID is logged and deleted.
     */
    bool (*call)(const struct db_value row[PIM_COLUMN_COUNT], void *context, struct error *err);
    void *context;
};

/*
 * The reader must outlive the committer. If the disk fails, it runs later, on the committer's
 * thread, and may see a call twice; see committer_open.
 */
struct committer *pim_file_open(const char *path, struct pim_file_reader *reader,
                                struct error *err);

/*
 * These copy what they are given and never wait. Writes keep their order, and are tried again while
 * the disk fails. False when there is no memory for that.
 */
bool pim_file_put(struct committer *file, const struct db_value row[PIM_COLUMN_COUNT],
                  int64_t now_ms);
bool pim_file_put_override(struct committer *file, bool open, int64_t until);
