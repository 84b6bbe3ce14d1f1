/* An admin request whose answer takes time or reads a disk, and so is made off the event loop. */
#pragma once

#include "ecrf/routing/find.h"
#include "route.h"

struct errand;

/* Writes the answer to request->out. A failure's kind chooses the status. */
typedef bool errand_work(const struct errand *errand, struct error *err);

struct errand {
    const struct admin_settings *settings;
    struct http_request *request;
    const struct snapshot *snapshot; /* NULL until something has been published. */
};

/* Sees to it that the request is answered. */
void errand_run(struct admin *admin, struct http_request *request, const char *content_type,
                errand_work *work);

/* The parameter `service`, which is urn:service:sos when absent, and the time now. */
bool errand_query(const struct errand *errand, struct query *query, struct error *err);
/* Fails, as a 503, when there is no snapshot. */
bool errand_need_snapshot(const struct errand *errand, struct error *err);
