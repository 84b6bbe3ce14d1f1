/* The AP role: it speaks PEMEA for an app's back end. */
#pragma once

#include "ecrf/pemea/ap/calls.h"
#include "ecrf/roles/pemea_http.h"
#include "ecrf/roles/role.h"

/* What it points to outlives the role. */
struct ap_settings {
    struct ap_policy policy;
    struct pemea_client client;
    int64_t commit_ms; /* How long a reply waits for the disk. */
    struct tls_credentials *credentials;
    struct tokens *tokens; /* The back end's. */
};

struct role *ap_role_new(const struct node *node, const struct ap_settings *settings,
                         struct error *err);

/* The handler for its PEMEA listeners; the context is the role. */
void ap_handle_peer(struct http_request *request, void *context);
