/* Drives libxml2's SAX parser, one reused context a thread, and builds the tree of xml.h. */
#include "ecrf/base/xml.h"

#include <libxml/parser.h>
#include <libxml/parserInternals.h>
#include <pthread.h>
#include <stdlib.h>

#include "ecrf/base/text.h"

enum {
    /* libxml2 compares a tag's attributes pairwise before we hear of them, so tags are bounded. */
    CHUNK_SIZE = 16 * 1024,
    /* A context keeps every name that it has seen, and its largest buffers. */
    LARGEST_KEPT_DICTIONARY = 32 * 1024,
    LARGEST_KEPT_MESSAGE = 64 * 1024,
    /* Keeps the tree of one visited element to about 500 MB. */
    MAX_VISITED_NODES = 4 * 1000 * 1000,
};

struct visiting {
    xml_visitor *visit;
    void *context;
    struct arena arena; /* For all that is inside the root. */
    size_t node_count;
};

struct parser {
    xmlParserCtxt *context;
    struct buffer text; /* Characters since the last node, which may come in many pieces. */
    struct arena *arena;
    struct xml_node *open;
    int depth;
    struct visiting *visiting; /* NULL when the whole tree is kept. */
    struct error error;
};

static pthread_once_t set_up_once = PTHREAD_ONCE_INIT;
static pthread_key_t parser_key;
static bool has_parser_key;

static void parser_free(void *argument)
{
    struct parser *parser = argument;
    xmlFreeParserCtxt(parser->context);
    buffer_free(&parser->text);
    free(parser);
}

static void set_up(void)
{
    xmlInitParser();
    has_parser_key = pthread_key_create(&parser_key, parser_free) == 0;
}

void xml_init(void)
{
    pthread_once(&set_up_once, set_up);
}

static bool has_failed(const struct parser *parser)
{
    return parser->error.kind != ERROR_NONE;
}

static void stop(struct parser *parser, enum error_kind kind, const char *message)
{
    if (!has_failed(parser)) {
        error_format(&parser->error, kind, "%s", message);
    }
    xmlStopParser(parser->context);
}

static void *allocate(struct parser *parser, size_t size)
{
    void *memory = arena_alloc(parser->arena, size);
    if (!memory) {
        error_format(&parser->error, ERROR_MEMORY, "out of memory");
    }
    return memory;
}

static const char *copy_bytes(struct parser *parser, const void *bytes, size_t size)
{
    const char *copy = arena_copy(parser->arena, bytes, size);
    if (!copy) {
        error_format(&parser->error, ERROR_MEMORY, "out of memory");
    }
    return copy;
}

static const char *copy_or(struct parser *parser, const xmlChar *text, const char *otherwise)
{
    return text ? copy_bytes(parser, text, strlen((const char *)text)) : otherwise;
}

static struct xml_node *append_node(struct parser *parser, enum xml_kind kind)
{
    if (parser->visiting && ++parser->visiting->node_count > MAX_VISITED_NODES) {
        error_format(&parser->error, ERROR_LIMIT, "an XML element has over 4 million parts");
    }
    struct xml_node *node = has_failed(parser) ? NULL : allocate(parser, sizeof *node);
    if (node) {
        node->kind = kind;
        node->ns = "";
        xml_adopt(parser->open, node);
    }
    return node;
}

static void flush_text(struct parser *parser)
{
    if (parser->text.failed) {
        error_format(&parser->error, ERROR_MEMORY, "out of memory");
    }
    struct xml_node *node = parser->text.size ? append_node(parser, XML_KIND_TEXT) : NULL;
    if (node) {
        node->content = copy_bytes(parser, parser->text.data, parser->text.size);
    }
    buffer_clear(&parser->text);
}

/* libxml2 gives each declaration as a prefix and a URI. */
static void add_declarations(struct parser *parser, struct xml_node *element,
                             const xmlChar **fields, int count)
{
    struct xml_declaration **end = &element->declarations;
    for (; count-- > 0 && (*end = allocate(parser, sizeof **end)); fields += 2) {
        (*end)->prefix = copy_or(parser, fields[0], NULL);
        (*end)->ns = copy_or(parser, fields[1], "");
        end = &(*end)->next;
    }
}

/* libxml2 gives each attribute as a name, a prefix, a URI, and the two ends of its value. */
static void add_attributes(struct parser *parser, struct xml_node *element, const xmlChar **fields,
                           int count)
{
    struct xml_attribute **end = &element->attributes;
    for (; count-- > 0 && (*end = allocate(parser, sizeof **end)); fields += 5) {
        (*end)->name = copy_or(parser, fields[0], "");
        (*end)->prefix = copy_or(parser, fields[1], NULL);
        (*end)->ns = copy_or(parser, fields[2], "");
        (*end)->value = copy_bytes(parser, fields[3], (size_t)(fields[4] - fields[3]));
        end = &(*end)->next;
    }
}

static void on_start(void *argument, const xmlChar *name, const xmlChar *prefix, const xmlChar *ns,
                     int declaration_count, const xmlChar **declarations, int attribute_count,
                     int defaulted_count, const xmlChar **attributes)
{
    (void)defaulted_count;
    struct parser *parser = argument;
    if (++parser->depth > XML_MAX_DEPTH) {
        stop(parser, ERROR_LIMIT, "the XML is nested more than 64 levels deep");
        return;
    }
    if (declaration_count + attribute_count > XML_MAX_ATTRIBUTES) {
        stop(parser, ERROR_LIMIT, "an XML element has more than 256 attributes");
        return;
    }
    flush_text(parser);
    struct xml_node *element = append_node(parser, XML_KIND_ELEMENT);
    if (element) {
        element->name = copy_or(parser, name, "");
        element->prefix = copy_or(parser, prefix, NULL);
        element->ns = copy_or(parser, ns, "");
        add_declarations(parser, element, declarations, declaration_count);
        add_attributes(parser, element, attributes, attribute_count);
        parser->open = element;
    }
    if (parser->visiting) {
        parser->arena = &parser->visiting->arena;
    }
}

static void on_error(void *argument, xmlError *problem);

/* Visits the element that has just ended, if it is not the root, and forgets all in the root. */
static void visit_and_forget(struct parser *parser, struct xml_node *ended)
{
    struct visiting *visiting = parser->visiting;
    struct xml_node *root = parser->depth == 0 ? ended : ended->parent;
    /* The visitor may use libxml2 too, and its errors are not this document's. */
    xmlSetStructuredErrorFunc(NULL, NULL);
    if (ended != root &&
        !visiting->visit(ended, parser->arena, visiting->context, &parser->error)) {
        stop(parser, ERROR_INVALID, "the XML is refused");
    }
    xmlSetStructuredErrorFunc(parser, on_error);
    root->first_child = root->last_child = NULL;
    visiting->node_count = 0;
    arena_reset(&visiting->arena);
}

static void on_end(void *argument, const xmlChar *name, const xmlChar *prefix, const xmlChar *ns)
{
    (void)name;
    (void)prefix;
    (void)ns;
    struct parser *parser = argument;
    flush_text(parser);
    parser->depth--;
    if (has_failed(parser)) {
        return;
    }
    struct xml_node *ended = parser->open;
    parser->open = ended->parent;
    if (parser->visiting && parser->depth <= 1) {
        visit_and_forget(parser, ended);
    }
}

static void on_text(void *argument, const xmlChar *text, int size)
{
    struct parser *parser = argument;
    buffer_append(&parser->text, text, (size_t)size);
}

/* The push parser leaves a CDATA section's line ends as they came; XML reads them all as LF. */
static void on_cdata(void *argument, const xmlChar *text, int size)
{
    struct parser *parser = argument;
    for (int i = 0; i < size; i++) {
        if (text[i] != '\r') {
            buffer_append(&parser->text, &text[i], 1);
        } else if (text[i + 1] != '\n') { /* The input goes on past `size`, at least to "]]>". */
            buffer_append(&parser->text, "\n", 1);
        }
    }
}

static void add_aside(struct parser *parser, enum xml_kind kind, const xmlChar *name,
                      const xmlChar *content)
{
    if (parser->visiting && parser->depth == 0) {
        return;
    }
    flush_text(parser);
    struct xml_node *node = append_node(parser, kind);
    if (node) {
        node->name = copy_or(parser, name, NULL);
        node->content = copy_or(parser, content, "");
    }
}

static void on_comment(void *argument, const xmlChar *content)
{
    add_aside(argument, XML_KIND_COMMENT, NULL, content);
}

static void on_instruction(void *argument, const xmlChar *target, const xmlChar *content)
{
    add_aside(argument, XML_KIND_INSTRUCTION, target, content);
}

static void on_doctype(void *argument, const xmlChar *name, const xmlChar *public_id,
                       const xmlChar *system_id)
{
    (void)name;
    (void)public_id;
    (void)system_id;
    stop(argument, ERROR_INVALID, "the XML has a DOCTYPE, which is not accepted");
}

static void on_error(void *argument, xmlError *problem)
{
    struct parser *parser = argument;
    /* A namespace name that is no proper URI still means what it says. */
    if (has_failed(parser) || problem->level < XML_ERR_ERROR || problem->code == XML_WAR_NS_URI) {
        return;
    }
    if (problem->code == XML_ERR_NO_MEMORY || !problem->message) {
        error_format(&parser->error, ERROR_MEMORY, "out of memory");
        return;
    }
    /* libxml2 calls both of these "extra content at the end". */
    const char *cause = problem->code != XML_ERR_DOCUMENT_END  ? problem->message
                        : parser->depth > 0                    ? "it ends before its elements do"
                        : !xml_child(parser->open, NULL, NULL) ? "it has no complete element"
                                                               : problem->message;
    error_format(&parser->error, ERROR_INVALID, "the XML is not well-formed at line %d: %.*s",
                 problem->line > 0 ? problem->line : 1, (int)strcspn(cause, "\n"), cause);
}

static struct parser *parser_new(void)
{
    xmlSAXHandler handler = {
        .initialized = XML_SAX2_MAGIC,
        .startElementNs = on_start,
        .endElementNs = on_end,
        .characters = on_text,
        .ignorableWhitespace = on_text,
        .cdataBlock = on_cdata,
        .comment = on_comment,
        .processingInstruction = on_instruction,
        .internalSubset = on_doctype,
        .serror = on_error,
    };
    struct parser *parser = calloc(1, sizeof *parser);
    if (!parser) {
        return NULL;
    }
    /* Errors of encoding and memory bypass the context, and would go to standard error. */
    xmlSetStructuredErrorFunc(parser, on_error);
    parser->context = xmlCreatePushParserCtxt(&handler, parser, NULL, 0, NULL);
    xmlSetStructuredErrorFunc(NULL, NULL);
    if (!parser->context || pthread_setspecific(parser_key, parser) != 0) {
        parser_free(parser);
        return NULL;
    }
    /* With no DOCTYPE, NOENT only means that "&amp;" in an attribute arrives as "&". */
    xmlCtxtUseOptions(parser->context, XML_PARSE_NONET | XML_PARSE_NOENT);
    return parser;
}

static struct parser *parser_of_thread(void)
{
    xml_init();
    if (!has_parser_key) {
        return NULL;
    }
    struct parser *parser = pthread_getspecific(parser_key);
    return parser ? parser : parser_new();
}

static bool is_inside_long_tag(const xmlParserCtxt *context)
{
    return context->instate == XML_PARSER_START_TAG &&
           context->input->end - context->input->cur > CHUNK_SIZE;
}

static void feed(struct parser *parser, const char *bytes, size_t size)
{
    size_t at = size < 4 ? size : 4; /* The first four bytes tell the encoding. */
    if (xmlCtxtResetPush(parser->context, bytes, (int)at, NULL, NULL) != 0) {
        error_format(&parser->error, ERROR_MEMORY, "out of memory");
    }
    for (bool last = false; !last && !has_failed(parser);) {
        size_t chunk = size - at < CHUNK_SIZE ? size - at : CHUNK_SIZE;
        last = at + chunk == size;
        xmlParseChunk(parser->context, bytes + at, (int)chunk, last);
        at += chunk;
        if (!has_failed(parser) && is_inside_long_tag(parser->context)) {
            stop(parser, ERROR_LIMIT, "an XML tag is longer than 16 KiB");
        }
    }
    if (!parser->context->wellFormed || parser->depth != 0 ||
        !xml_child(parser->open, NULL, NULL)) {
        stop(parser, ERROR_INVALID, "the XML is not well-formed");
    }
}

/* Templates often leave a new line before the declaration, which XML forbids but is harmless. */
static size_t count_leading_space(const char *bytes, size_t size)
{
    size_t count = 0;
    while (count < size && bytes[count] && strchr(" \t\r\n", bytes[count])) {
        count++;
    }
    return count;
}

static struct xml_node *parse(struct arena *arena, const void *bytes, size_t size,
                              struct visiting *visiting, struct error *err)
{
    size_t skipped = count_leading_space(bytes, size);
    if (skipped == size) {
        error_format(err, ERROR_INVALID, "the message is empty");
        return NULL;
    }
    struct parser *parser = parser_of_thread();
    struct xml_node *document = arena_alloc(arena, sizeof *document);
    if (!parser || !document) {
        arena->failed = true;
        error_format(err, ERROR_MEMORY, "out of memory");
        return NULL;
    }
    *document = (struct xml_node){.kind = XML_KIND_DOCUMENT, .ns = ""};
    parser->arena = arena;
    parser->open = document;
    parser->visiting = visiting;
    xmlSetStructuredErrorFunc(parser, on_error);
    feed(parser, (const char *)bytes + skipped, size - skipped);
    xmlSetStructuredErrorFunc(NULL, NULL);

    bool failed = has_failed(parser);
    arena->failed |= parser->error.kind == ERROR_MEMORY;
    if (failed && err) {
        *err = parser->error;
    }
    if (failed || size > LARGEST_KEPT_MESSAGE ||
        xmlDictGetUsage(parser->context->dict) > LARGEST_KEPT_DICTIONARY) {
        pthread_setspecific(parser_key, NULL);
        parser_free(parser);
    }
    return failed ? NULL : xml_child(document, NULL, NULL);
}

struct xml_node *xml_parse(struct arena *arena, const void *bytes, size_t size, struct error *err)
{
    return parse(arena, bytes, size, NULL, err);
}

struct xml_node *xml_parse_each(struct arena *arena, const void *bytes, size_t size,
                                xml_visitor *visit, void *context, struct error *err)
{
    struct visiting visiting = {.visit = visit, .context = context};
    struct xml_node *root = parse(arena, bytes, size, &visiting, err);
    arena_free(&visiting.arena);
    return root;
}
