/* Values out of a message, without white space around them. One that is absent or empty is NULL. */
#pragma once

#include "ecrf/base/text.h"
#include "ecrf/base/xml.h"

static inline const char *attribute_value(struct arena *arena, const struct xml_node *element,
                                          const char *name)
{
    char *value = arena_text(arena, xml_attribute(element, "", name));
    value = value ? text_trim(value) : NULL;
    return text_is_empty(value) ? NULL : value;
}

static inline const char *element_value(struct arena *arena, const struct xml_node *element)
{
    const char *value = element ? xml_text(arena, element) : NULL;
    return text_is_empty(value) ? NULL : value;
}
