/* The [servers] section, for the roles that ask other LoST servers. */
#pragma once

#include "../setup.h"
#include "ecrf/roles/resolver.h"

/*
 * A resolver for the role that `section` is building. The role calls resolver_reload from its
 * `reload`, and resolver_free from its `destroy`.
 */
struct resolver *servers_new_resolver(struct setup *setup, const struct section *section,
                                      struct error *err);
