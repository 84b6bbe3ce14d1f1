/* Holding an answer back until what it promises is on the disk. */
#include <stdlib.h>

#include "ecrf/base/log.h"
#include "pim.h"

enum {
    PATIENCE_MS = 500,
};

struct promise {
    struct pim *pim;
    struct loop *loop;
    struct http_request *request; /* NULL once it has been answered. */
    pim_answer *answer;
    void *context;
    struct timer *timer;
    struct change flush;
    struct loop_task flushed;
    bool is_committed;
    LIST_ENTRY(promise) link;
};

static void raise_alarm(struct pim *pim, const char *problem)
{
    metric_add(pim->metrics.unsaved, 1);
    log_message(LEVEL_ERROR, "pim_unsaved", "%s; the call goes on, but a crash would lose it",
                problem);
}

static void keep(struct promise *promise, const char *problem)
{
    struct http_request *request = promise->request;
    promise->request = NULL;
    if (request && problem) {
        raise_alarm(promise->pim, problem);
    }
    if (request) {
        promise->answer(promise->pim, request, promise->context);
    }
}

static void on_too_slow(void *context)
{
    keep(context, "the call store is slow");
}

static void free_promise(struct promise *promise)
{
    timer_free(promise->timer);
    free(promise);
}

static void on_flushed(void *context)
{
    struct promise *promise = context;
    keep(promise, promise->is_committed ? NULL : "the call store cannot be written");
    pthread_mutex_lock(&promise->pim->lock);
    LIST_REMOVE(promise, link);
    pthread_mutex_unlock(&promise->pim->lock);
    free_promise(promise);
}

/* On the committer's thread. */
static void on_committed(void *context, bool committed)
{
    struct promise *promise = context;
    promise->is_committed = committed;
    loop_post(promise->loop, &promise->flushed);
}

void pim_answer_when_saved(struct pim *pim, struct http_request *request, pim_answer *answer,
                           void *context)
{
    struct promise *promise = malloc(sizeof *promise);
    struct timer *timer = promise ? timer_new(request->loop, on_too_slow, promise) : NULL;
    if (!timer) {
        free(promise);
        raise_alarm(pim, "memory ran out");
        answer(pim, request, context);
        return;
    }
    *promise = (struct promise){
        .pim = pim,
        .loop = request->loop,
        .request = request,
        .answer = answer,
        .context = context,
        .timer = timer,
        .flush = {.done = on_committed, .context = promise},
        .flushed = {.run = on_flushed, .context = promise},
    };
    pthread_mutex_lock(&pim->lock);
    LIST_INSERT_HEAD(&pim->promises, promise, link);
    pthread_mutex_unlock(&pim->lock);
    timer_start(timer, PATIENCE_MS);
    pim_file_flush(pim->store, &promise->flush);
}

void pim_free_promises(struct pim *pim)
{
    for (struct promise *promise = LIST_FIRST(&pim->promises), *next; promise; promise = next) {
        next = LIST_NEXT(promise, link);
        free_promise(promise);
    }
}
