#include "table/zone.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ecrf/base/text.h"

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

/* The C library takes a zone that it does not know for UTC, without a word. */
bool zone_exists(const char *zone)
{
    int64_t offset = 0;
    if (zone_read_offset(zone, &offset)) {
        return true;
    }
    const char *folder = getenv("TZDIR");
    char path[PATH_MAX];
    char magic[5] = "";
    snprintf(path, sizeof path, "%s/%s", folder ? folder : "/usr/share/zoneinfo", zone);
    FILE *file = *zone == '/' || strchr(zone, '.') ? NULL : fopen(path, "rb");
    if (!file) {
        return false;
    }
    bool known = fread(magic, 1, 4, file) == 4 && text_equal(magic, "TZif");
    fclose(file);
    return known;
}

static int64_t offset_at(int64_t moment)
{
    struct tm local;
    return localtime_r(&(time_t){moment}, &local) ? local.tm_gmtoff : 0;
}

static int moments_in_current_zone(int64_t wall, int64_t moments[2])
{
    int64_t offsets[] = {offset_at(wall - 86400), offset_at(wall + 86400)};
    int count = 0;
    moments[0] = wall - offsets[0];
    for (int i = 0; i < (offsets[0] == offsets[1] ? 1 : 2); i++) {
        if (offset_at(wall - offsets[i]) == offsets[i]) {
            moments[count++] = wall - offsets[i];
        }
    }
    return count;
}

static bool use_zone(const char *zone)
{
    bool changed = (zone ? setenv("TZ", zone, 1) : unsetenv("TZ")) == 0;
    tzset();
    return changed;
}

int zone_moments(const char *zone, int64_t wall, int64_t moments[2])
{
    int64_t offset = 0;
    if (zone_read_offset(zone, &offset)) {
        moments[0] = wall - offset;
        return 1;
    }
    const char *own = getenv("TZ");
    char *saved = own ? strdup(own) : NULL;
    int count = -1;
    if ((saved || !own) && use_zone(zone)) {
        count = moments_in_current_zone(wall, moments);
        use_zone(saved);
    }
    free(saved);
    return count;
}
