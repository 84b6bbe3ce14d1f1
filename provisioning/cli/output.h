/*
 * What ecrfctl prints. Text from files can hold anything, so these functions show control
 * characters (but for newline and tab) and bytes that are not UTF-8 as \xNN. A failed write to
 * standard output, by these or by stdio, is noticed when the command ends.
 */
#pragma once

#include <jansson.h>

#include "ecrf/base/buffer.h"

/* A result, on standard output. It adds no newline. */
void print(const char *format, ...) PRINTF_LIKE(1, 2);
/* Takes over the reference. NULL, as Jansson returns without memory, is an error. */
bool print_json(json_t *value, struct error *err);

/* Lines on standard error, after "note: ", "warning: " or "error: ". */
void print_note(const char *format, ...) PRINTF_LIKE(1, 2);
void print_warning(const char *format, ...) PRINTF_LIKE(1, 2);
void print_error(const char *format, ...) PRINTF_LIKE(1, 2);

struct count_text {
    char text[96];
};

/* "1 area", "35,357 areas": use as counted(n, "area", "areas").text. */
struct count_text counted(size_t count, const char *one, const char *many);

/*
 * All that is wrong with one file, so that it can be mended in one go. Set `file` and zero the
 * rest. Each is printed at once, as "error: FILE: text"; past 100 of a kind they are only counted.
 */
struct problems {
    const char *file;
    size_t errors;
    size_t warnings;
    size_t notes;
};

void problem_error(struct problems *problems, const char *format, ...) PRINTF_LIKE(2, 3);
void problem_warning(struct problems *problems, const char *format, ...) PRINTF_LIKE(2, 3);
void problem_note(struct problems *problems, const char *format, ...) PRINTF_LIKE(2, 3);
/* Says how many were not shown. With errors it fails: "FILE has 3 errors; nothing was changed". */
bool problems_finish(const struct problems *problems, struct error *err);

/*
 * A bar on standard error when that is a terminal. There is one at a time; other output, the next
 * progress_start and the command's end clear it. With a total of 0 it shows the count alone.
 */
void progress_start(const char *label, size_t total);
/* Cheap enough to call for every row. */
void progress_set(size_t done);
void progress_end(void);
