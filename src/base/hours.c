#include "ecrf/base/hours.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "ecrf/base/clock.h"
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

static bool read_digits(struct reader *reader, size_t min_digits, int *number)
{
    size_t size = strspn(reader->at, "0123456789");
    if (size < min_digits || size > 2) {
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

static int64_t whole_minutes(int64_t seconds)
{
    return seconds / 60 - (seconds % 60 < 0);
}

static int minute_of_week(int64_t wall)
{
    int64_t minute = (whole_minutes(wall) + (int64_t)EPOCH_WEEKDAY * DAY_MINUTES) % WEEK_MINUTES;
    return (int)((minute + WEEK_MINUTES) % WEEK_MINUTES);
}

bool hours_are_open(const struct hours *hours, int64_t time)
{
    return !hours || hours->open[minute_of_week(time + zone_offset(hours->zone, time))];
}

/* How many minutes ahead, or below 0 back, the timetable first differs; 0 if it never does. */
static int minutes_to_change(const struct hours *hours, int minute, bool ahead)
{
    const bool *week = hours->open;
    const bool *now = week + minute;
    size_t rest = (size_t)(WEEK_MINUTES - minute);
    const bool *found = ahead ? memchr(now, !*now, rest) : memrchr(week, !*now, (size_t)minute);
    if (found) {
        return (int)(found - now);
    }
    found = ahead ? memchr(week, !*now, (size_t)minute) : memrchr(now, !*now, rest);
    return found ? (int)(found - now) + (ahead ? WEEK_MINUTES : -WEEK_MINUTES) : 0;
}

/* The moment nearest to `near` at which the zone's clocks are set as they are at `far`. */
static int64_t find_clock_change(const struct zone *zone, int64_t near, int64_t far)
{
    int64_t offset = zone_offset(zone, near);
    while (llabs(far - near) > 1) {
        int64_t middle = near + (far - near) / 2;
        *(zone_offset(zone, middle) == offset ? &near : &far) = middle;
    }
    return far;
}

/* Moves `time` to the nearest moment in one direction at which open and closed are swapped. */
static bool find_change(const struct hours *hours, bool ahead, int64_t *time)
{
    bool is_open = hours_are_open(hours, *time);
    while (hours && hours_are_open(hours, *time) == is_open) {
        int64_t offset = zone_offset(hours->zone, *time);
        int64_t wall = *time + offset;
        int64_t minutes = minutes_to_change(hours, minute_of_week(wall), ahead);
        if (minutes == 0) {
            return false;
        }
        int64_t change = (whole_minutes(wall) + minutes) * 60 + (ahead ? 0 : 59) - offset;
        *time = zone_offset(hours->zone, change) == offset
                    ? change
                    : find_clock_change(hours->zone, *time, change);
    }
    return hours != NULL;
}

int64_t hours_next_change(const struct hours *hours, int64_t time)
{
    return find_change(hours, true, &time) ? time : TIME_NEVER;
}

int64_t hours_last_change(const struct hours *hours, int64_t time)
{
    return find_change(hours, false, &time) ? time + 1 : TIME_BEGINNING;
}
