#include "visit.h"

#include <stdlib.h>

#include "journal.h"

struct visit *visit_new(struct lrf_role *lrf, struct http_request *request)
{
    struct visit *visit = calloc(1, sizeof *visit);
    if (visit) {
        visit->lrf = lrf;
        visit->request = request;
        visit->loop = request->loop;
        visit->snapshot = live_acquire(lrf->settings.node->live);
        LIST_INSERT_HEAD(&lrf->visits[loop_index(request->loop)], visit, link);
    }
    return visit;
}

static void visit_free(struct visit *visit)
{
    LIST_REMOVE(visit, link);
    snapshot_release(visit->snapshot);
    timer_free(visit->timer);
    free(visit->call);
    free(visit);
}

void visit_end(struct visit *visit)
{
    if (!visit->is_flushing) {
        visit_free(visit);
        return;
    }
    /* The committer still has it, and a disk that hangs must not pin old revisions. */
    visit->request = NULL;
    snapshot_release(visit->snapshot);
    visit->snapshot = NULL;
}

void visits_free(struct visits *visits)
{
    for (struct visit *visit = LIST_FIRST(visits), *next; visit; visit = next) {
        next = LIST_NEXT(visit, link);
        visit_free(visit);
    }
}

static void weigh(struct visit *visit)
{
    if (visit->evidence.reference) {
        journal_fetch(visit);
    }
    visit->choice = evidence_weigh(&visit->evidence, &visit->lrf->settings.policy);
    visit->next(visit);
}

static void note_silence(struct visit *visit, const char *why)
{
    visit->evidence.handset_problem = "the location server gave no answer";
    visit->evidence.detail = arena_text(visit->request->arena, why);
}

static void on_fetched(const struct http_result *result, void *context)
{
    struct visit *visit = context;
    struct arena *arena = visit->request->arena;
    if (result->outcome != HTTP_ANSWERED) {
        note_silence(visit, result->problem);
    } else if (result->status / 100 != 2) {
        note_silence(visit, arena_printf(arena, "HTTP status %d", result->status));
    } else {
        evidence_take_answer(&visit->evidence, result->body, result->body_size, arena);
    }
    weigh(visit);
}

void visit_locate(struct visit *visit, enum held_purpose purpose, visit_step *next)
{
    const struct lrf_settings *settings = &visit->lrf->settings;
    const struct http_message message = {
        .url = visit->evidence.reference,
        .body = held_request(purpose),
        .body_size = strlen(held_request(purpose)),
        .content_type = HELD_CONTENT_TYPE,
        .accept = HELD_CONTENT_TYPE,
        .connect_ms = settings->held_ms,
        .answer_ms = settings->held_ms,
        .total_ms = settings->held_ms,
        .reuse = true,
    };
    struct error why;
    visit->next = next;
    if (!message.url) {
        weigh(visit);
    } else if (!http_call_start(settings->client, visit->loop, &message, on_fetched, visit, &why)) {
        note_silence(visit, why.message);
        weigh(visit);
    }
}

static void on_overdue(void *context)
{
    struct visit *visit = context;
    log_message(LEVEL_WARNING, "lrf_disk_slow", "answering before the call is on the disk");
    visit->next(visit);
}

static void on_flushed(void *context)
{
    struct visit *visit = context;
    visit->is_flushing = false;
    if (visit->request) {
        visit->next(visit);
    } else {
        visit_free(visit);
    }
}

/* The call goes through even if the commit failed: the committer says so, and tries again. */
static void on_committed(void *context, bool committed)
{
    struct visit *visit = context;
    (void)committed;
    loop_post(visit->loop, &visit->flushed);
}

void visit_commit(struct visit *visit, visit_step *next)
{
    visit->next = next;
    visit->timer = timer_new(visit->loop, on_overdue, visit);
    if (!visit->timer) {
        next(visit);
        return;
    }
    timer_start(visit->timer, visit->lrf->settings.commit_ms);
    visit->is_flushing = true;
    visit->flushed = (struct loop_task){.run = on_flushed, .context = visit};
    visit->flush = (struct change){.done = on_committed, .context = visit};
    ledger_flush(visit->lrf->ledger, &visit->flush);
}
