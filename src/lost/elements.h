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

struct lost_mapping;

/* The parts of a mapping: its attributes, what comes before the boundary, and what comes after. */
void lost_append_mapping_attributes(struct buffer *out, const struct lost_mapping *mapping);
void lost_append_mapping_service(struct buffer *out, const struct lost_mapping *mapping);
void lost_append_mapping_contact(struct buffer *out, const struct lost_mapping *mapping);

/* A mapping's valid URIs, the first of each scheme, with sip and sips first. */
void lost_read_uris(struct arena *arena, const struct xml_node *mapping, struct text_list *uris);
