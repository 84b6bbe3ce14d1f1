/* The PIM role: where PEMEA ends, for one PSAP and its dispatch system. */
#pragma once

#include "ecrf/pemea/pim/policy.h"
#include "ecrf/roles/pemea_http.h"
#include "ecrf/roles/role.h"

/* What it points to outlives the role. */
struct pim_settings {
    struct pim_policy policy;
    struct text_list senders; /* `allow` and the neighbours. */
    struct pemea_client client;
    int64_t commit_ms; /* How long a reply waits for the disk. */
    struct tls_credentials *credentials;
    struct tokens *tokens; /* The dispatch system's. */
};

struct role *pim_role_new(const struct node *node, const struct pim_settings *settings,
                          struct error *err);

/* The handler for its PEMEA listeners; the context is the role. */
void pim_handle_eds(struct http_request *request, void *context);
