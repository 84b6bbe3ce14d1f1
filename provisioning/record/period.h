/* Which part of the record a command reads, and in which zone it tells the time. */
#pragma once

#include "cli/cli.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/zone.h"
#include "ecrf/store/record/reader.h"

/* clang-format off */
#define PERIOD_OPTIONS                                                                             \
    {"since", "TIME", "Only decisions from then on, such as 2030-01-31T18:00+01:00", 0},           \
    {"until", "TIME", "Only decisions before then", 0},                                            \
    {"month", "YYYY-MM", "Only the decisions of that month", 0},                                   \
    {"timezone", "ZONE", "For months, hours and times without an offset; default: UTC", 0},        \
    {"date-order", "ORDER", "How to read 01/02/2030: dmy, mdy or ymd", 0}
/* clang-format on */

struct period {
    struct record_query query; /* For all decisions. */
    struct record_extent extent;
    const char *shortest; /* The folder whose record begins last, and when. */
    int64_t shortest_begins;
    const char *timezone;
    const struct zone *zone;
};

/* Reads those options. It refuses a folder without a record, and warns of lost decisions. */
bool period_read(struct cli *cli, struct text_list folders, struct period *period,
                 struct error *err);
/* Leaves `time` alone when the option was not given. */
bool period_read_time(struct cli *cli, const char *option, int64_t *time, struct error *err);

/* As time_format_ms, by the period's clocks and with their offset. */
struct time_text period_format(const struct period *period, int64_t time_ms);

/* Recorded text for a line of output: "" for NULL, and with spaces for line breaks and tabs. */
struct one_line {
    char text[DECISION_TEXT_SIZE + 1];
};

struct one_line one_line(const char *text);
