/* Additional data (RFC 7852): who the caller is, on what device, and through which provider. */
#pragma once

#include <jansson.h>

#include "ecrf/pemea/eds.h"

/* Where the subscriber's data is, when it was sent by reference; else NULL. */
const char *additional_subscriber_uri(struct arena *arena, const struct eds *eds);

/* The block that such a URI gave; NULL when it is something else. */
const struct xml_node *additional_read_subscriber(struct arena *arena, const void *bytes,
                                                  size_t size, struct error *err);

/*
 * Sets "providers", "subscriber", "device", "comments" and "references" in `object`. `fetched` is a
 * subscriber block, or NULL. False when memory runs out.
 */
bool additional_describe(struct arena *arena, const struct eds *eds, const struct xml_node *fetched,
                         json_t *object);
