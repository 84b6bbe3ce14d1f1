/* Separated text: RFC 4180, with the separators, line ends and padding that programs really write.
 */
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "table/rows.h"

struct csv {
    struct rows rows;
    struct buffer text; /* UTF-8, with no NUL inside. */
    struct buffer cell;
    char separators[5]; /* One for each view. */
    const char *top;    /* After the byte-order mark and the sep= line. */
    size_t top_line;
    char stops[4]; /* What ends a cell: the view's separator, CR and LF. */
    const char *at;
    size_t row_number;
    size_t line;
};

/* CR CR LF is what a CRLF becomes when a Windows program writes it in text mode. */
static size_t line_end_length(const char *at)
{
    if (*at != '\r') {
        return *at == '\n';
    }
    return at[1] == '\n' ? 2 : at[1] == '\r' && at[2] == '\n' ? 3 : 1;
}

static size_t count_line_ends(const char *text, size_t size)
{
    size_t count = 0;
    for (size_t at = 0; at < size;) {
        size_t length = line_end_length(text + at);
        count += length > 0;
        at += length ? length : 1;
    }
    return count;
}

static const char *skip_padding(const struct csv *csv, const char *at)
{
    for (;;) {
        if (*at == ' ' || (*at == '\t' && csv->stops[0] != '\t')) {
            at++;
        } else if (at[0] == '\xC2' && at[1] == '\xA0') {
            at += 2;
        } else {
            return at;
        }
    }
}

static void read_quoted(struct csv *csv, const char *quote, struct row *row)
{
    buffer_clear(&csv->cell);
    const char *at = quote + 1;
    for (;;) {
        const char *close = strchrnul(at, '"');
        bool doubled = close[0] && close[1] == '"';
        buffer_append(&csv->cell, at, (size_t)(close - at) + doubled);
        at = close + doubled + (*close != '\0');
        if (!doubled) {
            row->fault = *close ? row->fault : "a quote (\") opens a cell and is never closed";
            break;
        }
    }
    csv->line += count_line_ends(quote, (size_t)(at - quote));
    at = skip_padding(csv, at);
    csv->at = at + strcspn(at, csv->stops);
    if (csv->at != at) {
        row->fault = "a cell goes on after its closing quote; inside quotes, write \" as \"\"";
    }
    const char *fault = row->fault;
    row_add(row, buffer_text(&csv->cell), csv->cell.size);
    row->fault = fault ? fault : row->fault;
    row->text.failed |= csv->cell.failed;
}

static void read_cell(struct csv *csv, struct row *row)
{
    const char *start = skip_padding(csv, csv->at);
    if (*start == '"') {
        read_quoted(csv, start, row);
    } else {
        size_t size = strcspn(start, csv->stops);
        row_add(row, start, size);
        csv->at = start + size;
    }
}

static bool csv_next(struct rows *rows, struct row *row, struct error *err)
{
    struct csv *csv = (struct csv *)rows;
    if (!*csv->at) {
        return true;
    }
    row->number = ++csv->row_number;
    row->line = ++csv->line;
    read_cell(csv, row);
    while (*csv->at == csv->stops[0]) {
        csv->at++;
        read_cell(csv, row);
    }
    csv->at += line_end_length(csv->at);
    rows->progress = (double)(csv->at - csv->text.data) / (double)csv->text.size;
    return !row->text.failed || error_memory(err);
}

static bool csv_start(struct rows *rows, size_t view, struct error *err)
{
    (void)err;
    struct csv *csv = (struct csv *)rows;
    memcpy(csv->stops, (char[]){csv->separators[view], '\r', '\n', '\0'}, sizeof csv->stops);
    csv->at = csv->top;
    csv->line = csv->top_line;
    csv->row_number = 0;
    rows->points_are_decimal = csv->stops[0] == ',';
    return true;
}

static void csv_free(struct rows *rows)
{
    struct csv *csv = (struct csv *)rows;
    buffer_free(&csv->text);
    buffer_free(&csv->cell);
    free(csv);
}

/* Excel obeys a first line of "sep=;", and does not show it. */
static void read_top(struct csv *csv)
{
    csv->top = buffer_text(&csv->text);
    while (text_starts_with(csv->top, "\xEF\xBB\xBF")) {
        csv->top += 3;
    }
    const char *hint = csv->top + (*csv->top == '"');
    if (text_starts_with_nocase(hint, "sep=") && hint[4] && strchr(",;\t|:~^", hint[4])) {
        memcpy(csv->separators, (char[]){hint[4], '\0'}, 2);
        csv->top += strcspn(csv->top, "\r\n");
        csv->top += line_end_length(csv->top);
        csv->top_line = 1;
    }
    csv->rows.view_count = strlen(csv->separators);
}

static bool decode(struct buffer *file, const struct encoding *encoding, struct buffer *text,
                   struct error *err)
{
    if (text_equal(encoding->name, "UTF-8") && text_is_utf8(buffer_text(file), file->size)) {
        *text = *file;
        *file = (struct buffer){0};
        return true;
    }
    struct decoder *decoder = decoder_new(encoding, err);
    bool decoded = decoder && (decoder_append(decoder, file->data, file->size, text, err) ||
                               error_prefix(err, "line %zu",
                                            count_line_ends(buffer_text(text), text->size) + 1));
    decoder_free(decoder);
    return decoded;
}

static bool is_binary(const struct buffer *file)
{
    return memmem(buffer_text(file), file->size < 4096 ? file->size : 4096, "\0\0\0\0", 4);
}

static bool load_text(struct buffer *file, struct encoding *encoding, struct buffer *text,
                      struct error *err)
{
    if (is_binary(file)) {
        return error_invalid(err, "this is neither CSV nor XLSX; save the table as one of those");
    }
    bool known = encoding_marked(file->data, file->size, encoding) || encoding->name[0] ||
                 encoding_detect(buffer_text(file), file->size, encoding, err);
    if (!known || !decode(file, encoding, text, err)) {
        return false;
    }
    /* DOS programs end a file with Ctrl-Z. */
    if (text->size > 0 && text->data[text->size - 1] == '\x1A') {
        text->data[--text->size] = '\0';
    }
    size_t length = strlen(buffer_text(text));
    return length == text->size ||
           error_invalid(err, "line %zu holds a zero byte, so this is not CSV or it is damaged",
                         count_line_ends(text->data, length) + 1);
}

struct rows *csv_open(struct buffer *file, struct encoding *encoding, struct error *err)
{
    struct csv *csv = malloc(sizeof *csv);
    if (!csv) {
        error_memory(err);
        return NULL;
    }
    *csv = (struct csv){
        .rows = {.start = csv_start, .next = csv_next, .free = csv_free},
        .separators = ",;\t|",
    };
    if (!load_text(file, encoding, &csv->text, err)) {
        csv_free(&csv->rows);
        return NULL;
    }
    buffer_free(file);
    read_top(csv);
    return &csv->rows;
}
