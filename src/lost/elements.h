/* What the readers and writers of requests and responses have in common. */
#pragma once

#include "ecrf/base/xml.h"
#include "ecrf/lost/protocol.h"

/* An attribute without a prefix, trimmed; NULL when it is absent or empty. */
const char *lost_token(struct arena *arena, const struct xml_node *element, const char *name);

/* Reads the path under `root`, but for names that could not be written. False past the limit. */
bool lost_read_path(struct arena *arena, const struct xml_node *root, struct text_list *path);
/* Appends nothing for an empty path. */
void lost_append_path(struct buffer *out, const struct text_list *path);
