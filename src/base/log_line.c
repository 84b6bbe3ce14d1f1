/* Formats log lines; log_writer.c gets them out. */
#include "ecrf/base/log.h"

#include <math.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"
#include "log_writer.h"

enum {
    /* Kept free, so that a number, or a cut value's end, and the line's end always fit. */
    RESERVE = 48,
    /* One long value must not crowd out the fields after it. */
    MAX_VALUE = 1500,
};

static _Atomic enum log_level least_level = LEVEL_INFO;

void log_set_level(enum log_level least)
{
    least_level = least;
}

static void put(struct log_line *line, const char *bytes, size_t size)
{
    memcpy(line->text + line->size, bytes, size);
    line->size += size;
}

static void put_text(struct log_line *line, const char *text)
{
    put(line, text, strlen(text));
}

static bool put_key(struct log_line *line, const char *key)
{
    size_t size = strlen(key);
    if (line->size == 0 || line->size + size + RESERVE > sizeof line->text) {
        return false;
    }
    put_text(line, ",\"");
    put(line, key, size);
    put_text(line, "\":");
    return true;
}

/* Writes one character that is not plain ASCII, and returns how many bytes of `text` it was. */
static size_t put_special(struct log_line *line, const char *text)
{
    int32_t code = 0;
    size_t size = text_character(text, strnlen(text, 4), &code);
    if (code == '"' || code == '\\') {
        put_text(line, code == '"' ? "\\\"" : "\\\\");
    } else if (size == 0 || code < 0xa0 || code == 0x2028 || code == 0x2029) {
        /* Controls and line separators, which could forge a line or drive a terminal. */
        line->size += (size_t)snprintf(line->text + line->size, RESERVE / 2, "\\u%04x",
                                       size ? (unsigned)code : 0xfffd);
    } else {
        put(line, text, size);
    }
    return size ? size : 1;
}

static size_t count_plain(const char *text, size_t most)
{
    size_t count = 0;
    while (count < most && text[count] >= ' ' && text[count] < 0x7f && text[count] != '"' &&
           text[count] != '\\') {
        count++;
    }
    return count;
}

void log_text(struct log_line *line, const char *key, const char *value)
{
    if (!value || !put_key(line, key)) {
        return;
    }
    size_t limit = line->size + MAX_VALUE;
    limit = limit < sizeof line->text - RESERVE ? limit : sizeof line->text - RESERVE;
    put_text(line, "\"");
    while (*value && line->size < limit) {
        size_t plain = count_plain(value, limit - line->size);
        put(line, value, plain);
        value += plain > 0 ? plain : put_special(line, value);
    }
    put_text(line, *value ? "...\"" : "\"");
}

void log_integer(struct log_line *line, const char *key, int64_t value)
{
    if (put_key(line, key)) {
        line->size += text_from_integer(value, line->text + line->size);
    }
}

void log_number(struct log_line *line, const char *key, double value)
{
    if (isfinite(value) && put_key(line, key)) {
        line->size += (size_t)snprintf(line->text + line->size, RESERVE / 2, "%.10g", value);
    }
}

void log_flag(struct log_line *line, const char *key, bool value)
{
    if (put_key(line, key)) {
        put_text(line, value ? "true" : "false");
    }
}

void log_begin(struct log_line *line, enum log_level level, const char *event)
{
    static const char *const level_names[] = {"debug", "info", "warning", "error"};
    line->size = 0;
    if (level < least_level) {
        return;
    }
    put_text(line, "{\"time\":\"");
    put_text(line, time_format_ms(clock_now_ms()).text);
    put_text(line, "\"");
    log_text(line, "level", level_names[level]);
    log_text(line, "event", event);
}

void log_end(struct log_line *line)
{
    if (line->size > 0) {
        put_text(line, "}\n");
        log_writer_submit(line->text, line->size);
    }
}

void log_message(enum log_level level, const char *event, const char *format, ...)
{
    char message[MAX_VALUE + 8];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    struct log_line line;
    log_begin(&line, level, event);
    log_text(&line, "message", message);
    log_end(&line);
}
