/*
 * The log: one JSON object a line on standard error. Between log_start and log_stop a thread of its
 * own does the writing, so that no caller waits for a slow reader; when the backlog is full, lines
 * are dropped and counted.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "ecrf/base/error.h"

enum log_level {
    LEVEL_DEBUG,
    LEVEL_INFO,
    LEVEL_WARNING,
    LEVEL_ERROR,
};

/* A line in the making, on the caller's stack. A value that does not fit is cut. */
struct log_line {
    size_t size; /* 0 when the level is switched off. */
    char text[4096];
};

bool log_start(struct error *err);
/* Writes what is waiting, but gives up on a reader that takes nothing for a second. */
void log_stop(void);
void log_set_level(enum log_level level);
uint64_t log_dropped_lines(void);

void log_begin(struct log_line *line, enum log_level level, const char *event);
/* Keys are constants that need no escaping. A NULL value leaves the field out. */
void log_text(struct log_line *line, const char *key, const char *value);
void log_integer(struct log_line *line, const char *key, int64_t value);
void log_number(struct log_line *line, const char *key, double value);
void log_flag(struct log_line *line, const char *key, bool value);
void log_end(struct log_line *line);

/* A whole line whose only field is "message". */
void log_message(enum log_level level, const char *event, const char *format, ...)
    PRINTF_LIKE(3, 4);
