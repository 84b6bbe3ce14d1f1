#include "ecrf/base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "ecrf/base/text.h"

/* Formats aside first, because an argument may be the old message. */
PRINTF_LIKE(2, 0)
static void write_message(struct error *err, const char *format, va_list arguments,
                          const char *detail)
{
    char message[sizeof err->message];
    int size = vsnprintf(message, sizeof message, format, arguments);
    if (detail && size >= 0 && (size_t)size < sizeof message) {
        size += snprintf(message + size, sizeof message - (size_t)size, ": %s", detail);
    }
    if (size >= (int)sizeof message) {
        text_drop_cut_character(message);
    }
    memcpy(err->message, message, strlen(message) + 1);
}

void error_format(struct error *err, enum error_kind kind, const char *format, ...)
{
    if (!err) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    write_message(err, format, arguments, NULL);
    va_end(arguments);
    err->kind = kind;
}

void error_format_errno(struct error *err, const char *format, ...)
{
    if (!err) {
        return;
    }
    int code = errno;
    char scratch[128];
    va_list arguments;
    va_start(arguments, format);
    write_message(err, format, arguments, strerror_r(code, scratch, sizeof scratch));
    va_end(arguments);
    err->kind = code == ENOENT ? ERROR_NOT_FOUND : code == ENOMEM ? ERROR_MEMORY : ERROR_SYSTEM;
}

void error_format_prefix(struct error *err, const char *format, ...)
{
    if (!err) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    write_message(err, format, arguments, err->message);
    va_end(arguments);
}
