#include "ecrf/base/xml.h"

#include "ecrf/base/map.h"
#include "ecrf/base/text.h"

static const char REPLACEMENT[] = "\xef\xbf\xbd";

/* Printable ASCII but for the four that XML reserves, which are all below 64. */
static bool is_plain(unsigned char c)
{
    const uint64_t special = UINT32_MAX | 1ULL << '<' | 1ULL << '>' | 1ULL << '&' | 1ULL << '"';
    return (c < 128) & ((c >= 64) | !(special >> (c & 63) & 1));
}

/* An attribute would read a literal tab or new line as a space, so they are escaped for both. */
static const char *escape_for(char c, bool keep_layout)
{
    switch (c) {
    case '<':
        return "&lt;";
    case '>':
        return "&gt;";
    case '&':
        return "&amp;";
    case '"':
        return keep_layout ? "\"" : "&quot;";
    case '\t':
        return keep_layout ? "\t" : "&#9;";
    case '\n':
        return keep_layout ? "\n" : "&#10;";
    case '\r':
        return "&#13;";
    default:
        return REPLACEMENT;
    }
}

static void append_escaped(struct buffer *out, const char *text, bool keep_layout)
{
    const char *run = text;
    for (;;) {
        while (is_plain((unsigned char)*text)) {
            text++;
        }
        if (!*text) {
            break;
        }
        int32_t code_point = 0;
        size_t size = text_character(text, strnlen(text, 4), &code_point);
        if (size > 1 && code_point != 0xfffe && code_point != 0xffff) {
            text += size;
            continue;
        }
        buffer_append(out, run, (size_t)(text - run));
        buffer_append_text(out, escape_for(*text, keep_layout));
        text += size ? size : 1;
        run = text;
    }
    buffer_append(out, run, (size_t)(text - run));
}

void xml_append_text(struct buffer *out, const char *text)
{
    append_escaped(out, text ? text : "", false);
}

static void append_name(struct buffer *out, const char *prefix, const char *name)
{
    if (prefix) {
        buffer_append_text(out, prefix);
        buffer_append_text(out, ":");
    }
    buffer_append_text(out, name);
}

static void append_attribute(struct buffer *out, const char *prefix, const char *name,
                             const char *value)
{
    buffer_append_text(out, " ");
    append_name(out, prefix, name);
    buffer_append_text(out, "=\"");
    xml_append_text(out, value);
    buffer_append_text(out, "\"");
}

void xml_append_attribute(struct buffer *out, const char *name, const char *value)
{
    append_attribute(out, NULL, name, value);
}

void xml_append_element(struct buffer *out, const char *name, const char *text)
{
    buffer_append_text(out, "<");
    buffer_append_text(out, name);
    buffer_append_text(out, ">");
    xml_append_text(out, text);
    buffer_append_text(out, "</");
    buffer_append_text(out, name);
    buffer_append_text(out, ">");
}

static void append_declaration(struct buffer *out, const char *prefix, const char *ns)
{
    append_attribute(out, prefix ? "xmlns" : NULL, prefix ? prefix : "xmlns", ns);
}

/* The nearest declaration of each prefix, and one that shuts out a foreign default namespace. */
static void append_declarations_in_scope(struct buffer *out, const struct xml_node *element)
{
    struct map written = {0};
    for (const struct xml_node *node = element; node; node = node->parent) {
        for (struct xml_declaration *it = node->declarations; it; it = it->next) {
            const char *key = it->prefix ? it->prefix : "";
            if (!map_get(&written, key)) {
                out->failed |= !map_put(&written, key, it);
                append_declaration(out, it->prefix, it->ns);
            }
        }
    }
    if (!map_get(&written, "")) {
        append_declaration(out, NULL, "");
    }
    map_free(&written);
}

static void append_any(struct buffer *out, const struct xml_node *node, bool on_its_own);

static void append_children(struct buffer *out, const struct xml_node *parent)
{
    for (const struct xml_node *child = parent->first_child; child; child = child->next) {
        append_any(out, child, false);
    }
}

static void append_tree(struct buffer *out, const struct xml_node *element, bool on_its_own)
{
    buffer_append_text(out, "<");
    append_name(out, element->prefix, element->name);
    if (on_its_own) {
        append_declarations_in_scope(out, element);
    } else {
        for (const struct xml_declaration *it = element->declarations; it; it = it->next) {
            append_declaration(out, it->prefix, it->ns);
        }
    }
    for (const struct xml_attribute *it = element->attributes; it; it = it->next) {
        append_attribute(out, it->prefix, it->name, it->value);
    }
    if (!element->first_child) {
        buffer_append_text(out, "/>");
        return;
    }
    buffer_append_text(out, ">");
    append_children(out, element);
    buffer_append_text(out, "</");
    append_name(out, element->prefix, element->name);
    buffer_append_text(out, ">");
}

static void append_any(struct buffer *out, const struct xml_node *node, bool on_its_own)
{
    switch (node->kind) {
    case XML_KIND_DOCUMENT:
        buffer_append_text(out, XML_DECLARATION);
        append_children(out, node);
        break;
    case XML_KIND_ELEMENT:
        append_tree(out, node, on_its_own);
        break;
    case XML_KIND_TEXT:
        append_escaped(out, node->content, true);
        break;
    case XML_KIND_COMMENT:
        buffer_printf(out, "<!--%s-->", node->content);
        break;
    case XML_KIND_INSTRUCTION:
        buffer_printf(out, "<?%s%s%s?>", node->name, *node->content ? " " : "", node->content);
        break;
    }
}

void xml_append_node(struct buffer *out, const struct xml_node *node)
{
    append_any(out, node, true);
}
