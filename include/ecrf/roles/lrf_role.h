/* The LRF role: it routes an E-CSCF's calls, and tells PSAPs where the callers are. */
#pragma once

#include "ecrf/lrf/locate.h"
#include "ecrf/lrf/pools.h"
#include "ecrf/roles/resolver.h"
#include "ecrf/roles/role.h"

/* All that it points to is borrowed and outlives the role, but for the pools. */
struct lrf_settings {
    const struct node *node;
    struct admission admission;
    struct text_list ecscfs; /* Names of certificates and tokens. */
    struct text_list psaps;
    const char *uri;  /* This node's, without a trailing slash. */
    const char *host; /* Of that. */
    struct locate_policy policy;
    const char *last_resort; /* May be NULL. */
    struct http_client *client;
    struct pools *pools; /* May be NULL. The role takes them over, even when lrf_role_new fails. */
    int64_t held_ms;
    int64_t commit_ms;
    int64_t max_age_ms;
    size_t max_calls;
};

/* Copies the settings. */
struct role *lrf_role_new(const struct lrf_settings *settings, struct error *err);

/* The handler for its listeners, with the role as context. */
void lrf_role_handle(struct http_request *http, void *context);
