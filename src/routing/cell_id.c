#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/array.h"
#include "ecrf/routing/cells.h"

#define LINE_PREFIX "id "

static const struct {
    const char *names[3];
    int area_bits;
    int cell_bits;
} radios[RADIO_COUNT] = {
    [RADIO_GSM] = {{"GSM", "GERAN", "2G"}, 16, 16},
    [RADIO_UMTS] = {{"UMTS", "UTRAN", "3G"}, 16, 28},
    [RADIO_LTE] = {{"LTE", "E-UTRAN", "4G"}, 24, 28},
    [RADIO_NR] = {{"NR", "NG-RAN", "5G"}, 24, 36},
};

const char *radio_name(enum radio radio)
{
    return radios[radio].names[0];
}

enum radio radio_named(const char *name)
{
    for (enum radio radio = 0; radio < RADIO_COUNT; radio++) {
        for (size_t i = 0; i < COUNT_OF(radios[radio].names); i++) {
            if (text_equal_nocase(name, radios[radio].names[i])) {
                return radio;
            }
        }
    }
    return RADIO_COUNT;
}

static bool is_below(int64_t number, int64_t limit)
{
    return number >= 0 && number < limit;
}

static bool fits(const struct radio_cell *cell)
{
    return is_below(cell->mcc, 1000) && is_below(cell->mnc, 1000) &&
           is_below(cell->area, INT64_C(1) << radios[cell->radio].area_bits) &&
           is_below(cell->cell, INT64_C(1) << radios[cell->radio].cell_bits);
}

bool cell_id_of_radio(const struct radio_cell *cell, struct cell_id *id)
{
    return fits(cell) &&
           snprintf(id->text, sizeof id->text, "%s %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64,
                    radio_name(cell->radio), cell->mcc, cell->mnc, cell->area, cell->cell) > 0;
}

/* In `pattern`, an x stands for a hexadecimal digit. */
static bool is_like(const char *text, const char *pattern)
{
    for (; *pattern; text++, pattern++) {
        if (*pattern == 'x' ? !isxdigit((unsigned char)*text) : *text != *pattern) {
            return false;
        }
    }
    return !*text;
}

bool cell_id_of_line(const char *name, struct cell_id *id)
{
    if (!*name || strlen(name) > LINE_NAME_MAX) {
        return false;
    }
    bool is_mac = is_like(name, "xx:xx:xx:xx:xx:xx") || is_like(name, "xx-xx-xx-xx-xx-xx") ||
                  is_like(name, "xxxx.xxxx.xxxx");
    char *end = stpcpy(id->text, LINE_PREFIX);
    for (; *name; name++) {
        if (!is_mac || isxdigit((unsigned char)*name)) {
            *end++ = *name;
        }
    }
    *end = '\0';
    text_lower(id->text);
    return true;
}

bool cell_id_radio(const char *id, struct radio_cell *cell)
{
    cell->radio = 0;
    while (cell->radio < RADIO_COUNT && !text_starts_with(id, radio_name(cell->radio))) {
        cell->radio++;
    }
    if (cell->radio == RADIO_COUNT) {
        return false;
    }
    const char *at = id + strlen(radio_name(cell->radio));
    int64_t *numbers[] = {&cell->mcc, &cell->mnc, &cell->area, &cell->cell};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        char *end = NULL;
        *numbers[i] = strtoll(at, &end, 10);
        if (end == at) {
            return false;
        }
        at = end;
    }
    return !*at && fits(cell);
}

const char *cell_id_line(const char *id)
{
    return text_starts_with(id, LINE_PREFIX) ? id + strlen(LINE_PREFIX) : NULL;
}
