/* The PSAPs with their state now, and the diverted destinations that have no row among them. */
#include "admin_job.h"

static bool list_psaps(const struct admin_job *admin_job, struct error *err)
{
    const struct snapshot *snapshot = admin_job->snapshot;
    struct query query;
    if (!admin_job_need_snapshot(admin_job, err) || !admin_job_query(admin_job, &query, err)) {
        return false;
    }
    buffer_append_json(admin_job->request->out,
                       json_pack("{so}", "psaps", psaps_json(snapshot, query.time)));
    return true;
}

static void get_psaps(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, "application/json", list_psaps);
}

static const struct route routes[] = {
    {HTTP_GET, "/api/psaps", .handle = get_psaps},
};

const struct route_table routes_psaps = {routes, COUNT_OF(routes)};
