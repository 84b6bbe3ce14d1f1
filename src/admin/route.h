/*
 * The admin listener's own routes. routes/NAME.c defines `const struct route_table routes_NAME`,
 * and the build finds it. A handler runs once the request has passed every check.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "ecrf/admin/admin.h"
#include "ecrf/base/array.h"

struct admin {
    struct admin_settings settings;
    struct follower *follower; /* May be NULL. */
    int64_t started;
    atomic_bool draining;
    pthread_mutex_t lock; /* Held only to take or replace a member of `reports`. */
    json_t *reports;
};

struct route {
    enum http_method method;
    const char *path; /* A last "*" stands for any text that is not empty. */
    void (*handle)(struct admin *admin, struct http_request *request);
    bool is_public; /* It needs no token, and so tells nothing about the data. */
};

struct route_table {
    const struct route *routes;
    size_t count;
};

/* Why the node should get no traffic, or NULL when it is ready. */
const char *admin_unready_reason(struct admin *admin);

/* Why a request with this Host and Origin is refused, or NULL when it is not. */
const char *admin_origin_refusal(const struct admin *admin, struct http_request *request);
