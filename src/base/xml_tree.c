#include "ecrf/base/xml.h"

#include "ecrf/base/text.h"

bool xml_is(const struct xml_node *node, const char *ns, const char *name)
{
    return node && node->kind == XML_KIND_ELEMENT && (!name || strcmp(node->name, name) == 0) &&
           (!ns || strcmp(node->ns, ns) == 0);
}

static struct xml_node *first_match(struct xml_node *node, const char *ns, const char *name)
{
    while (node && !xml_is(node, ns, name)) {
        node = node->next;
    }
    return node;
}

struct xml_node *xml_child(const struct xml_node *parent, const char *ns, const char *name)
{
    return parent ? first_match(parent->first_child, ns, name) : NULL;
}

struct xml_node *xml_next(const struct xml_node *node, const char *ns, const char *name)
{
    return node ? first_match(node->next, ns, name) : NULL;
}

size_t xml_count_children(const struct xml_node *parent, const char *ns, const char *name)
{
    size_t count = 0;
    XML_EACH_CHILD (child, parent, ns, name) {
        count++;
    }
    return count;
}

const char *xml_attribute(const struct xml_node *element, const char *ns, const char *name)
{
    for (const struct xml_attribute *it = element ? element->attributes : NULL; it; it = it->next) {
        if ((!name || strcmp(it->name, name) == 0) && (!ns || strcmp(it->ns, ns) == 0)) {
            return it->value;
        }
    }
    return NULL;
}

const char *xml_text(struct arena *arena, const struct xml_node *element)
{
    if (!element) {
        return NULL;
    }
    size_t size = 0;
    for (const struct xml_node *node = element->first_child; node; node = node->next) {
        size += node->kind == XML_KIND_TEXT ? strlen(node->content) : 0;
    }
    char *text = arena_alloc(arena, size + 1);
    char *end = text;
    for (const struct xml_node *node = element->first_child; text && node; node = node->next) {
        if (node->kind == XML_KIND_TEXT) {
            end = stpcpy(end, node->content);
        }
    }
    return text ? text_trim(text) : NULL;
}

void xml_adopt(struct xml_node *parent, struct xml_node *child)
{
    child->parent = parent;
    *(parent->last_child ? &parent->last_child->next : &parent->first_child) = child;
    parent->last_child = child;
}

struct xml_node *xml_add_element(struct arena *arena, struct xml_node *parent, const char *name,
                                 const char *text)
{
    struct xml_node *nodes = arena_array(arena, 2, sizeof *nodes);
    if (!nodes) {
        return NULL;
    }
    nodes[0] = (struct xml_node){
        .kind = XML_KIND_ELEMENT, .ns = parent->ns, .prefix = parent->prefix, .name = name};
    xml_adopt(parent, &nodes[0]);
    if (text) {
        nodes[1] = (struct xml_node){.kind = XML_KIND_TEXT, .ns = "", .content = text};
        xml_adopt(&nodes[0], &nodes[1]);
    }
    return &nodes[0];
}

bool xml_set_attribute(struct arena *arena, struct xml_node *element, const char *name,
                       const char *value)
{
    struct xml_attribute **slot = &element->attributes;
    while (*slot && ((*slot)->prefix || strcmp((*slot)->name, name) != 0)) {
        slot = &(*slot)->next;
    }
    if (!*slot && !(*slot = arena_alloc(arena, sizeof **slot))) {
        return false;
    }
    **slot = (struct xml_attribute){.ns = "", .name = name, .value = value, .next = (*slot)->next};
    return true;
}
