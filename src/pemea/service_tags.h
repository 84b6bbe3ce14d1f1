#pragma once

#include "ecrf/pemea/eds.h"

/* Reads the tags under an EDS's root. Nothing in them is an error. */
void service_tags_read(struct arena *arena, const struct xml_node *root, struct service_tags *tags);
