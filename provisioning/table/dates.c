#include "table/dates.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"
#include "ecrf/base/zone.h"

#define DIGITS "0123456789"

/* One of a date's three parts, as written. */
struct part {
    int value;
    size_t digits; /* 0 for the name of a month. */
};

struct scan {
    const char *text;
    const char *at;
    struct part parts[3];
    bool dotted;
    struct tm wall;
};

/* In English, German, French, Spanish, Italian and Dutch. Any start of three letters will do. */
static const char *const month_names[] = {
    " january januar jänner janvier enero gennaio januari",
    " february februar février fevrier febrero febbraio februari",
    " march märz mrz mars marzo maart mrt",
    " april avril abril aprile",
    " may mai mayo maggio mei",
    " june juni juin junio giugno",
    " july juli juillet julio luglio",
    " august août aout agosto augustus",
    " september septembre septiembre settembre",
    " october oktober octobre octubre ottobre",
    " november novembre noviembre",
    " december dezember décembre decembre diciembre dicembre",
};
static const char weekday_names[] = " monday tuesday wednesday thursday friday saturday sunday";

static bool zone_exists(const char *name)
{
    struct arena arena = {0};
    bool exists = zone_load(&arena, name, NULL) != NULL;
    arena_free(&arena);
    return exists;
}

bool date_rules_read(const char *timezone, const char *order, struct date_rules *rules,
                     struct error *err)
{
    static const char *const orders[] = {NULL, "dmy", "mdy", "ymd"};
    if (timezone && !zone_exists(timezone)) {
        return error_invalid(err,
                             "\"%s\" is not a time zone; --timezone takes a name such as "
                             "Europe/Vienna or UTC, or an offset such as +01:00",
                             timezone);
    }
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        if (text_equal_nocase(order, orders[i])) {
            *rules = (struct date_rules){timezone, (enum date_order)i};
            return true;
        }
    }
    return error_invalid(err, "--date-order takes dmy, mdy or ymd, not \"%s\"", order);
}

static size_t word_length(const char *at)
{
    size_t length = 0;
    while (isalpha((unsigned char)at[length]) || (unsigned char)at[length] >= 0x80) {
        length++;
    }
    return length;
}

static bool word_is_among(const char *at, const char *names)
{
    char word[16];
    size_t length = word_length(at);
    return length >= 3 &&
           snprintf(word, sizeof word, " %.*s", (int)length, at) < (int)sizeof word &&
           strcasestr(names, word);
}

static int month_named(const char *at)
{
    int month = 0;
    for (int i = 0; i < (int)COUNT_OF(month_names); i++) {
        if (word_is_among(at, month_names[i])) {
            month = month ? -1 : i + 1;
        }
    }
    return month;
}

static int take_digits(struct scan *scan, size_t count)
{
    int value = 0;
    for (size_t i = 0; i < count; i++) {
        value = value * 10 + (*scan->at++ - '0');
    }
    return value;
}

static bool take_any(struct scan *scan, const char *words)
{
    for (size_t length; (length = strcspn(words, " ")); words += length + (words[length] != '\0')) {
        if (strncasecmp(scan->at, words, length) == 0) {
            scan->at += length;
            return true;
        }
    }
    return false;
}

static bool scan_part(struct scan *scan, struct part *part)
{
    part->digits = strspn(scan->at, DIGITS);
    if (!part->digits) {
        part->value = month_named(scan->at);
        scan->at += word_length(scan->at);
        return part->value > 0;
    }
    if (part->digits == 3 || part->digits > 4) {
        return false;
    }
    part->value = take_digits(scan, part->digits);
    if (word_length(scan->at) == 2) {
        take_any(scan, "st nd rd th er");
    }
    take_any(scan, "年 月 日");
    return true;
}

static bool scan_date(struct scan *scan)
{
    if (word_is_among(scan->at, weekday_names)) {
        scan->at += word_length(scan->at);
        scan->at += strspn(scan->at, " ,.");
    }
    if (strspn(scan->at, DIGITS) == 8) {
        for (size_t i = 0; i < 3; i++) {
            scan->parts[i] = (struct part){take_digits(scan, i ? 2 : 4), i ? 2 : 4};
        }
        return scan->parts[0].value >= 1970;
    }
    for (size_t i = 0; i < 3; i++) {
        if (!scan_part(scan, &scan->parts[i])) {
            return false;
        }
        scan->dotted |= i == 0 && *scan->at == '.';
        scan->at += strspn(scan->at, i < 2 ? " ./-," : " .,");
    }
    return true;
}

/* Reads 18:30, 18:30:15.5, 18h30, 18.30, 1830, 183015 and 6:30 PM. */
static bool scan_clock(struct scan *scan)
{
    int *fields[] = {&scan->wall.tm_hour, &scan->wall.tm_min, &scan->wall.tm_sec};
    size_t digits = strspn(scan->at, DIGITS);
    bool packed = digits == 4 || digits == 6;
    size_t count = 0;
    if (!packed && digits > 2) {
        return false;
    }
    *fields[count++] = take_digits(scan, packed ? 2 : digits);
    while (count < 3 &&
           (packed ? count < digits / 2
                   : *scan->at && strchr(":.h", *scan->at) && strspn(scan->at + 1, DIGITS) == 2)) {
        scan->at += !packed;
        *fields[count++] = take_digits(scan, 2);
    }
    if (count == 3 && take_any(scan, ". ,")) {
        scan->at += strspn(scan->at, DIGITS);
    }
    scan->at += strspn(scan->at, " ");
    bool afternoon = take_any(scan, "pm p.m.");
    if (afternoon || take_any(scan, "am a.m.")) {
        int hour = scan->wall.tm_hour;
        scan->wall.tm_hour = hour % 12 + (afternoon ? 12 : 0);
        return hour >= 1 && hour <= 12;
    }
    return take_any(scan, "uhr") || count > 1;
}

static bool unreadable(const struct scan *scan, struct error *err)
{
    return error_invalid(err, "\"%s\" is not a date; write it like 2030-01-31 18:00", scan->text);
}

static bool find_order(const struct scan *scan, enum date_order *order, struct error *err)
{
    const struct part *parts = scan->parts;
    if (parts[0].digits == 4) {
        *order = DATE_ORDER_YMD;
    } else if (!parts[0].digits) {
        *order = DATE_ORDER_MDY;
    } else if (parts[2].digits != 4) {
        return *order != DATE_ORDER_UNKNOWN ||
               error_invalid(err,
                             "\"%s\" is ambiguous, with no year of four digits; write it like "
                             "2030-01-31, or use --date-order dmy, mdy or ymd",
                             scan->text);
    } else if (!parts[1].digits) {
        *order = DATE_ORDER_DMY;
    } else if (*order == DATE_ORDER_UNKNOWN) {
        /* Wherever dates are written with dots, the day comes before the month. */
        bool day_first = scan->dotted || parts[0].value > 12 || parts[0].value == parts[1].value;
        *order = day_first ? DATE_ORDER_DMY : DATE_ORDER_MDY;
        return day_first || parts[1].value > 12 ||
               error_invalid(err,
                             "\"%s\" is ambiguous, as the day or the month could come first; "
                             "write it like 2030-01-31, or use --date-order dmy or mdy",
                             scan->text);
    }
    return true;
}

/* The time on the wall, counted as if in UTC. */
static bool count_seconds(const struct scan *scan, enum date_order order, int64_t *wall,
                          struct error *err)
{
    static const size_t places[][3] = {
        [DATE_ORDER_DMY] = {2, 1, 0}, [DATE_ORDER_MDY] = {2, 0, 1}, [DATE_ORDER_YMD] = {0, 1, 2}};
    struct part year = scan->parts[places[order][0]];
    struct part month = scan->parts[places[order][1]];
    struct part day = scan->parts[places[order][2]];
    struct tm date = {
        .tm_year = year.value + (year.digits == 4 ? -1900 : 100),
        .tm_mon = month.value - 1,
        .tm_mday = day.value,
    };
    const struct tm *clock = &scan->wall;
    int seconds = (clock->tm_hour * 60 + clock->tm_min) * 60 + clock->tm_sec;
    *wall = timegm(&date) + seconds;
    bool exists = year.digits > 1 && day.digits && date.tm_year >= 0 && date.tm_mday == day.value &&
                  date.tm_mon == month.value - 1 && clock->tm_min < 60 && clock->tm_sec < 60 &&
                  seconds <= 86400;
    return exists || error_invalid(err, "\"%s\" is not a date and time that exists", scan->text);
}

static bool place_in_zone(const struct scan *scan, const char *zone, bool has_clock, int64_t wall,
                          int64_t *time, struct error *err)
{
    int64_t moments[2];
    struct arena arena = {0};
    const struct zone *rules = zone_load(&arena, zone, err);
    int count = rules ? zone_moments(rules, wall, moments) : -1;
    arena_free(&arena);
    if (count < 0) {
        return false;
    }
    *time = moments[0];
    if (count == 1 || !has_clock) {
        return true;
    }
    return count ? error_invalid(err,
                                 "\"%s\" is ambiguous: it comes twice in %s, as the clocks go "
                                 "back; add its offset from UTC",
                                 scan->text, zone)
                 : error_invalid(err, "\"%s\" does not exist in %s, as the clocks skip it",
                                 scan->text, zone);
}

bool date_read(const char *text, const struct date_rules *rules, int64_t *time, struct error *err)
{
    struct scan scan = {.text = text, .at = text};
    if (!scan_date(&scan)) {
        return unreadable(&scan, err);
    }
    bool has_clock = take_any(&scan, "T") || isdigit((unsigned char)*scan.at);
    if (has_clock && (!isdigit((unsigned char)*scan.at) || !scan_clock(&scan))) {
        return unreadable(&scan, err);
    }
    scan.at += strspn(scan.at, " ");
    int64_t offset = 0;
    if (*scan.at && !zone_read_offset(scan.at, &offset)) {
        return unreadable(&scan, err);
    }
    enum date_order order = rules->order;
    int64_t wall = 0;
    if (!find_order(&scan, &order, err) || !count_seconds(&scan, order, &wall, err)) {
        return false;
    }
    if (*scan.at) {
        *time = wall - offset;
        return true;
    }
    return rules->timezone ? place_in_zone(&scan, rules->timezone, has_clock, wall, time, err)
                           : error_invalid(err,
                                           "\"%s\" has no offset from UTC; add one, or name the "
                                           "zone, as in --timezone Europe/Vienna",
                                           text);
}
