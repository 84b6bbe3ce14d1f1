#include "table/rows.h"

#include <stdlib.h>
#include <utf8proc.h>

static bool is_invisible(int32_t character)
{
    return character == 0xFEFF || character == 0x200B || character == 0x2060 ||
           character == 0x200E || character == 0x200F ||
           (character >= 0x202A && character <= 0x202E);
}

static bool is_space(int32_t character)
{
    utf8proc_category_t category = utf8proc_category(character);
    return category >= UTF8PROC_CATEGORY_ZS && category <= UTF8PROC_CATEGORY_ZP;
}

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t' || byte == '\n';
}

/* Appends the character at the start of `text` as it is meant, and returns its length. */
static size_t add_unusual(struct row *row, const char *text, size_t size)
{
    int32_t character = 0;
    utf8proc_ssize_t length =
        utf8proc_iterate((const uint8_t *)text, (utf8proc_ssize_t)size, &character);
    if (character == '\r' || character == '\v') {
        buffer_append(&row->text, "\n", character == '\r' && size > 1 && text[1] == '\n' ? 0 : 1);
    } else if (is_space(character)) {
        buffer_append(&row->text, " ", 1);
    } else if (character == '\n' || character == '\t') {
        buffer_append(&row->text, text, 1);
    } else if (length < 1 || utf8proc_category(character) == UTF8PROC_CATEGORY_CC ||
               (character >= 0xFFFD && character <= 0xFFFF)) {
        row->fault = "a cell holds a control character or a damaged one; type it again";
    } else if (!is_invisible(character)) {
        buffer_append(&row->text, text, (size_t)length);
    }
    return length < 1 ? 1 : (size_t)length;
}

/* macOS writes an accent apart from its letter; all such accents are from U+0300 up. */
static void compose(struct row *row, size_t start)
{
    size_t at = start;
    while (at < row->text.size && (unsigned char)row->text.data[at] < 0xCC) {
        at++;
    }
    if (at == row->text.size || row->text.failed) {
        return;
    }
    char *composed = (char *)utf8proc_NFC((const uint8_t *)row->text.data + start);
    row->text.size = start;
    row->text.failed = !composed;
    buffer_append_text(&row->text, composed ? composed : "");
    free(composed);
}

static void add_characters(struct row *row, const char *cell, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t plain = at;
        while (plain < size && cell[plain] >= ' ' && cell[plain] <= '~') {
            plain++;
        }
        buffer_append(&row->text, cell + at, plain - at);
        at = plain < size ? plain + add_unusual(row, cell + plain, size - plain) : size;
    }
}

bool cell_needs_guard(const char *cell, size_t size)
{
    size_t at = 0;
    while (at < size && (cell[at] == '\'' || cell[at] == '\r' || is_blank(cell[at]))) {
        at++;
    }
    return at < size && cell[at] && strchr("=+-@", cell[at]);
}

/* Narrows a cell to its value: ="007" and '+43 are ways to keep a spreadsheet's hands off it. */
static void unwrap(const char *text, size_t *start, size_t *end)
{
    while (*start < *end && is_blank(text[*start])) {
        ++*start;
    }
    while (*start < *end && is_blank(text[*end - 1])) {
        --*end;
    }
    const char *cell = text + *start;
    size_t size = *end - *start;
    if (size >= 3 && cell[0] == '=' && cell[1] == '"' &&
        memchr(cell + 2, '"', size - 2) == cell + size - 1) {
        *start += 2;
        --*end;
    } else if (size > 0 && cell[0] == '\'' && cell_needs_guard(cell, size)) {
        ++*start;
    }
}

void row_add(struct row *row, const char *cell, size_t size)
{
    if (row->starts.count == ROW_MAX_CELLS || size > CELL_MAX_BYTES) {
        row->fault = "it has more than 16,384 cells, or a cell of more than 128 KiB";
        return;
    }
    size_t start = row->text.size;
    add_characters(row, cell, size);
    compose(row, start);
    size_t end = row->text.size;
    buffer_append(&row->text, "", 1);
    if (row->text.failed) {
        return;
    }
    unwrap(row->text.data, &start, &end);
    row->text.data[end] = '\0';
    row->filled += end > start;
    row->text.failed = !ARRAY_PUSH(&row->starts, start);
}

const char *row_cell(const struct row *row, size_t place)
{
    return place < row->starts.count ? row->text.data + row->starts.items[place] : "";
}

void row_clear(struct row *row)
{
    buffer_clear(&row->text);
    row->starts.count = row->filled = row->number = row->line = 0;
    row->fault = NULL;
}

void row_free(struct row *row)
{
    buffer_free(&row->text);
    free(row->starts.items);
    *row = (struct row){0};
}
