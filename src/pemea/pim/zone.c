/*
 * The C library reads time zones, but only through the process's TZ. So a zone is asked once for
 * all of its changes, and answers from that table afterwards.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"
#include "ecrf/pemea/pim/hours.h"

#define FIRST_MOMENT INT64_C(1577836800) /* 2020 */
#define LAST_MOMENT INT64_C(4102444800)  /* 2100 */
#define DAY INT64_C(86400)

struct change {
    int64_t from;
    int offset;
};

struct zone {
    const struct change *changes; /* In order; there is at least one. */
    size_t count;
};

/* The C library takes a name that it does not know for UTC, without a word. */
static bool is_zone_file(const char *path)
{
    char magic[4];
    FILE *file = fopen(path, "rbe");
    if (!file) {
        return false;
    }
    bool found = fread(magic, sizeof magic, 1, file) == 1 && !memcmp(magic, "TZif", sizeof magic);
    (void)fclose(file);
    return found;
}

static int local_offset(int64_t moment)
{
    struct tm fields;
    time_t time = (time_t)moment;
    return localtime_r(&time, &fields) ? (int)fields.tm_gmtoff : 0;
}

/* The first moment after `before`, up to `after`, with another offset. */
static int64_t find_change(int64_t before, int64_t after)
{
    int offset = local_offset(before);
    while (after - before > 1) {
        int64_t middle = before + (after - before) / 2;
        if (local_offset(middle) == offset) {
            before = middle;
        } else {
            after = middle;
        }
    }
    return after;
}

static const struct zone *read_local_zone(struct arena *arena)
{
    ARRAY_OF(struct change) changes = {0};
    struct change last = {FIRST_MOMENT, local_offset(FIRST_MOMENT)};
    bool ok = ARRAY_PUSH(&changes, last);
    for (int64_t day = FIRST_MOMENT + DAY; ok && day < LAST_MOMENT; day += DAY) {
        int offset = local_offset(day);
        if (offset != last.offset) {
            last = (struct change){find_change(day - DAY, day), offset};
            ok = ARRAY_PUSH(&changes, last);
        }
    }
    struct zone *zone = ok ? arena_alloc(arena, sizeof *zone) : NULL;
    if (zone) {
        *zone = (struct zone){arena_copy(arena, changes.items, changes.count * sizeof last),
                              changes.count};
    }
    free(changes.items);
    return zone && zone->changes ? zone : NULL;
}

/* NOLINTBEGIN(concurrency-mt-unsafe): no other thread is at work; see hours.h. */
static bool set_local_zone(const char *value)
{
    bool ok = (value ? setenv("TZ", value, 1) : unsetenv("TZ")) == 0;
    tzset();
    return ok;
}

const struct zone *zone_load(struct arena *arena, const char *name, struct error *err)
{
    const char *folder = text_is_empty(getenv("TZDIR")) ? "/usr/share/zoneinfo" : getenv("TZDIR");
    const char *setting = arena_printf(arena, ":%s/%s", folder, name);
    const char *previous = arena_text(arena, getenv("TZ"));
    if (arena->failed) {
        error_memory(err);
        return NULL;
    }
    if (strstr(name, "..") || !is_zone_file(setting + 1)) {
        error_invalid(err, "\"%s\" is not a time zone in %s; write one such as Europe/Vienna", name,
                      folder);
        return NULL;
    }
    const struct zone *zone = set_local_zone(setting) ? read_local_zone(arena) : NULL;
    if (!set_local_zone(previous) || !zone) {
        error_memory(err);
        return NULL;
    }
    return zone;
}
/* NOLINTEND(concurrency-mt-unsafe) */

int zone_offset(const struct zone *zone, int64_t time)
{
    size_t i = 0;
    while (i + 1 < zone->count && zone->changes[i + 1].from <= time) {
        i++;
    }
    return zone->changes[i].offset;
}
