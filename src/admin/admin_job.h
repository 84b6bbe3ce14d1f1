/* An admin request whose answer takes time or reads a disk, and so is made off the event loop. */
#pragma once

#include "ecrf/routing/find.h"
#include "route.h"

struct admin_job;

/* Writes the answer to request->out. A failure's kind chooses the status. */
typedef bool admin_job_work(const struct admin_job *admin_job, struct error *err);

struct admin_job {
    const struct admin_settings *settings;
    struct http_request *request;
    const struct snapshot *snapshot; /* NULL until something has been published. */
};

/* Sees to it that the request is answered. */
void admin_job_run(struct admin *admin, struct http_request *request, const char *content_type,
                   admin_job_work *work);

/* The time now, and the parameters `service`, `media`, `languages` and `planned`. */
bool admin_job_query(const struct admin_job *admin_job, struct query *query, struct error *err);
/* Fails, as a 503, when there is no snapshot. */
bool admin_job_need_snapshot(const struct admin_job *admin_job, struct error *err);
