#include "table/xlsx_archive.h"

#include <cpl_vsi.h>
#include <libxml/parser.h>
#include <stdatomic.h>

#include "gis/gdal_setup.h"
#include "table/rows.h"
#include "table/table.h"

struct parse {
    struct xlsx_archive *xlsx_archive;
    VSILFILE *file;
    xmlParserCtxt *parser;
    element_handler *start;
    element_handler *end;
    void *context;
    struct buffer text;
    struct error *err;
    bool failed;
};

struct part_path {
    char text[600];
};

static struct part_path path_of(const struct xlsx_archive *xlsx_archive, const char *part)
{
    struct part_path path;
    snprintf(path.text, sizeof path.text, "/vsizip/%s/%s", xlsx_archive->path, part);
    return path;
}

bool xlsx_archive_open(struct xlsx_archive *xlsx_archive, struct buffer *file, struct error *err)
{
    /* GDAL remembers an archive's contents by its name, so each gets a new one. */
    static atomic_ulong serial;
    gis_start();
    *xlsx_archive = (struct xlsx_archive){.bytes = *file};
    *file = (struct buffer){0};
    snprintf(xlsx_archive->path, sizeof xlsx_archive->path, "/vsimem/workbook-%lu.zip", ++serial);
    VSILFILE *handle = VSIFileFromMemBuffer(xlsx_archive->path, (GByte *)xlsx_archive->bytes.data,
                                            xlsx_archive->bytes.size, FALSE);
    return (handle && VSIFCloseL(handle) == 0) || error_memory(err);
}

void xlsx_archive_close(struct xlsx_archive *xlsx_archive)
{
    if (xlsx_archive->path[0]) {
        VSIUnlink(xlsx_archive->path);
    }
    buffer_free(&xlsx_archive->bytes);
}

bool xlsx_archive_has(const struct xlsx_archive *xlsx_archive, const char *part)
{
    VSIStatBufL status;
    return VSIStatL(path_of(xlsx_archive, part).text, &status) == 0;
}

const char *element_attribute(const struct element *element, const char *name, char *value,
                              size_t size)
{
    /* libxml2 gives five pointers each: name, prefix, namespace, and the value's start and end. */
    const unsigned char **attribute = element->attributes;
    for (int i = 0; i < element->attribute_count; i++, attribute += 5) {
        if (strcmp((const char *)attribute[0], name) == 0) {
            size_t length = (size_t)(attribute[4] - attribute[3]);
            length = length < size ? length : size - 1;
            memcpy(value, attribute[3], length);
            value[length] = '\0';
            return value;
        }
    }
    return NULL;
}

static void stop_unless(struct parse *parse, bool fine)
{
    if (!fine) {
        parse->failed = true;
        xmlStopParser(parse->parser);
    }
}

static void on_start(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *ns,
                     int ns_count, const xmlChar **namespaces, int attribute_count, int defaulted,
                     const xmlChar **attributes)
{
    (void)prefix, (void)ns, (void)ns_count, (void)namespaces, (void)defaulted;
    struct parse *parse = context;
    struct element element = {(const char *)name, "", attributes, attribute_count};
    buffer_clear(&parse->text);
    stop_unless(parse, !parse->failed && parse->start(&element, parse->context, parse->err));
}

static void on_end(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *ns)
{
    (void)prefix, (void)ns;
    struct parse *parse = context;
    struct element element = {.name = (const char *)name, .text = buffer_text(&parse->text)};
    stop_unless(parse, !parse->failed &&
                           (!parse->end || parse->end(&element, parse->context, parse->err)));
    buffer_clear(&parse->text);
}

static void on_text(void *context, const xmlChar *text, int size)
{
    struct parse *parse = context;
    /* What is kept of a longer text is still long enough for its row to be refused. */
    if (parse->text.size <= (size_t)8 * CELL_MAX_BYTES) {
        buffer_append(&parse->text, text, (size_t)size);
    }
    stop_unless(parse, !parse->text.failed || error_memory(parse->err));
}

static void on_doctype(void *context, const xmlChar *name, const xmlChar *public_id,
                       const xmlChar *system_id)
{
    (void)name, (void)public_id, (void)system_id;
    struct parse *parse = context;
    stop_unless(parse, error_invalid(parse->err, "the workbook has a DOCTYPE, which none may"));
}

/* parse_file words the failure; libxml2 would print it. */
static void on_error(void *context, xmlError *error)
{
    (void)context, (void)error;
}

static int on_read(void *context, char *bytes, int size)
{
    struct parse *parse = context;
    size_t got = VSIFReadL(bytes, 1, (size_t)size, parse->file);
    parse->xlsx_archive->unpacked += got;
    return parse->xlsx_archive->unpacked > TABLE_MAX_BYTES ? 0 : (int)got;
}

static bool parse_file(struct parse *parse, const char *part)
{
    xmlSAXHandler handler = {
        .initialized = XML_SAX2_MAGIC,
        .startElementNs = on_start,
        .endElementNs = on_end,
        .characters = on_text,
        .ignorableWhitespace = on_text,
        .cdataBlock = on_text,
        .internalSubset = on_doctype,
        .serror = on_error,
    };
    parse->parser =
        xmlCreateIOParserCtxt(&handler, parse, on_read, NULL, parse, XML_CHAR_ENCODING_NONE);
    if (!parse->parser) {
        return error_memory(parse->err);
    }
    xmlCtxtUseOptions(parse->parser, XML_PARSE_NOENT | XML_PARSE_NONET);
    gis_forget_failure();
    /* A wrong checksum shows only as a failure of GDAL's. */
    bool whole = xmlParseDocument(parse->parser) == 0 && !gis_failure();
    xmlFreeParserCtxt(parse->parser);
    return !parse->failed &&
           (whole ||
            error_invalid(parse->err, "the workbook is damaged in %s; save it again", part));
}

static bool is_within_limit(struct xlsx_archive *xlsx_archive, const char *path, struct error *err)
{
    VSIStatBufL status;
    size_t size = VSIStatL(path, &status) == 0 ? (size_t)status.st_size : 0;
    return (size <= TABLE_MAX_BYTES && xlsx_archive->unpacked + size <= TABLE_MAX_BYTES) ||
           error_set(err, ERROR_LIMIT, "the workbook unpacks to more than 1 GiB; save it as CSV");
}

bool xlsx_archive_parse(struct xlsx_archive *xlsx_archive, const char *part, element_handler *start,
                        element_handler *end, void *context, struct error *err)
{
    struct parse parse = {
        .xlsx_archive = xlsx_archive, .start = start, .end = end, .context = context, .err = err};
    struct part_path path = path_of(xlsx_archive, part);
    bool parsed = is_within_limit(xlsx_archive, path.text, err);
    if (parsed) {
        parse.file = strstr(part, "..") ? NULL : VSIFOpenL(path.text, "rb");
        parsed = parse.file ? parse_file(&parse, part)
                            : error_invalid(err, "the workbook lacks %s; save it again", part);
    }
    if (parse.file) {
        VSIFCloseL(parse.file);
    }
    buffer_free(&parse.text);
    return parsed;
}
