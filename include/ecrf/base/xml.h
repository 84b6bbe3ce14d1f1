/*
 * Guarded XML. libxml2 parses; the result is a light tree in an arena that keeps all that canonical
 * XML keeps, so a message can be read, changed and passed on whole.
 */
#pragma once

#include "ecrf/base/arena.h"
#include "ecrf/base/buffer.h"

#define XML_MAX_DEPTH 64
#define XML_MAX_ATTRIBUTES 256 /* On one element, namespace declarations included. */
#define XML_DECLARATION "<?xml version=\"1.0\" encoding=\"UTF-8\"?>"

enum xml_kind {
    XML_KIND_DOCUMENT,
    XML_KIND_ELEMENT,
    XML_KIND_TEXT,
    XML_KIND_COMMENT,
    XML_KIND_INSTRUCTION,
};

struct xml_attribute {
    const char *ns; /* "" for none. */
    const char *prefix;
    const char *name;
    const char *value;
    struct xml_attribute *next;
};

struct xml_declaration {
    const char *prefix; /* NULL for the default namespace. */
    const char *ns;
    struct xml_declaration *next;
};

struct xml_node {
    enum xml_kind kind;
    const char *ns; /* "" for none. */
    const char *prefix;
    const char *name;    /* An element's local name, or an instruction's target. */
    const char *content; /* Of text, a comment or an instruction. */
    struct xml_attribute *attributes;
    struct xml_declaration *declarations;
    struct xml_node *parent;
    struct xml_node *first_child;
    struct xml_node *last_child;
    struct xml_node *next;
};

/* Call once, before starting threads. */
void xml_init(void);

/*
 * Returns the root element, whose parent is the document. The bytes may be in any encoding that
 * they declare, and are not needed afterwards. A DOCTYPE is refused, so no entity is ever expanded
 * or fetched. Any lack of memory, libxml2's too, marks the arena as failed.
 */
struct xml_node *xml_parse(struct arena *arena, const void *bytes, size_t size, struct error *err);

/* The element has its parent but no siblings. It is in `arena`, which is emptied after the call. */
typedef bool xml_visitor(const struct xml_node *element, struct arena *arena, void *context,
                         struct error *err);
/*
 * The same for a document that is too large to hold as a tree. It visits each element in the root,
 * and returns the root without them. The visitor must not call either function.
 */
struct xml_node *xml_parse_each(struct arena *arena, const void *bytes, size_t size,
                                xml_visitor *visit, void *context, struct error *err);

/* In these, a NULL `ns` or `name` matches any, and a NULL node gives false or NULL. */
bool xml_is(const struct xml_node *node, const char *ns, const char *name);
struct xml_node *xml_child(const struct xml_node *parent, const char *ns, const char *name);
struct xml_node *xml_next(const struct xml_node *node, const char *ns, const char *name);
size_t xml_count_children(const struct xml_node *parent, const char *ns, const char *name);
/* The value as written; `ns` is "" for an attribute without a prefix. */
const char *xml_attribute(const struct xml_node *element, const char *ns, const char *name);
/* The element's own text, without white space around it. */
const char *xml_text(struct arena *arena, const struct xml_node *element);

#define XML_EACH_CHILD(child, parent, ns, name)                          \
    for (struct xml_node * (child) = xml_child(parent, ns, name); child; \
         (child) = xml_next(child, ns, name))

/*
 * Changing a tree. Strings are borrowed, so they live in the same arena or are constants. A new
 * element goes last in `parent`, in its namespace; `text` may be NULL. NULL or false without
 * memory.
 */
struct xml_node *xml_add_element(struct arena *arena, struct xml_node *parent, const char *name,
                                 const char *text);
bool xml_set_attribute(struct arena *arena, struct xml_node *element, const char *name,
                       const char *value);
/* Makes a node that is in no tree the last child of `parent`. */
void xml_adopt(struct xml_node *parent, struct xml_node *child);

/* Appends text that stays text in content and in attributes; what XML cannot hold becomes U+FFFD.
 */
void xml_append_text(struct buffer *out, const char *text);
/* Appends ` name="value"`, and `<name>text</name>`. */
void xml_append_attribute(struct buffer *out, const char *name, const char *value);
void xml_append_element(struct buffer *out, const char *name, const char *text);
/*
 * Appends a document, with its XML declaration; or an element, with the namespaces that it
 * inherits, so that it fits anywhere.
 */
void xml_append_node(struct buffer *out, const struct xml_node *node);
