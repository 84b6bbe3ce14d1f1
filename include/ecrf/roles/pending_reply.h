/*
 * Save, then answer. A reply that takes responsibility for a call waits until the call is on the
 * disk. If the disk fails or is too slow, the reply leaves all the same and is counted as unsaved.
 */
#pragma once

#include "ecrf/base/metrics.h"
#include "ecrf/net/loop.h"
#include "ecrf/store/state/committer.h"

/* All that it points to is borrowed. */
struct pending_reply_settings {
    struct loops *loops;
    struct committer *committer;
    int64_t timeout_ms; /* The role's commit_timeout. */
    struct metric *unsaved;
    /* Runs on a reply's loop, just before it leaves unsaved. */
    void (*warn)(void *context, bool is_slow);
    void *context;
};

/* One role's replies that are waiting, on any loop. */
struct pending_replies;

/* NULL without memory. */
struct pending_replies *pending_replies_new(const struct pending_reply_settings *settings);
/* After the loops and the committer have stopped. No `reply` runs. Accepts NULL. */
void pending_replies_free(struct pending_replies *replies);

/*
 * On the thread of `loop`. Commits all that was submitted before, together with `change` if that is
 * not NULL. `reply` then runs once, on the loop; it runs inside this call if there is no room to
 * wait.
 */
void reply_when_saved(struct pending_replies *replies, struct loop *loop, struct change *change,
                      void (*reply)(void *context), void *context);
