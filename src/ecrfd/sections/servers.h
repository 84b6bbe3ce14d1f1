/* The [servers] section: the other LoST servers that the node may ask. */
#pragma once

#include "ecrf/roles/resolver.h"
#include "setup.h"

/* The node's resolver, for the caller to free. */
struct resolver *servers_new_resolver(struct setup *setup, const struct section *servers,
                                      struct error *err);
