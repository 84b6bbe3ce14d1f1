/* What `ecrfctl check` and `ecrfctl diff` last left in the store. */
#include "admin_job.h"
#include "ecrf/base/clock.h"
#include "ecrf/store/store.h"

enum {
    WAIT_MS = 200,
};

static bool read_report(const struct admin_job *admin_job, struct error *err)
{
    struct http_request *request = admin_job->request;
    struct store *store = store_open(admin_job->settings->store, STORE_READ, WAIT_MS, err);
    struct report report;
    bool ok = store && store_get_report(store, strrchr(request->path, '/') + 1, request->arena,
                                        &report, err);
    store_close(store);
    if (!ok && store && err->kind == ERROR_NOT_FOUND) {
        buffer_append_text(request->out, "{\"made\":null,\"current\":false,\"report\":null}");
        return true;
    }
    if (ok) {
        buffer_printf(request->out, "{\"made\":\"%s\",\"current\":%s,\"report\":%s}",
                      time_format(report.made).text, report.current ? "true" : "false",
                      report.text);
    }
    return ok;
}

static void get_report(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, "application/json", read_report);
}

static const struct route routes[] = {
    {HTTP_GET, "/api/reports/check", .handle = get_report},
    {HTTP_GET, "/api/reports/diff", .handle = get_report},
};

const struct route_table routes_reports = {routes, COUNT_OF(routes)};
