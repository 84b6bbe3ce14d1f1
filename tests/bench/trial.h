/* What the load programs share: the questions to ask, and the tally of how it went. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/buffer.h"

struct question {
    const char *text;
    const char *expected; /* A right answer contains this. */
};

struct trial {
    struct buffer file;
    ARRAY_OF(struct question) questions;
    size_t asked;
    int64_t start_us;
    int64_t end_us;
    ARRAY_OF(int64_t) latencies_us;
    size_t failures;
};

/* The file holds a question and then its expected answer, again and again, each ended by a NUL. */
void trial_start(struct trial *trial, const char *path, double seconds);
bool trial_is_over(const struct trial *trial);
const struct question *trial_next(struct trial *trial);
/* `answer` is NULL when none came. */
void trial_record(struct trial *trial, const struct question *question, const char *answer,
                  int64_t since_us);
/* Prints the tally as JSON. */
void trial_report(struct trial *trial);

double trial_number(const char *argument);
_Noreturn void trial_abandon(const char *cause);
