#include "table/workbook.h"

#include <ctype.h>
#include <stdlib.h>
#include <utf8proc.h>

#include "ecrf/base/digest.h"
#include "ecrf/base/map.h"
#include "ecrf/base/text.h"

#define WORKBOOK_PART "xl/workbook.xml"

struct opening {
    struct workbook *workbook;
    struct map sheet_parts;   /* By relationship id. */
    struct map number_styles; /* By format id. */
    const char *strings_part;
    const char *styles_part;
    struct rich_text rich;
    bool in_cell_styles;
};

void rich_text_append(struct rich_text *rich, const char *text)
{
    for (const char *escape; (escape = strstr(text, "_x"));) {
        char hex[5] = {0};
        uint8_t code[2];
        uint8_t bytes[4];
        bool whole = strnlen(escape, 7) == 7 && escape[6] == '_';
        if (whole && hex_decode(memcpy(hex, escape + 2, 4), code, sizeof code)) {
            int32_t character = code[0] << 8 | code[1];
            character = character && utf8proc_codepoint_valid(character) ? character : 0xFFFD;
            buffer_append(&rich->text, text, (size_t)(escape - text));
            buffer_append(&rich->text, bytes, (size_t)utf8proc_encode_char(character, bytes));
            text = escape + 7;
        } else {
            buffer_append(&rich->text, text, (size_t)(escape - text) + 2);
            text = escape + 2;
        }
    }
    buffer_append_text(&rich->text, text);
}

void rich_text_start(struct rich_text *rich, const struct element *element)
{
    rich->in_phonetics |= text_equal(element->name, "rPh");
}

void rich_text_end(struct rich_text *rich, const struct element *element)
{
    if (text_equal(element->name, "rPh")) {
        rich->in_phonetics = false;
    } else if (text_equal(element->name, "t") && !rich->in_phonetics) {
        rich_text_append(rich, element->text);
    }
}

static bool on_relationship(const struct element *element, void *context, struct error *err)
{
    struct opening *opening = context;
    struct arena *arena = &opening->workbook->arena;
    char id[256];
    char type[256];
    char target[256];
    if (!element_attribute(element, "Id", id, sizeof id) ||
        !element_attribute(element, "Type", type, sizeof type) ||
        !element_attribute(element, "Target", target, sizeof target)) {
        return true;
    }
    char *part =
        *target == '/' ? arena_text(arena, target + 1) : arena_printf(arena, "xl/%s", target);
    const char *key = arena_text(arena, id);
    const char *kind = strrchr(type, '/');
    if (arena->failed) {
        return error_memory(err);
    }
    if (text_equal(kind, "/sharedStrings")) {
        opening->strings_part = part;
    } else if (text_equal(kind, "/styles")) {
        opening->styles_part = part;
    }
    return !text_equal(kind, "/worksheet") || map_put(&opening->sheet_parts, key, part) ||
           error_memory(err);
}

static bool on_workbook_element(const struct element *element, void *context, struct error *err)
{
    struct opening *opening = context;
    struct workbook *workbook = opening->workbook;
    char value[256];
    if (text_equal(element->name, "workbookPr") &&
        element_attribute(element, "date1904", value, sizeof value)) {
        workbook->counts_from_1904 = text_equal(value, "1") || text_equal(value, "true");
    }
    if (!text_equal(element->name, "sheet") ||
        !element_attribute(element, "id", value, sizeof value)) {
        return true;
    }
    struct sheet sheet = {.part = map_get(&opening->sheet_parts, value)};
    sheet.hidden =
        element_attribute(element, "state", value, sizeof value) && !text_equal(value, "visible");
    sheet.name = arena_text(&workbook->arena,
                            element_attribute(element, "name", value, sizeof value) ? value : "");
    return !sheet.part || (sheet.name && ARRAY_PUSH(&workbook->sheets, sheet)) || error_memory(err);
}

static bool on_string_start(const struct element *element, void *context, struct error *err)
{
    (void)err;
    rich_text_start(&((struct opening *)context)->rich, element);
    return true;
}

static bool on_string_end(const struct element *element, void *context, struct error *err)
{
    struct opening *opening = context;
    rich_text_end(&opening->rich, element);
    if (!text_equal(element->name, "si")) {
        return true;
    }
    struct buffer *text = &opening->rich.text;
    const char *string =
        text->failed ? NULL : arena_text(&opening->workbook->arena, buffer_text(text));
    buffer_clear(text);
    return (string && ARRAY_PUSH(&opening->workbook->strings, string)) || error_memory(err);
}

/* A date's format has d, y or h outside its quoted text and its [brackets]. */
static struct number_style style_of_code(const char *code)
{
    size_t zeros = strspn(code, "0");
    struct number_style style = {.digits = code[zeros] || zeros > 20 ? 0 : (int)zeros};
    for (const char *at = code; at && *at; at += at != NULL) {
        if (*at == '"' || *at == '[') {
            at = strchr(at + 1, *at == '"' ? '"' : ']');
        } else if (strchr("\\_*", *at) && at[1]) {
            at++;
        } else {
            style.is_date |= strchr("dyh", tolower((unsigned char)*at)) != NULL;
        }
    }
    return style;
}

static struct number_style style_of_id(const struct opening *opening, const char *id)
{
    const struct number_style *custom = map_get(&opening->number_styles, id);
    if (custom) {
        return *custom;
    }
    int64_t n = 0;
    return (struct number_style){
        .is_date = text_to_integer(id, &n) && ((n >= 14 && n <= 22) || (n >= 27 && n <= 36) ||
                                               (n >= 45 && n <= 47) || (n >= 50 && n <= 58)),
    };
}

static bool on_style_start(const struct element *element, void *context, struct error *err)
{
    struct opening *opening = context;
    struct workbook *workbook = opening->workbook;
    char id[16] = "0";
    char code[256];
    element_attribute(element, "numFmtId", id, sizeof id);
    opening->in_cell_styles |= text_equal(element->name, "cellXfs");
    if (text_equal(element->name, "numFmt") &&
        element_attribute(element, "formatCode", code, sizeof code)) {
        struct number_style style = style_of_code(code);
        const char *key = arena_text(&workbook->arena, id);
        void *copy = arena_copy(&workbook->arena, &style, sizeof style);
        return (key && copy && map_put(&opening->number_styles, key, copy)) || error_memory(err);
    }
    return !opening->in_cell_styles || !text_equal(element->name, "xf") ||
           ARRAY_PUSH(&workbook->styles, style_of_id(opening, id)) || error_memory(err);
}

static bool on_style_end(const struct element *element, void *context, struct error *err)
{
    (void)err;
    ((struct opening *)context)->in_cell_styles &= !text_equal(element->name, "cellXfs");
    return true;
}

static bool read_parts(struct xlsx_archive *xlsx_archive, struct opening *opening,
                       struct error *err)
{
    if (!xlsx_archive_has(xlsx_archive, WORKBOOK_PART)) {
        return error_invalid(err, "this zip file is not an XLSX workbook, or it is cut short; save "
                                  "the table as XLSX or CSV");
    }
    return xlsx_archive_parse(xlsx_archive, "xl/_rels/workbook.xml.rels", on_relationship, NULL,
                              opening, err) &&
           xlsx_archive_parse(xlsx_archive, WORKBOOK_PART, on_workbook_element, NULL, opening,
                              err) &&
           (!opening->strings_part || !xlsx_archive_has(xlsx_archive, opening->strings_part) ||
            xlsx_archive_parse(xlsx_archive, opening->strings_part, on_string_start, on_string_end,
                               opening, err)) &&
           (!opening->styles_part ||
            xlsx_archive_parse(xlsx_archive, opening->styles_part, on_style_start, on_style_end,
                               opening, err));
}

bool workbook_open(struct workbook *workbook, struct buffer *file, struct error *err)
{
    struct opening opening = {.workbook = workbook};
    *workbook = (struct workbook){0};
    bool opened = xlsx_archive_open(&workbook->xlsx_archive, file, err) &&
                  read_parts(&workbook->xlsx_archive, &opening, err);
    map_free(&opening.sheet_parts);
    map_free(&opening.number_styles);
    buffer_free(&opening.rich.text);
    return opened;
}

void workbook_close(struct workbook *workbook)
{
    for (size_t i = 0; i < workbook->sheets.count; i++) {
        free(workbook->sheets.items[i].cells.items);
        free(workbook->sheets.items[i].merges.items);
    }
    free(workbook->sheets.items);
    free(workbook->strings.items);
    free(workbook->styles.items);
    arena_free(&workbook->arena);
    xlsx_archive_close(&workbook->xlsx_archive);
}
