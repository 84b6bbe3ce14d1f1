/* The LoST server: joins HTTP requests to the resolver. */
#pragma once

#include "ecrf/roles/resolver.h"
#include "ecrf/roles/role.h"

/* Of mappings, in seconds, unless the configuration says otherwise. */
#define LOST_DEFAULT_LIFETIME 3600

/* `lifetime` is that of mappings, in seconds. */
struct role *lost_role_new(const struct node *node, const struct admission *admission,
                           int64_t lifetime, struct error *err);

/* An http_handler, whose context is the role. */
void lost_role_handle(struct http_request *request, void *context);
