/* The running totals from which the console works out its rates. */
#include "ecrf/base/json.h"
#include "ecrf/base/metrics.h"
#include "route.h"

static void add_counter(const struct metric_sample *sample, void *context)
{
    json_t **counters = context;
    if (sample->family->type != METRIC_COUNTER) {
        return;
    }
    json_t *labels = json_object();
    for (size_t i = 0; i < COUNT_OF(sample->family->labels) && sample->family->labels[i]; i++) {
        json_object_set_new(labels, sample->family->labels[i], json_string(sample->labels[i]));
    }
    *counters =
        array_with(*counters, json_pack("{ss so sI}", "name", sample->family->name, "labels",
                                        labels, "value", (json_int_t)sample->value));
}

static void get_counters(struct admin *admin, struct http_request *request)
{
    (void)admin;
    json_t *counters = json_array();
    metrics_each(add_counter, &counters);
    role_reply_json(request, 200, json_pack("{so}", "counters", counters));
}

static const struct route routes[] = {
    {HTTP_GET, "/api/counters", .handle = get_counters},
};

const struct route_table routes_counters = {routes, COUNT_OF(routes)};
