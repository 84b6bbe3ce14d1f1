#include "table/writer.h"

#include <stdio.h>
#include <stdlib.h>

#include "cli/file_replace.h"
#include "ecrf/base/text.h"
#include "gis/gdal_setup.h"
#include "table/rows.h"
#include "table/xlsx_out.h"

struct table_writer {
    const char *path;
    const char *name;
    char separator; /* 0 for a workbook. */
    struct buffer content;
    struct buffer cell;
    size_t rows;
    size_t cells; /* In the row being written. */
};

struct table_writer *table_writer_new(const char *path, const char *name, struct error *err)
{
    if (!text_equal(path, "-") && !gis_has_extension(path, "csv tsv xlsx")) {
        error_invalid(err,
                      "%s: a table's name must end in .csv, .tsv or .xlsx, or be - for standard "
                      "output",
                      path);
        return NULL;
    }
    struct table_writer *writer = calloc(1, sizeof *writer);
    if (!writer) {
        error_memory(err);
        return NULL;
    }
    *writer = (struct table_writer){.path = path, .name = name};
    if (!gis_has_extension(path, "xlsx")) {
        writer->separator = gis_has_extension(path, "tsv") ? '\t' : ',';
    }
    return writer;
}

void table_writer_free(struct table_writer *writer)
{
    if (writer) {
        buffer_free(&writer->content);
        buffer_free(&writer->cell);
        free(writer);
    }
}

/* Every separator is quoted: a spreadsheet that splits on another must not find a formula there. */
static void append_separated(struct buffer *out, const char *text)
{
    if (!strpbrk(text, ",;\t|\"\r\n")) {
        buffer_append_text(out, text);
        return;
    }
    buffer_append_text(out, "\"");
    for (const char *quote; (quote = strchr(text, '"')); text = quote + 1) {
        buffer_append(out, text, (size_t)(quote - text));
        buffer_append_text(out, "\"\"");
    }
    buffer_printf(out, "%s\"", text);
}

static void append_cell(struct table_writer *writer, const char *text, bool is_number)
{
    if (writer->separator) {
        buffer_append(&writer->content, &writer->separator, writer->cells > 0);
        append_separated(&writer->content, text);
    } else {
        xlsx_append_cell(&writer->content, writer->rows, writer->cells, text, is_number);
    }
    writer->cells++;
}

static bool is_negative_number(const char *text)
{
    return text[0] == '-' && text[1] && !text[1 + strspn(text + 1, "0123456789.,")];
}

void table_writer_cell(struct table_writer *writer, const char *text)
{
    text = text ? text : "";
    if (cell_needs_guard(text, strlen(text)) && !is_negative_number(text)) {
        buffer_clear(&writer->cell);
        buffer_printf(&writer->cell, "'%s", text);
        writer->content.failed |= writer->cell.failed;
        text = buffer_text(&writer->cell);
    }
    append_cell(writer, text, false);
}

void table_writer_number(struct table_writer *writer, double number)
{
    char text[32];
    int digits = 15;
    do {
        snprintf(text, sizeof text, "%.*g", digits, number);
    } while (strtod(text, NULL) != number && ++digits <= 17);
    /* A spreadsheet would round a longer number, but leaves text alone. */
    append_cell(writer, text, digits == 15);
}

void table_writer_end_row(struct table_writer *writer)
{
    if (writer->separator) {
        buffer_append_text(&writer->content, "\n");
    } else if (writer->cells > 0) {
        xlsx_end_row(&writer->content);
    }
    writer->rows++;
    writer->cells = 0;
}

/* Excel takes a file without a byte-order mark for the local code page; for ASCII that is harmless.
 */
static void mark_unless_ascii(const struct buffer *content, struct buffer *file)
{
    for (size_t i = 0; i < content->size; i++) {
        if ((unsigned char)content->data[i] >= 0x80) {
            buffer_append_text(file, "\xEF\xBB\xBF");
            break;
        }
    }
    buffer_append(file, buffer_text(content), content->size);
}

bool table_writer_save(struct table_writer *writer, struct error *err)
{
    if (writer->content.failed) {
        return error_memory(err);
    }
    if (text_equal(writer->path, "-")) {
        return fputs(buffer_text(&writer->content), stdout) != EOF ||
               error_errno(err, "cannot write to standard output");
    }
    struct buffer file = {0};
    if (writer->separator) {
        mark_unless_ascii(&writer->content, &file);
    }
    bool saved = (writer->separator ||
                  xlsx_pack(writer->name, &writer->content, writer->rows, &file, err)) &&
                 (!file.failed || error_memory(err)) && file_replace(writer->path, &file, err);
    buffer_free(&file);
    return saved;
}
