#include "admin_job.h"

#include "ecrf/base/clock.h"

/* It lives in the request's arena. */
struct running_job {
    struct admin_job admin_job;
    struct job job;
    admin_job_work *work;
    const char *content_type;
    bool succeeded;
    struct error error;
};

static void do_work(void *context)
{
    struct running_job *running = context;
    running->succeeded = running->work(&running->admin_job, &running->error);
}

static int status_of(enum error_kind kind)
{
    switch (kind) {
    case ERROR_INVALID:
        return 400;
    case ERROR_NOT_FOUND:
        return 404;
    case ERROR_BUSY:
        return 503;
    default:
        return 500;
    }
}

static void reply(void *context)
{
    struct running_job *running = context;
    snapshot_release(running->admin_job.snapshot);
    if (running->succeeded) {
        http_reply_out(running->admin_job.request, 200, running->content_type);
    } else {
        http_reply_text(running->admin_job.request, status_of(running->error.kind), "%s",
                        running->error.message);
    }
}

void admin_job_run(struct admin *admin, struct http_request *request, const char *content_type,
                   admin_job_work *work)
{
    const struct node *node = admin->settings.node;
    struct running_job *running = arena_alloc(request->arena, sizeof *running);
    if (!running) {
        http_reply_text(request, 500, "out of memory");
        return;
    }
    running->admin_job = (struct admin_job){&admin->settings, request, live_acquire(node->live)};
    running->job = (struct job){.work = do_work, .done = reply, .context = running};
    running->work = work;
    running->content_type = content_type;
    if (!job_submit(node->jobs, request->loop, &running->job)) {
        error_format(&running->error, ERROR_BUSY, "the node is too busy; try again");
        reply(running);
    }
}

bool admin_job_query(const struct admin_job *admin_job, struct query *query, struct error *err)
{
    struct http_request *request = admin_job->request;
    const char *service = http_request_parameter(request, "service");
    *query = (struct query){.time = clock_now()};
    query->as_planned = text_equal(http_request_parameter(request, "planned"), "1");
    return (urn_parse(service ? service : URN_SOS, &query->service) ||
            error_invalid(err, "service must be a URN such as " URN_SOS)) &&
           (needs_add_media(&query->needs, request->arena,
                            http_request_parameter(request, "media")) ||
            error_invalid(err, "media must be text, audio, video or audio_video")) &&
           (needs_add_languages(&query->needs, request->arena,
                                http_request_parameter(request, "languages")) ||
            error_invalid(err, "languages must be tags such as en or de-AT"));
}

bool admin_job_need_snapshot(const struct admin_job *admin_job, struct error *err)
{
    return admin_job->snapshot || error_set(err, ERROR_BUSY, "no revision is loaded");
}
