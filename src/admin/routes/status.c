#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "ecrf/routing/psap.h"
#include "ecrf/store/record/recorder.h"
#include "route.h"

static json_t *describe_revision(const struct snapshot *snapshot)
{
    if (!snapshot) {
        return json_null();
    }
    json_t *layers = json_array();
    for (size_t i = 0; i < snapshot_layer_count(snapshot); i++) {
        const struct layer *layer = snapshot_layer(snapshot, i);
        json_array_append_new(
            layers, json_pack("{ss si}", "name", layer->name, "priority", layer->priority));
    }
    struct text_list names = snapshot_services(snapshot);
    return json_pack("{sI ss sI sI so so}", "number", (json_int_t)snapshot_revision(snapshot),
                     "published", time_format(snapshot_published(snapshot)).text, "areas",
                     (json_int_t)snapshot_area_count(snapshot), "entities",
                     (json_int_t)snapshot_entity_count(snapshot), "layers", layers, "services",
                     text_list_json(&names));
}

static json_t *describe_roles(const struct admin_settings *settings)
{
    json_t *roles = json_object();
    for (size_t i = 0; i < settings->role_count; i++) {
        struct role *role = settings->roles[i];
        json_object_set_new(roles, role->type->name,
                            role->type->status ? role->type->status(role) : json_object());
    }
    return roles;
}

static void get_status(struct admin *admin, struct http_request *request)
{
    const struct node *node = admin->settings.node;
    const struct snapshot *snapshot = live_acquire(node->live);
    json_t *status =
        json_pack("{ss ss ss ss sb sb sI so so}", "name", node->name, "version", ECRF_VERSION,
                  "started", time_format(admin->started).text, "now", time_format(clock_now()).text,
                  "ready", !admin_unready_reason(admin), "draining", (int)admin->draining,
                  "workers", (json_int_t)loops_count(node->loops), "revision",
                  describe_revision(snapshot), "roles", describe_roles(&admin->settings));
    json_object_set_new(status, "diversions", diversions_json(snapshot, clock_now()));
    snapshot_release(snapshot);
    json_object_set_new(status, "upstream",
                        admin->follower ? follower_status(admin->follower) : json_null());
    json_object_set_new(status, "record",
                        node->recorder ? recorder_status(node->recorder) : json_null());
    /* A copy, since Jansson's counts of references do not order one thread's reads before a free.
     */
    pthread_mutex_lock(&admin->lock);
    json_t *reports = json_deep_copy(admin->reports);
    pthread_mutex_unlock(&admin->lock);
    if (json_object_update_new(status, reports) != 0) {
        json_decref(status);
        status = NULL;
    }
    role_reply_json(request, 200, status);
}

static const struct route routes[] = {
    {HTTP_GET, "/api/status", .handle = get_status},
};

const struct route_table routes_status = {routes, COUNT_OF(routes)};
