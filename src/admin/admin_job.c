#include "admin_job.h"

#include "ecrf/base/clock.h"

/* It lives in the request's arena. */
struct trip {
    struct admin_job admin_job;
    struct job job;
    admin_job_work *work;
    const char *content_type;
    bool succeeded;
    struct error error;
};

static void do_work(void *context)
{
    struct trip *trip = context;
    trip->succeeded = trip->work(&trip->admin_job, &trip->error);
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
    struct trip *trip = context;
    snapshot_release(trip->admin_job.snapshot);
    if (trip->succeeded) {
        http_reply_out(trip->admin_job.request, 200, trip->content_type);
    } else {
        http_reply_text(trip->admin_job.request, status_of(trip->error.kind), "%s",
                        trip->error.message);
    }
}

void admin_job_run(struct admin *admin, struct http_request *request, const char *content_type,
                   admin_job_work *work)
{
    const struct node *node = admin->settings.node;
    struct trip *trip = arena_alloc(request->arena, sizeof *trip);
    if (!trip) {
        http_reply_text(request, 500, "out of memory");
        return;
    }
    trip->admin_job = (struct admin_job){&admin->settings, request, live_acquire(node->live)};
    trip->job = (struct job){.work = do_work, .done = reply, .context = trip};
    trip->work = work;
    trip->content_type = content_type;
    if (!job_submit(node->jobs, request->loop, &trip->job)) {
        error_format(&trip->error, ERROR_BUSY, "the node is too busy; try again");
        reply(trip);
    }
}

bool admin_job_query(const struct admin_job *admin_job, struct query *query, struct error *err)
{
    const char *service = http_request_parameter(admin_job->request, "service");
    *query = (struct query){.time = clock_now()};
    return urn_parse(service ? service : URN_SOS, &query->service) ||
           error_invalid(err, "service must be a URN such as " URN_SOS);
}

bool admin_job_need_snapshot(const struct admin_job *admin_job, struct error *err)
{
    return admin_job->snapshot || error_set(err, ERROR_BUSY, "no revision is loaded");
}
