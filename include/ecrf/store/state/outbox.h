/* The messages that a PSP has acknowledged and not yet passed on, kept so that a crash loses none.
 */
#pragma once

#include "ecrf/store/state/committer.h"

struct outbox;

/* Its strings and bytes are borrowed. */
struct outbox_message {
    int64_t id;
    int64_t accepted_ms;
    const char *sender;
    const char *next_hops; /* URIs, best first, separated by spaces. */
    const char *body;      /* The EDS as it is to be sent. */
    size_t body_size;
};

typedef bool outbox_visitor(const struct outbox_message *message, void *context, struct error *err);

/*
 * Opens or creates the file, and visits once each message that the last run left, oldest first. If
 * the disk fails, that happens later, on the outbox's thread; see committer_open.
 */
struct outbox *outbox_open(const char *path, outbox_visitor *visit, void *context,
                           struct error *err);
bool outbox_is_open(const struct outbox *outbox);
/* Writes what is waiting first. Accepts NULL. */
void outbox_close(struct outbox *outbox);

/* The caller provides it, and keeps it and what it points to until `done` begins. */
struct outbox_entry {
    struct outbox_message message;
    void (*done)(void *context, bool is_on_disk); /* On the outbox's thread. */
    void *context;

    /* The outbox's own. */
    struct outbox *outbox;
    struct change change;
};

/* These two are for any thread, and never wait. A message gets its id as it is written. */
void outbox_add(struct outbox *outbox, struct outbox_entry *entry);
/* Without memory the message stays, and is sent again after the next start. */
void outbox_remove(struct outbox *outbox, int64_t id);
