#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "route.h"

struct admin *admin_new(const struct admin_settings *settings, struct error *err)
{
    struct admin *admin = malloc(sizeof *admin);
    json_t *reports = json_object();
    if (!admin || !reports) {
        free(admin);
        json_decref(reports);
        error_memory(err);
        return NULL;
    }
    *admin = (struct admin){
        .settings = *settings,
        .started = clock_now(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .reports = reports,
    };
    return admin;
}

void admin_free(struct admin *admin)
{
    if (admin) {
        json_decref(admin->reports);
        free(admin);
    }
}

void admin_set_follower(struct admin *admin, struct follower *follower)
{
    admin->follower = follower;
}

void admin_begin_drain(struct admin *admin)
{
    admin->draining = true;
}

void admin_report(struct admin *admin, const char *name, json_t *value)
{
    pthread_mutex_lock(&admin->lock);
    json_object_set_new(admin->reports, name, value);
    pthread_mutex_unlock(&admin->lock);
}

const char *admin_unready_reason(struct admin *admin)
{
    const struct snapshot *snapshot = live_acquire(admin->settings.node->live);
    bool is_loaded = snapshot != NULL;
    snapshot_release(snapshot);
    if (admin->draining) {
        return "draining";
    }
    return is_loaded ? NULL : "no revision is loaded";
}
