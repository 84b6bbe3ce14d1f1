/* The LoST server: joins HTTP requests to the resolver. */
#pragma once

#include "ecrf/roles/resolver.h"
#include "ecrf/roles/role.h"

/* Of mappings, in seconds, unless the configuration says otherwise. */
#define LOST_DEFAULT_LIFETIME 3600

/* Who may fetch the mappings by LoST-Sync. It borrows from the configuration. */
struct sync_settings {
    struct text_list peers;      /* The names of their certificates or tokens. */
    struct tls_credentials *tls; /* Its key, if any, signs the mappings. May be NULL. */
};

/* `lifetime` is that of mappings, in seconds. */
struct role *lost_role_new(const struct node *node, const struct admission *admission,
                           int64_t lifetime, const struct sync_settings *sync, struct error *err);

/* An http_handler, whose context is the role. */
void lost_role_handle(struct http_request *request, void *context);
/* An http_body_allowance: a peer's list of the mappings that it holds may be long. */
size_t lost_role_allow_body(struct http_request *request, void *context);
