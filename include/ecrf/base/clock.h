/* Time. A moment is an int64_t of seconds since 1970 in UTC, unless its name gives another unit. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define TIME_BEGINNING INT64_MIN
#define TIME_NEVER INT64_MAX

static inline int64_t time_earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t time_later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

int64_t clock_now(void);
int64_t clock_now_ms(void);
/* For durations: it ignores changes to the system's clock. */
int64_t clock_monotonic_us(void);

/* Notices when the system's clock is set. A zeroed one is ready; it is for one thread at a time. */
struct clock_watch {
    int64_t offset_ms; /* From the monotonic clock to the system's. */
};

/* clock_now_ms, and how far the clock was moved since the last call, if by more than a second. */
int64_t clock_watch_now_ms(struct clock_watch *watch, int64_t *step_ms);

struct time_text {
    char text[32];
};

/* 2030-01-31T12:00:00Z, and the same with milliseconds. Years are held to 0 to 9999. */
struct time_text time_format(int64_t time);
struct time_text time_format_ms(int64_t time_ms);

/*
 * Reads an xs:dateTime; a fraction of a second is dropped. Without an offset the time is taken as
 * UTC, and `has_offset` (which may be NULL) says so.
 */
bool time_parse(const char *text, int64_t *time, bool *has_offset);
