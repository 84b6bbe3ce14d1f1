#include "ecrf/base/clock.h"

#include <string.h>
#include <time.h>

static const int64_t FIRST_WRITABLE = -62167219200; /* The start of the year 0. */
static const int64_t LAST_WRITABLE = 253402300799;  /* The end of 9999. */
static const int64_t MIN_STEP_MS = 1000;

static int64_t read_clock_us(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int64_t clock_now(void)
{
    return read_clock_us(CLOCK_REALTIME) / 1000000;
}

int64_t clock_now_ms(void)
{
    return read_clock_us(CLOCK_REALTIME) / 1000;
}

int64_t clock_monotonic_us(void)
{
    return read_clock_us(CLOCK_MONOTONIC);
}

int64_t clock_watch_now_ms(struct clock_watch *watch, int64_t *step_ms)
{
    int64_t before_us;
    int64_t now_ms;
    do { /* A thread that is held up between the two clocks must not take that for a step. */
        before_us = clock_monotonic_us();
        now_ms = clock_now_ms();
    } while (clock_monotonic_us() - before_us > MIN_STEP_MS * 1000 / 4);
    int64_t offset_ms = now_ms - before_us / 1000;
    int64_t moved_ms = watch->offset_ms ? offset_ms - watch->offset_ms : 0;
    watch->offset_ms = offset_ms;
    *step_ms = moved_ms > MIN_STEP_MS || moved_ms < -MIN_STEP_MS ? moved_ms : 0;
    return now_ms;
}

static void put_digits(char *text, int count, int64_t number)
{
    while (count-- > 0) {
        text[count] = (char)('0' + number % 10);
        number /= 10;
    }
}

static struct time_text format_uncached(int64_t time)
{
    time_t clamped = time_earlier(time_later(time, FIRST_WRITABLE), LAST_WRITABLE);
    struct tm parts = {0};
    gmtime_r(&clamped, &parts);
    struct time_text result = {"YYYY-MM-DDThh:mm:ssZ"};
    put_digits(result.text, 4, parts.tm_year + 1900);
    put_digits(result.text + 5, 2, parts.tm_mon + 1);
    put_digits(result.text + 8, 2, parts.tm_mday);
    put_digits(result.text + 11, 2, parts.tm_hour);
    put_digits(result.text + 14, 2, parts.tm_min);
    put_digits(result.text + 17, 2, parts.tm_sec);
    return result;
}

/* Requests write the same few times again and again, and gmtime_r takes a lock that all share. */
struct time_text time_format(int64_t time)
{
    static _Thread_local struct remembered {
        int64_t time;
        struct time_text text;
    } recent[31];
    struct remembered *slot = &recent[(uint64_t)time % (sizeof recent / sizeof *recent)];
    if (slot->time != time || !slot->text.text[0]) {
        *slot = (struct remembered){time, format_uncached(time)};
    }
    return slot->text;
}

struct time_text time_format_ms(int64_t time_ms)
{
    int64_t fraction = (time_ms % 1000 + 1000) % 1000;
    struct time_text result = time_format(time_ms / 1000 - (time_ms % 1000 < 0));
    memcpy(result.text + 19, ".000Z", sizeof ".000Z");
    put_digits(result.text + 20, 3, fraction);
    return result;
}

/* Reads `count` digits that follow one of the characters in `before`, if that is not NULL. */
static bool take_field(const char **text, const char *before, int count, int *number)
{
    if (before && (!**text || !strchr(before, *(*text)++))) {
        return false;
    }
    for (*number = 0; count-- > 0; (*text)++) {
        if (**text < '0' || **text > '9') {
            return false;
        }
        *number = 10 * *number + (**text - '0');
    }
    return true;
}

static bool take_calendar_time(const char **text, int64_t *time)
{
    int year, month, day, hour, minute, second;
    if (!take_field(text, NULL, 4, &year) || !take_field(text, "-", 2, &month) ||
        !take_field(text, "-", 2, &day) || !take_field(text, "Tt", 2, &hour) ||
        !take_field(text, ":", 2, &minute) || !take_field(text, ":", 2, &second)) {
        return false;
    }
    struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    int of_day = 3600 * hour + 60 * minute + second;
    *time = timegm(&date) + of_day;
    /* timegm turns 30 February into a day in March. */
    return date.tm_mon == month - 1 && date.tm_mday == day && minute < 60 && second <= 60 &&
           of_day <= 24 * 3600;
}

static bool take_offset(const char **text, int *offset)
{
    *offset = 0;
    if (**text == 'Z' || **text == 'z') {
        (*text)++;
        return true;
    }
    int sign = **text == '-' ? -1 : 1;
    int hours, minutes;
    if (!take_field(text, "+-", 2, &hours) || !take_field(text, ":", 2, &minutes)) {
        return false;
    }
    *offset = sign * (3600 * hours + 60 * minutes);
    return hours <= 14 && minutes < 60;
}

bool time_parse(const char *text, int64_t *time, bool *has_offset)
{
    static const char space[] = " \t\r\n";
    if (!text) {
        return false;
    }
    text += strspn(text, space);
    if (!take_calendar_time(&text, time)) {
        return false;
    }
    if (*text == '.') {
        text += 1 + strspn(text + 1, "0123456789");
    }
    bool zoned = text[strspn(text, space)] != '\0';
    int offset = 0;
    if (zoned && !take_offset(&text, &offset)) {
        return false;
    }
    *time -= offset;
    if (has_offset) {
        *has_offset = zoned;
    }
    return text[strspn(text, space)] == '\0';
}
