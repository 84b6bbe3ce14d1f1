#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <utf8proc.h>

#include "cli/framework.h"

enum {
    MAX_PROBLEMS_SHOWN = 100
};

/* errno as of the first write to standard output that is known to have failed. */
static int output_failure;

static void notice_failure(bool failed)
{
    if (failed && !output_failure) {
        output_failure = errno ? errno : EIO;
    }
}

static bool is_harmless(utf8proc_int32_t character)
{
    return character == '\n' || character == '\t' ||
           (character >= 0 && utf8proc_category(character) != UTF8PROC_CATEGORY_CC);
}

static void append_harmless(struct buffer *out, const char *text)
{
    const utf8proc_uint8_t *at = (const utf8proc_uint8_t *)text;
    while (*at) {
        utf8proc_int32_t character = -1;
        utf8proc_ssize_t size = utf8proc_iterate(at, -1, &character);
        if (is_harmless(character)) {
            buffer_append(out, at, (size_t)size);
            at += size;
        } else {
            buffer_printf(out, "\\x%02x", *at++);
        }
    }
}

PRINTF_LIKE(2, 0)
static void append_formatted(struct buffer *out, const char *format, va_list arguments)
{
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0) {
        out->failed = true;
        return;
    }
    append_harmless(out, text);
    free(text);
}

void print(const char *format, ...)
{
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    append_formatted(&text, format, arguments);
    va_end(arguments);
    progress_hide();
    notice_failure(text.failed || fputs(buffer_text(&text), stdout) == EOF);
    buffer_free(&text);
}

bool print_json(json_t *value, struct error *err)
{
    char *text = json_dumps(value, JSON_INDENT(2) | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    json_decref(value);
    if (!text) {
        return error_memory(err);
    }
    progress_hide();
    notice_failure(puts(text) == EOF);
    free(text);
    return true;
}

bool output_finish(void)
{
    notice_failure(fflush(stdout) != 0 || ferror(stdout));
    /* A reader such as `head` closes the pipe on purpose, so that gets no message. */
    if (output_failure && output_failure != EPIPE) {
        print_error("cannot write to standard output: %s", strerror(output_failure));
    }
    return !output_failure;
}

PRINTF_LIKE(3, 0)
static void print_remark(const char *kind, const char *file, const char *format, va_list arguments)
{
    struct buffer line = {0};
    buffer_printf(&line, "%s: ", kind);
    if (file) {
        append_harmless(&line, file);
        buffer_append_text(&line, ": ");
    }
    append_formatted(&line, format, arguments);
    progress_hide();
    /* Where both streams go to one place, they stay in order. */
    notice_failure(fflush(stdout) != 0);
    fprintf(stderr, "%s\n", line.failed ? "error: out of memory" : line.data);
    buffer_free(&line);
}

#define PRINT_REMARK(kind, file, format)             \
    do {                                             \
        va_list arguments;                           \
        va_start(arguments, format);                 \
        print_remark(kind, file, format, arguments); \
        va_end(arguments);                           \
    } while (0)

void print_note(const char *format, ...)
{
    PRINT_REMARK("note", NULL, format);
}

void print_warning(const char *format, ...)
{
    PRINT_REMARK("warning", NULL, format);
}

void print_error(const char *format, ...)
{
    PRINT_REMARK("error", NULL, format);
}

void problem_error(struct problems *problems, const char *format, ...)
{
    if (++problems->errors <= MAX_PROBLEMS_SHOWN) {
        PRINT_REMARK("error", problems->file, format);
    }
}

void problem_warning(struct problems *problems, const char *format, ...)
{
    if (++problems->warnings <= MAX_PROBLEMS_SHOWN) {
        PRINT_REMARK("warning", problems->file, format);
    }
}

void problem_note(struct problems *problems, const char *format, ...)
{
    if (++problems->notes <= MAX_PROBLEMS_SHOWN) {
        PRINT_REMARK("note", problems->file, format);
    }
}

static void mention_hidden(const char *file, size_t count, const char *one, const char *many)
{
    if (count > MAX_PROBLEMS_SHOWN) {
        print_note("%s: %s not shown", file, counted(count - MAX_PROBLEMS_SHOWN, one, many).text);
    }
}

bool problems_finish(const struct problems *problems, struct error *err)
{
    mention_hidden(problems->file, problems->notes, "more note is", "more notes are");
    mention_hidden(problems->file, problems->warnings, "more warning is", "more warnings are");
    mention_hidden(problems->file, problems->errors, "more error is", "more errors are");
    return problems->errors == 0 ||
           error_invalid(err, "%s has %s; nothing was changed", problems->file,
                         counted(problems->errors, "error", "errors").text);
}

struct count_text counted(size_t count, const char *one, const char *many)
{
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%zu", count);
    struct count_text result = {0};
    size_t at = 0;
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0) {
            result.text[at++] = ',';
        }
        result.text[at++] = digits[i];
    }
    snprintf(result.text + at, sizeof result.text - at, " %s", count == 1 ? one : many);
    return result;
}
