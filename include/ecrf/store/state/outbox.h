/* The messages that a PSP has acknowledged and not yet passed on, so that a crash loses none. */
#pragma once

#include "ecrf/store/state/committer.h"

/* Its strings and bytes are borrowed. */
struct outbox_row {
    int64_t accepted_ms;
    const char *sender;
    const char *next_hops; /* URIs, best first, separated by spaces. */
    const char *body;      /* The EDS as it is to be sent. */
    size_t body_size;
};

struct outbox;
/* The handle to one row. It ends with outbox_remove, or else with outbox_entry_free. */
struct outbox_entry;

/* On success it owns the entry. With ERROR_INVALID the row counts as damaged, and is deleted. */
typedef bool outbox_restorer(const struct outbox_row *row, struct outbox_entry *entry,
                             void *context, struct error *err);

/*
 * Opens or creates the file, and restores once each row that the last run left, oldest first. If
 * the disk fails, that happens later, on the outbox's thread; see committer_open.
 */
struct outbox *outbox_open(const char *path, outbox_restorer *restore, void *context,
                           struct error *err);
struct committer *outbox_committer(const struct outbox *outbox);
/* Writes what is waiting first. Accepts NULL. */
void outbox_close(struct outbox *outbox);

/* Copies the row. NULL without memory. */
struct outbox_entry *outbox_entry_new(struct outbox *outbox, struct outbox_row row);
/* The change that writes a new entry's row, for the caller to submit at once. */
struct change *outbox_insertion(struct outbox_entry *entry);
bool outbox_entry_is_saved(const struct outbox_entry *entry);
/* Deletes the row, even if it is still being written, and frees the entry. It never waits. */
void outbox_remove(struct outbox_entry *entry);
/* Leaves the row in the file. Not while it is being written. Accepts NULL. */
void outbox_entry_free(struct outbox_entry *entry);
