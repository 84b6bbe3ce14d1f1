/* Separated text: RFC 4180, with the separators, line ends and padding that programs really write.
 */
#include <stdlib.h>

#include "ecrf/base/text.h"
#include "table/rows.h"

struct csv {
    struct rows rows;
    struct input *input;
    struct buffer raw; /* Bytes that have been read but not decoded. */
    struct encoding encoding;
    bool is_ascii_so_far; /* Then the encoding is still open. */
    struct buffer text;   /* A window on the file, in UTF-8, with no NUL inside. */
    double read_before;   /* The input's progress at the window's start, and at its end. */
    double read_after;
    struct buffer cell;
    char separators[5]; /* One for each view. */
    const char
        *top; /* After the byte-order mark and the sep= line; NULL once the window has moved. */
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

static bool has_more(const struct csv *csv)
{
    return csv->input && !input_has_ended(csv->input);
}

/* Up to the last line's end, so that no character is cut. In UTF-16 and UTF-32 that takes padding.
 */
static size_t whole_lines_size(const struct csv *csv)
{
    size_t size = csv->raw.size;
    size_t unit = text_starts_with(csv->encoding.name, "UTF-16")   ? 2
                  : text_starts_with(csv->encoding.name, "UTF-32") ? 4
                                                                   : 1;
    while (has_more(csv) && size > 0 && csv->raw.data[size - 1] != '\n' &&
           csv->raw.data[size - 1] != '\r') {
        size--;
    }
    size = (size + unit - 1) / unit * unit;
    return size > 0 && size < csv->raw.size ? size : csv->raw.size;
}

static bool is_ascii(const char *bytes, size_t size)
{
    char all = 0;
    for (size_t i = 0; i < size; i++) {
        all = (char)(all | bytes[i]);
    }
    return !(all & 0x80);
}

static size_t line_at(const struct csv *csv, size_t end)
{
    return csv->line + count_line_ends(buffer_text(&csv->text), end) + 1;
}

static bool decode(struct csv *csv, size_t size, struct error *err)
{
    const char *bytes = buffer_text(&csv->raw);
    if (text_equal(csv->encoding.name, "UTF-8") && text_is_utf8(bytes, size)) {
        buffer_append(&csv->text, bytes, size);
        return !csv->text.failed || error_memory(err);
    }
    struct decoder *decoder = decoder_new(&csv->encoding, err);
    bool decoded = decoder && (decoder_append(decoder, bytes, size, &csv->text, err) ||
                               error_prefix(err, "line %zu", line_at(csv, csv->text.size)));
    decoder_free(decoder);
    return decoded;
}

/* Moves the whole lines of `raw` to the end of the window. */
static bool take_text(struct csv *csv, struct error *err)
{
    struct buffer *text = &csv->text;
    if (csv->is_ascii_so_far) {
        if (!encoding_detect(buffer_text(&csv->raw), whole_lines_size(csv), &csv->encoding, err)) {
            return false;
        }
        csv->is_ascii_so_far =
            text_equal(csv->encoding.name, "UTF-8") && is_ascii(csv->raw.data, csv->raw.size);
    }
    size_t size = whole_lines_size(csv);
    csv->read_after = csv->input ? input_progress(csv->input) : 1;
    if (!decode(csv, size, err)) {
        return false;
    }
    if (size > 0) {
        memmove(csv->raw.data, csv->raw.data + size, csv->raw.size - size + 1);
        csv->raw.size -= size;
    }
    /* DOS programs end a file with Ctrl-Z. */
    if (!has_more(csv) && text->size > 0 && text->data[text->size - 1] == '\x1A') {
        text->data[--text->size] = '\0';
    }
    size_t length = strlen(buffer_text(text));
    return length == text->size ||
           error_invalid(err, "line %zu holds a zero byte, so this is not CSV or it is damaged",
                         line_at(csv, length));
}

static bool move_window(struct csv *csv, struct error *err)
{
    size_t left = csv->text.size - (size_t)(csv->at - csv->text.data);
    if (!has_more(csv) || left >= CSV_WINDOW_BYTES / 8) {
        return true;
    }
    memmove(csv->text.data, csv->at, left + 1);
    csv->text.size = left;
    csv->top = NULL;
    csv->read_before = csv->rows.progress;
    bool ok = input_read(csv->input, CSV_WINDOW_BYTES, &csv->raw, err) && take_text(csv, err);
    csv->at = csv->text.data;
    return ok;
}

static bool csv_next(struct rows *rows, struct row *row, struct error *err)
{
    struct csv *csv = (struct csv *)rows;
    if (!move_window(csv, err)) {
        return false;
    }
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
    double share = (double)(csv->at - csv->text.data) / (double)csv->text.size;
    rows->progress = csv->read_before + share * (csv->read_after - csv->read_before);
    return !row->text.failed || error_memory(err);
}

static bool csv_start(struct rows *rows, size_t view, struct error *err)
{
    struct csv *csv = (struct csv *)rows;
    if (!csv->top) {
        return error_invalid(err,
                             "no header was found; a quote (\") near the top may never be closed");
    }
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
    buffer_free(&csv->raw);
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

static bool is_binary(const struct buffer *file)
{
    return memmem(buffer_text(file), file->size < 4096 ? file->size : 4096, "\0\0\0\0", 4);
}

struct rows *csv_open(struct buffer *file, struct input *input, struct encoding *encoding,
                      struct error *err)
{
    if (is_binary(file)) {
        return error_invalid(err, "this is neither CSV nor XLSX; save the table as one of those"),
               NULL;
    }
    struct csv *csv = malloc(sizeof *csv);
    if (!csv) {
        return error_memory(err), NULL;
    }
    bool is_known = encoding_marked(file->data, file->size, encoding) || encoding->name[0];
    *csv = (struct csv){
        .rows = {.start = csv_start, .next = csv_next, .free = csv_free},
        .input = input,
        .raw = *file,
        .encoding = *encoding,
        .is_ascii_so_far = !is_known,
        .separators = ",;\t|",
    };
    *file = (struct buffer){0};
    if (!take_text(csv, err)) {
        csv_free(&csv->rows);
        return NULL;
    }
    *encoding = csv->encoding;
    read_top(csv);
    return &csv->rows;
}
