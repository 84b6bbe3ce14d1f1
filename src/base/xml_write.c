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

/* An attribute would read a literal tab or new line as a space. */
static const char *escape_for(char c)
{
    switch (c) {
    case '<':
        return "&lt;";
    case '>':
        return "&gt;";
    case '&':
        return "&amp;";
    case '"':
        return "&quot;";
    case '\'':
        return "&#39;";
    case '\t':
        return "&#9;";
    case '\n':
        return "&#10;";
    case '\r':
        return "&#13;";
    default:
        return REPLACEMENT;
    }
}

void xml_append_text(struct buffer *out, const char *text)
{
    text = text ? text : "";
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
        buffer_append_text(out, escape_for(*text));
        text += size ? size : 1;
        run = text;
    }
    buffer_append(out, run, (size_t)(text - run));
}

void xml_append_attribute(struct buffer *out, const char *name, const char *value)
{
    buffer_append_text(out, " ");
    buffer_append_text(out, name);
    buffer_append_text(out, "=\"");
    xml_append_text(out, value);
    buffer_append_text(out, "\"");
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

/*
 * The rest writes trees. Their text is known to be valid, and is escaped as little as XML allows,
 * so that a message that fitted this node's size limit still fits the next node's.
 */
static void append_escaping(struct buffer *out, const char *text, size_t size, const char *reserved)
{
    const char *run = text;
    for (const char *at = text; at < text + size; at++) {
        if ((!is_plain((unsigned char)*at) || *at == '\'') && strchr(reserved, *at)) {
            buffer_append(out, run, (size_t)(at - run));
            buffer_append_text(out, escape_for(*at));
            run = at + 1;
        }
    }
    buffer_append(out, run, (size_t)(text + size - run));
}

static void append_content(struct buffer *out, const char *text)
{
    while (*text) {
        /* Neither plain text nor a CDATA section can hold a carriage return or "]]>". */
        size_t size = 0;
        size_t growth = 0;
        for (; text[size] && text[size] != '\r'; size++) {
            if (text[size] == '>' && size >= 2 && text[size - 1] == ']' && text[size - 2] == ']') {
                break;
            }
            growth +=
                text[size] == '<' || text[size] == '&' ? strlen(escape_for(text[size])) - 1 : 0;
        }
        bool is_cdata = growth > strlen("<![CDATA[]]>");
        buffer_append_text(out, is_cdata ? "<![CDATA[" : "");
        append_escaping(out, text, size, is_cdata ? "" : "<&");
        buffer_append_text(out, is_cdata ? "]]>" : "");
        text += size;
        if (*text) {
            buffer_append_text(out, escape_for(*text++));
        }
    }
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
    size_t size = 0;
    ptrdiff_t more_double_quotes = 0;
    for (; value[size]; size++) {
        more_double_quotes += (value[size] == '"') - (value[size] == '\'');
    }
    const char *reserved = more_double_quotes > 0 ? "'<&\t\n\r" : "\"<&\t\n\r";
    buffer_append_text(out, " ");
    append_name(out, prefix, name);
    buffer_append_text(out, "=");
    buffer_append(out, reserved, 1);
    append_escaping(out, value, size, reserved);
    buffer_append(out, reserved, 1);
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
        append_content(out, node->content);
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
