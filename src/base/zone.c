/*
 * The database's files (RFC 8536) are read here because the C library reads them only through the
 * process's TZ, which no threaded program may change, and takes a name that it does not know for
 * UTC.
 */
#include "ecrf/base/zone.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ecrf/base/buffer.h"
#include "ecrf/base/text.h"

enum {
    HOUR = 3600,
    DAY = 24 * HOUR,
    MAX_FILE_BYTES = 1 << 20,
    HEADER_BYTES = 44,
    TYPE_BYTES = 6,
};

/* A yearly clock change, on a weekday of the month's first to fifth week; the fifth is its last. */
struct yearly_change {
    int month, week, weekday;
    int64_t of_day;
};

struct zone {
    /* The changes that the file lists, in its own encoding. */
    size_t count;
    const unsigned char *times, *type_indices, *types;

    /* The rule for all later times. */
    int64_t standard;
    int64_t summer;
    struct yearly_change begins, ends;
};

bool zone_read_offset(const char *text, int64_t *offset)
{
    bool named = text_starts_with_nocase(text, "UTC") || text_starts_with_nocase(text, "GMT");
    text += named ? 3 : 0;
    *offset = 0;
    if (named ? !*text : text_equal_nocase(text, "Z")) {
        return true;
    }
    if ((*text != '+' && *text != '-') || !isdigit((unsigned char)text[1])) {
        return false;
    }
    char *end = NULL;
    long hours = strtol(text + 1, &end, 10);
    long minutes = 0;
    if (end - text == 5) {
        minutes = hours % 100;
        hours /= 100;
    } else if (*end == ':' && strspn(end + 1, "0123456789") == 2) {
        minutes = strtol(end + 1, &end, 10);
    }
    if (*end || hours > 14 || minutes > 59) {
        return false;
    }
    *offset = (*text == '-' ? -60 : 60) * (hours * 60 + minutes);
    return true;
}

static int64_t big_endian(const unsigned char *bytes, size_t size)
{
    uint64_t number = bytes[0] & 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < size; i++) {
        number = number << 8 | bytes[i];
    }
    return (int64_t)number;
}

/* Reads a header and its data, whose times take `width` bytes. Returns what follows, or NULL. */
static const unsigned char *read_block(const unsigned char *at, const unsigned char *end,
                                       uint64_t width, struct zone *zone)
{
    enum {
        UT_FLAGS,
        STANDARD_FLAGS,
        LEAPS,
        TIMES,
        TYPES,
        LETTERS,
        COUNTS
    };
    if (!at || end - at < HEADER_BYTES || memcmp(at, "TZif", 4) != 0) {
        return NULL;
    }
    uint64_t n[COUNTS];
    for (size_t i = 0; i < COUNTS; i++) {
        n[i] = (uint32_t)big_endian(at + HEADER_BYTES - 4 * (COUNTS - i), 4);
    }
    at += HEADER_BYTES;
    uint64_t size = n[TIMES] * (width + 1) + n[TYPES] * TYPE_BYTES + n[LETTERS] +
                    n[LEAPS] * (width + 4) + n[STANDARD_FLAGS] + n[UT_FLAGS];
    if (size > (uint64_t)(end - at) || n[TYPES] == 0) {
        return NULL;
    }
    zone->count = n[TIMES];
    zone->times = at;
    zone->type_indices = zone->times + zone->count * width;
    zone->types = zone->type_indices + zone->count;
    for (size_t i = 0; i < zone->count; i++) {
        if (zone->type_indices[i] >= n[TYPES]) {
            return NULL;
        }
    }
    return at + size;
}

static bool take(const char **at, const char *text)
{
    bool found = text_starts_with(*at, text);
    *at += found ? strlen(text) : 0;
    return found;
}

static bool take_number(const char **at, int min, int max, int *number)
{
    char *end = NULL;
    long value = strtol(*at, &end, 10);
    bool ok = isdigit((unsigned char)**at) && value >= min && value <= max;
    *at = end;
    *number = ok ? (int)value : 0;
    return ok;
}

static bool take_clock(const char **at, int64_t *seconds)
{
    int64_t sign = take(at, "-") ? -1 : 1;
    int hour, minute = 0, second = 0;
    (void)take(at, "+");
    bool ok = take_number(at, 0, 167, &hour) &&
              (!take(at, ":") || take_number(at, 0, 59, &minute)) &&
              (!take(at, ":") || take_number(at, 0, 59, &second));
    *seconds = sign * ((hour * 60 + minute) * 60 + second);
    return ok;
}

/* An abbreviation and its offset, which counts westward. A missing offset leaves `east` alone. */
static bool take_named_offset(const char **at, int64_t *east)
{
    if (take(at, "<")) {
        *at += strcspn(*at, ">");
        (void)take(at, ">");
    }
    while (isalpha((unsigned char)**at)) {
        ++*at;
    }
    int64_t west = -*east;
    bool ok = **at == ',' || take_clock(at, &west);
    *east = -west;
    return ok;
}

static bool take_change(const char **at, struct yearly_change *change)
{
    change->of_day = INT64_C(2) * HOUR;
    return take(at, ",M") && take_number(at, 1, 12, &change->month) && take(at, ".") &&
           take_number(at, 1, 5, &change->week) && take(at, ".") &&
           take_number(at, 0, 6, &change->weekday) &&
           (!take(at, "/") || take_clock(at, &change->of_day));
}

/* The file's last line, such as CET-1CEST,M3.5.0,M10.5.0/3. */
static bool read_rule(const char *at, struct zone *zone)
{
    if (!take(&at, "\n") || !take_named_offset(&at, &zone->standard)) {
        return false;
    }
    zone->summer = zone->standard;
    if (take(&at, "\n")) {
        return true;
    }
    zone->summer += HOUR;
    return take_named_offset(&at, &zone->summer) && take_change(&at, &zone->begins) &&
           take_change(&at, &zone->ends) && take(&at, "\n");
}

/* The first block has 32-bit times, for old readers. */
static bool read_file(struct arena *arena, const char *path, struct zone *zone)
{
    struct buffer file = {0};
    bool ok = buffer_append_file(&file, path, MAX_FILE_BYTES, NULL) && file.size > 0;
    const unsigned char *at = ok ? arena_copy(arena, file.data, file.size) : NULL;
    if (at) {
        const unsigned char *end = at + file.size;
        at = read_block(read_block(at, end, 4, zone), end, 8, zone);
    }
    buffer_free(&file);
    return at && read_rule((const char *)at, zone);
}

const struct zone *zone_load(struct arena *arena, const char *name, struct error *err)
{
    const char *folder = getenv("TZDIR"); /* NOLINT(concurrency-mt-unsafe): nothing sets it. */
    folder = text_is_empty(folder) ? "/usr/share/zoneinfo" : folder;
    const char *path = arena_printf(arena, "%s/%s", folder, name);
    struct zone *zone = arena_alloc(arena, sizeof *zone);
    if (zone && zone_read_offset(name, &zone->standard)) {
        zone->summer = zone->standard;
        return zone;
    }
    if (zone && path && *name != '/' && !strchr(name, '.') && read_file(arena, path, zone)) {
        return zone;
    }
    if (arena->failed) {
        error_memory(err);
    } else {
        error_invalid(err, "\"%s\" is not a time zone in %s; write one such as Europe/Vienna", name,
                      folder);
    }
    return NULL;
}

/* The local time of that year's change, as the clocks show it just before, counted as if in UTC. */
static int64_t change_in(int tm_year, const struct yearly_change *change)
{
    struct tm first = {.tm_year = tm_year, .tm_mon = change->month - 1, .tm_mday = 1};
    struct tm next = {.tm_year = tm_year, .tm_mon = change->month, .tm_mday = 1};
    int64_t day = timegm(&first);
    day += (int64_t)((change->weekday - first.tm_wday + 7) % 7 + 7 * (change->week - 1)) * DAY;
    return (day < timegm(&next) ? day : day - INT64_C(7) * DAY) + change->of_day;
}

static int64_t offset_by_rule(const struct zone *zone, int64_t time)
{
    struct tm date;
    if (zone->summer == zone->standard || !gmtime_r(&(time_t){time}, &date)) {
        return zone->standard;
    }
    int64_t begins = change_in(date.tm_year, &zone->begins) - zone->standard;
    int64_t ends = change_in(date.tm_year, &zone->ends) - zone->summer;
    bool is_summer = begins < ends ? begins <= time && time < ends : time < ends || begins <= time;
    return is_summer ? zone->summer : zone->standard;
}

int64_t zone_offset(const struct zone *zone, int64_t time)
{
    size_t passed = 0;
    for (size_t limit = zone->count; passed < limit;) {
        size_t middle = passed + (limit - passed) / 2;
        if (big_endian(zone->times + 8 * middle, 8) <= time) {
            passed = middle + 1;
        } else {
            limit = middle;
        }
    }
    if (passed == zone->count) {
        return offset_by_rule(zone, time);
    }
    size_t type = passed > 0 ? zone->type_indices[passed - 1] : 0;
    return big_endian(zone->types + TYPE_BYTES * type, 4);
}

int zone_moments(const struct zone *zone, int64_t wall, int64_t moments[2])
{
    int64_t offsets[] = {zone_offset(zone, wall - DAY), zone_offset(zone, wall + DAY)};
    int count = 0;
    moments[0] = wall - offsets[0];
    for (int i = 0; i < (offsets[0] == offsets[1] ? 1 : 2); i++) {
        if (zone_offset(zone, wall - offsets[i]) == offsets[i]) {
            moments[count++] = wall - offsets[i];
        }
    }
    return count;
}
