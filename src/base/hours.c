#include "ecrf/base/hours.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "ecrf/base/text.h"

#define EXAMPLE "write hours such as Mon-Fri 08:00-18:00, Sat 09:00-12:00"

enum {
    DAYS = 7,
    DAY_MINUTES = 24 * 60,
    WEEK_MINUTES = DAYS * DAY_MINUTES,
    EVERY_DAY = (1U << DAYS) - 1,
    EPOCH_WEEKDAY = 3, /* 1970 began on a Thursday. */
};

struct hours {
    const struct zone *zone;
    bool open[WEEK_MINUTES]; /* From Monday, 00:00. */
};

struct reader {
    const char *at;
    unsigned days;  /* A bit for each day that the next period belongs to. */
    bool days_used; /* They have a period, so the next day starts a new group. */
};

static bool read_dash(struct reader *reader)
{
    const char *at = reader->at + strspn(reader->at, " ");
    if (text_starts_with(at, "\u2013")) {
        at += strlen("\u2013");
    } else if (*at++ != '-') {
        return false;
    }
    reader->at = at + strspn(at, " ");
    return true;
}

/* Two letters or more of the English name. */
static bool read_day(struct reader *reader, unsigned *day)
{
    static const char *const names[DAYS] = {"monday", "tuesday",  "wednesday", "thursday",
                                            "friday", "saturday", "sunday"};
    size_t size = 0;
    while (isalpha((unsigned char)reader->at[size])) {
        size++;
    }
    for (*day = 0; size >= 2 && *day < DAYS; ++*day) {
        if (strncasecmp(reader->at, names[*day], size) == 0) {
            reader->at += size;
            return true;
        }
    }
    return false;
}

static bool read_days(struct reader *reader)
{
    unsigned day, last;
    if (!read_day(reader, &day)) {
        return false;
    }
    last = day;
    if (read_dash(reader) && !read_day(reader, &last)) {
        return false;
    }
    if (reader->days_used) {
        reader->days = 0;
    }
    reader->days_used = false;
    for (; day != last; day = (day + 1) % DAYS) {
        reader->days |= 1U << day;
    }
    reader->days |= 1U << last;
    return true;
}

static bool read_digits(struct reader *reader, size_t least, int *number)
{
    size_t size = strspn(reader->at, "0123456789");
    if (size < least || size > 2) {
        return false;
    }
    for (*number = 0; size > 0; size--) {
        *number = *number * 10 + (*reader->at++ - '0');
    }
    return true;
}

static bool read_time(struct reader *reader, int *minutes)
{
    int hour, minute;
    if (!read_digits(reader, 1, &hour) || *reader->at++ != ':' ||
        !read_digits(reader, 2, &minute)) {
        return false;
    }
    *minutes = hour * 60 + minute;
    return minute < 60 && *minutes <= DAY_MINUTES;
}

static bool read_period(struct reader *reader, struct hours *hours)
{
    int from, until;
    if (!read_time(reader, &from) || !read_dash(reader) || !read_time(reader, &until) ||
        from == DAY_MINUTES) {
        return false;
    }
    if (until <= from) {
        until += DAY_MINUTES;
    }
    for (int day = 0; day < DAYS; day++) {
        for (int minute = from; (reader->days & 1U << day) && minute < until; minute++) {
            hours->open[(day * DAY_MINUTES + minute) % WEEK_MINUTES] = true;
        }
    }
    reader->days_used = true;
    return true;
}

static bool read_timetable(const char *text, struct hours *hours, struct error *err)
{
    struct reader reader = {.at = text, .days = EVERY_DAY, .days_used = true};
    bool ends_in_period = false;
    while (*(reader.at += strspn(reader.at, " \t\n,;"))) {
        const char *start = reader.at;
        ends_in_period = isdigit((unsigned char)*start);
        if (!(ends_in_period ? read_period(&reader, hours) : read_days(&reader))) {
            return error_invalid(err, "\"%.*s\" is not a %s; " EXAMPLE,
                                 (int)strcspn(start, " \t\n,;"), start,
                                 ends_in_period ? "period" : "day");
        }
    }
    return ends_in_period || error_invalid(err, "\"%s\" does not end in a period; " EXAMPLE, text);
}

const struct hours *hours_parse(struct arena *arena, const char *text, const struct zone *zone,
                                struct error *err)
{
    struct hours *hours = arena_alloc(arena, sizeof *hours);
    if (!hours) {
        error_memory(err);
        return NULL;
    }
    hours->zone = zone;
    return read_timetable(text, hours, err) ? hours : NULL;
}

bool hours_are_open(const struct hours *hours, int64_t time)
{
    if (!hours) {
        return true;
    }
    int64_t minute = (time + zone_offset(hours->zone, time)) / 60;
    minute = (minute + (int64_t)EPOCH_WEEKDAY * DAY_MINUTES) % WEEK_MINUTES;
    return hours->open[(minute + WEEK_MINUTES) % WEEK_MINUTES];
}
