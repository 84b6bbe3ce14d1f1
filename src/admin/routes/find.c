/* Where a call would go, and why. */
#include <math.h>

#include "admin_job.h"
#include "ecrf/lost/exchange.h"
#include "ecrf/routing/explanation.h"

enum {
    MAX_SHARES = 100,
};

static bool read_location(struct http_request *request, struct location *location,
                          struct error *err)
{
    *location = (struct location){.kind = LOCATION_GEODETIC, .shape.kind = SHAPE_CIRCLE};
    struct shape *shape = &location->shape;
    const char *radius = http_request_parameter(request, "radius");
    if (!text_to_double(http_request_parameter(request, "lat"), &shape->centre.lat) ||
        fabs(shape->centre.lat) > 90) {
        return error_invalid(err, "lat must be a latitude from -90 to 90");
    }
    if (!text_to_double(http_request_parameter(request, "lon"), &shape->centre.lon) ||
        fabs(shape->centre.lon) > 180) {
        return error_invalid(err, "lon must be a longitude from -180 to 180");
    }
    return text_is_empty(radius) ||
           (text_to_double(radius, &shape->circle.radius) && shape->circle.radius >= 0) ||
           error_invalid(err, "radius must be metres, 0 or more");
}

static bool find(const struct admin_job *admin_job, struct error *err)
{
    struct http_request *request = admin_job->request;
    const struct admin_settings *settings = admin_job->settings;
    struct location location;
    struct query query;
    struct answer answer;
    if (!admin_job_need_snapshot(admin_job, err) || !read_location(request, &location, err) ||
        !admin_job_query(admin_job, &query, err)) {
        return false;
    }
    query.location = &location;
    query.explain = true;
    if (!routing_find(admin_job->snapshot, &query, request->arena, &answer, err) ||
        !lost_append_answer(request->out, admin_job->snapshot, settings->node->name,
                            settings->mapping_lifetime, &query, err)) {
        return false;
    }
    json_t *more = json_pack("{ss sI}", "lost", buffer_text(request->out), "share_count",
                             (json_int_t)answer.share_count);
    answer.share_count = answer.share_count < MAX_SHARES ? answer.share_count : MAX_SHARES;
    json_t *result = answer_json(admin_job->snapshot, &query, &answer);
    buffer_clear(request->out);
    request->out->failed = json_object_update_new(result, more) != 0;
    buffer_append_json(request->out, result);
    return true;
}

static void get_find(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, "application/json", find);
}

static const struct route routes[] = {
    {HTTP_GET, "/api/find", .handle = get_find},
};

const struct route_table routes_find = {routes, COUNT_OF(routes)};
