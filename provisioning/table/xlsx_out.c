#include "table/xlsx_out.h"

#include <cpl_conv.h>
#include <cpl_vsi.h>

#include "ecrf/base/array.h"
#include "gis/gdal_setup.h"

#define MAX_ROWS 1048576
#define ZIP_PATH "/vsimem/table-out.zip"

#define SCHEMAS "http://schemas.openxmlformats.org/"
#define MAIN_NS "xmlns=\"" SCHEMAS "spreadsheetml/2006/main\""
#define RELATIONS SCHEMAS "officeDocument/2006/relationships"
#define RELATIONSHIPS(list) \
    "<Relationships xmlns=\"" SCHEMAS "package/2006/relationships\">" list "</Relationships>"
#define RELATIONSHIP(type, target) \
    "<Relationship Id=\"" type "\" Type=\"" RELATIONS "/" type "\" Target=\"" target "\"/>"
#define OVERRIDE(part, type)                                                             \
    "<Override PartName=\"/xl/" part                                                     \
    "\" ContentType=\"application/vnd.openxmlformats-officedocument.spreadsheetml." type \
    "+xml\"/>"

/* clang-format off */
static const char content_types[] =
    "<Types xmlns=\"" SCHEMAS "package/2006/content-types\">"
    "<Default Extension=\"rels\" "
    "ContentType=\"application/vnd.openxmlformats-package.relationships+xml\"/>"
    OVERRIDE("workbook.xml", "sheet.main")
    OVERRIDE("worksheets/sheet1.xml", "worksheet")
    OVERRIDE("styles.xml", "styles")
    "</Types>";
/* clang-format on */

/* Style 1 has number format 49, which is text. */
static const char styles[] =
    "<styleSheet " MAIN_NS "><fonts><font><sz val=\"11\"/><name val=\"Calibri\"/></font></fonts>"
    "<fills><fill><patternFill patternType=\"none\"/></fill>"
    "<fill><patternFill patternType=\"gray125\"/></fill></fills><borders><border/></borders>"
    "<cellStyleXfs><xf/></cellStyleXfs><cellXfs><xf numFmtId=\"0\" xfId=\"0\"/>"
    "<xf numFmtId=\"49\" xfId=\"0\" applyNumberFormat=\"1\"/></cellXfs></styleSheet>";

static const char sheet_start[] =
    "<worksheet " MAIN_NS
    "><cols><col min=\"1\" max=\"40\" width=\"24\" style=\"1\"/></cols><sheetData>";

static void append_column_name(struct buffer *out, size_t column)
{
    if (column >= 26) {
        append_column_name(out, column / 26 - 1);
    }
    buffer_append(out, &(char){(char)('A' + column % 26)}, 1);
}

/* Spreadsheets read _x0041_ as a character, so the underscore is itself written that way. */
static void append_escaped(struct buffer *out, const char *text)
{
    for (; *text; text++) {
        if (strchr("<>&", *text)) {
            buffer_printf(out, "&#%d;", *text);
        } else if ((text[0] == '_' && text[1] == 'x') ||
                   ((unsigned char)*text < ' ' && *text != '\n')) {
            buffer_printf(out, "_x%04X_", (unsigned)*text);
        } else {
            buffer_append(out, text, 1);
        }
    }
}

void xlsx_append_cell(struct buffer *rows, size_t row, size_t column, const char *text,
                      bool is_number)
{
    if (column == 0) {
        buffer_printf(rows, "<row r=\"%zu\">", row + 1);
    }
    if (!*text) {
        return;
    }
    buffer_append_text(rows, "<c r=\"");
    append_column_name(rows, column);
    buffer_append_integer(rows, (int64_t)row + 1);
    buffer_append_text(rows, is_number ? "\"><v>" : "\" s=\"1\" t=\"inlineStr\"><is><t>");
    append_escaped(rows, text);
    buffer_append_text(rows, is_number ? "</v></c>" : "</t></is></c>");
}

void xlsx_end_row(struct buffer *rows)
{
    buffer_append_text(rows, "</row>");
}

static bool write_text(void *zip, const char *text)
{
    enum {
        CHUNK = 1 << 20
    };
    for (size_t size; text && (size = strnlen(text, CHUNK)); text += size) {
        if (CPLWriteFileInZip(zip, text, (int)size) != CE_None) {
            return false;
        }
    }
    return true;
}

static bool write_parts(void *zip, const char *name, const char *rows)
{
    const char *const parts[][4] = {
        {"[Content_Types].xml", content_types},
        {"_rels/.rels", RELATIONSHIPS(RELATIONSHIP("officeDocument", "xl/workbook.xml"))},
        {"xl/_rels/workbook.xml.rels",
         RELATIONSHIPS(RELATIONSHIP("worksheet", "worksheets/sheet1.xml")
                           RELATIONSHIP("styles", "styles.xml"))},
        {"xl/workbook.xml",
         "<workbook " MAIN_NS " xmlns:r=\"" RELATIONS "\"><sheets><sheet name=\"", name,
         "\" sheetId=\"1\" r:id=\"worksheet\"/></sheets></workbook>"},
        {"xl/styles.xml", styles},
        {"xl/worksheets/sheet1.xml", sheet_start, rows, "</sheetData></worksheet>"},
    };
    /* Not every spreadsheet opens a ZIP64 archive. */
    char *options[] = {"ZIP64=NO", NULL};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        if (CPLCreateFileInZip(zip, parts[i][0], options) != CE_None ||
            !write_text(zip, "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n") ||
            !write_text(zip, parts[i][1]) || !write_text(zip, parts[i][2]) ||
            !write_text(zip, parts[i][3]) || CPLCloseFileInZip(zip) != CE_None) {
            return false;
        }
    }
    return true;
}

bool xlsx_pack(const char *name, const struct buffer *rows, size_t row_count, struct buffer *file,
               struct error *err)
{
    if (row_count > MAX_ROWS) {
        return error_set(err, ERROR_LIMIT,
                         "a sheet holds 1,048,576 rows at most; write CSV instead");
    }
    gis_start();
    void *zip = CPLCreateZip(ZIP_PATH, NULL);
    bool packed = zip && write_parts(zip, name, buffer_text(rows));
    packed = zip && CPLCloseZip(zip) == CE_None && packed;
    packed = packed ? gis_read_file(ZIP_PATH, SIZE_MAX, file, err)
                    : gis_error(err, "packing the workbook");
    VSIUnlink(ZIP_PATH);
    return packed;
}
