/* A PIM's calls on its own disk, so that one that was acknowledged outlives the process. */
#pragma once

#include "ecrf/store/committer.h"

/* The one state that the store looks at: such a row goes by itself once it expires. */
#define CALL_RECORD_ENDED "ended"

struct call_bytes {
    const char *data; /* NULL when there are none. */
    size_t size;
};

/* See struct call for the meanings. Strings from `sender` on may be NULL. */
struct call_record {
    const char *id;
    const char *fingerprint;
    const char *state;
    const char *ending;
    const char *confirmation;
    bool from_pim;
    int64_t received_ms;
    int64_t voice_ms;
    int64_t timer_ms;
    int64_t expires_ms;
    const char *sender;
    const char *supported; /* These two separate their values with a space. */
    const char *neighbours;
    const char *error_uri;
    struct call_bytes message;
    struct call_bytes error;
    struct call_bytes location;
    struct call_bytes subscriber;
};

/* The PSAP's own word on whether it is open. A zeroed one says nothing. */
struct opening_override {
    bool open;
    int64_t until;
};

struct call_store;

/* Who takes back what the last run left. */
struct call_restorer {
    void (*override)(struct opening_override override, void *context);
    /*
     * The ended calls in the order in which they expire, then the others, oldest first. One that
     * this fails with ERROR_INVALID is logged and deleted.
     */
    bool (*call)(const struct call_record *record, void *context, struct error *err);
    void *context;
};

/*
 * If the disk fails, the restorer runs later, on the store's thread, and may see a call twice; see
 * committer_open.
 */
struct call_store *call_store_open(const char *path, struct call_restorer restorer,
                                   struct error *err);
/* Writes what is left. Accepts NULL. */
void call_store_close(struct call_store *store);

/*
 * These copy what they are given and never wait. Writes keep their order, and are tried again while
 * the disk fails. False when there is no memory for that.
 */
bool call_store_put(struct call_store *store, const struct call_record *record, int64_t now_ms);
bool call_store_put_override(struct call_store *store, struct opening_override override);

/* Commits all that was put before, at once, and then calls `change->done`. It sets `apply`. */
void call_store_flush(struct call_store *store, struct change *change);
