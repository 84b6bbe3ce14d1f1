/* A vCard (RFC 6351) as JSON, and the small steps from XML to JSON that it is made of. */
#pragma once

#include <jansson.h>

#include "ecrf/base/xml.h"

/* All of these return a new reference, or NULL when memory runs out. */
typedef json_t *element_reader(struct arena *arena, const struct xml_node *element);

/* The parts that PEMEA uses; JSON's null for a NULL card. */
json_t *vcard_json(struct arena *arena, const struct xml_node *card);

/* The element's text; null when there is no element or no text. */
json_t *element_json(struct arena *arena, const struct xml_node *element);
/* An array of what `read` makes of each child of that name, leaving out nulls. */
json_t *children_json(struct arena *arena, const struct xml_node *parent, const char *name,
                      element_reader *read);

/* As array_with, but a null is left out. */
json_t *list_append(json_t *list, json_t *item);
