#include "ecrf/roles/pending_reply.h"

#include <stdlib.h>
#include <sys/queue.h>

/* It lasts until the commit has ended, which may be long after the reply has left. */
struct pending_reply {
    const struct pending_reply_settings *settings;
    LIST_ENTRY(pending_reply) link;
    struct loop *loop;
    struct timer *timer;
    void (*reply)(void *context); /* NULL once it has run. */
    void *context;
    struct change *change;
    struct change commit;
    struct loop_task committed;
    bool is_saved;
};

struct pending_replies {
    struct pending_reply_settings settings;
    LIST_HEAD(, pending_reply) by_loop[];
};

struct pending_replies *pending_replies_new(const struct pending_reply_settings *settings)
{
    struct pending_replies *replies =
        calloc(1, sizeof *replies + loops_count(settings->loops) * sizeof *replies->by_loop);
    if (replies) {
        replies->settings = *settings;
    }
    return replies;
}

static void pending_reply_free(struct pending_reply *pending)
{
    LIST_REMOVE(pending, link);
    timer_free(pending->timer);
    free(pending);
}

void pending_replies_free(struct pending_replies *replies)
{
    for (size_t i = 0; replies && i < loops_count(replies->settings.loops); i++) {
        for (struct pending_reply *it = LIST_FIRST(&replies->by_loop[i]), *next; it; it = next) {
            next = LIST_NEXT(it, link);
            pending_reply_free(it);
        }
    }
    free(replies);
}

static void count_unsaved(const struct pending_reply_settings *settings, bool is_slow)
{
    metric_add(settings->unsaved, 1);
    settings->warn(settings->context, is_slow);
}

static void on_timeout(void *context)
{
    struct pending_reply *pending = context;
    count_unsaved(pending->settings, true);
    pending->reply(pending->context);
    pending->reply = NULL;
}

static void on_committed(void *context)
{
    struct pending_reply *pending = context;
    if (pending->reply) {
        if (!pending->is_saved) {
            count_unsaved(pending->settings, false);
        }
        pending->reply(pending->context);
    }
    pending_reply_free(pending);
}

/* These two run on the committer's thread. */
static bool apply_change(struct db *db, void *context, struct error *err)
{
    const struct change *change = ((struct pending_reply *)context)->change;
    return !change || change->apply(db, change->context, err);
}

static void post_result(void *context, bool committed)
{
    struct pending_reply *pending = context;
    if (pending->change) {
        pending->change->done(pending->change->context, committed);
    }
    pending->is_saved = committed;
    loop_post(pending->loop, &pending->committed);
}

void reply_when_saved(struct pending_replies *replies, struct loop *loop, struct change *change,
                      void (*reply)(void *context), void *context)
{
    const struct pending_reply_settings *settings = &replies->settings;
    struct pending_reply *pending =
        committer_has_room(settings->committer) ? malloc(sizeof *pending) : NULL;
    struct timer *timer = pending ? timer_new(loop, on_timeout, pending) : NULL;
    if (!timer) {
        free(pending);
        if (change) {
            change->done(change->context, false);
        }
        count_unsaved(settings, false);
        reply(context);
        return;
    }
    *pending = (struct pending_reply){
        .settings = settings,
        .loop = loop,
        .timer = timer,
        .reply = reply,
        .context = context,
        .change = change,
        .commit = {.apply = apply_change,
                   .done = post_result,
                   .context = pending,
                   .size = sizeof *pending + (change ? change->size : 0)},
        .committed = {.run = on_committed, .context = pending},
    };
    LIST_INSERT_HEAD(&replies->by_loop[loop_index(loop)], pending, link);
    timer_start(timer, settings->timeout_ms);
    committer_submit(settings->committer, &pending->commit);
}
