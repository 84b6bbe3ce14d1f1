#include "record/period.h"

#include <stdio.h>
#include <stdlib.h>

#include "table/dates.h"

static const char *timezone_of(const struct cli *cli)
{
    return cli_option(cli, "timezone") ? cli_option(cli, "timezone") : "UTC";
}

bool period_read_time(struct cli *cli, const char *option, int64_t *time, struct error *err)
{
    const char *text = cli_option(cli, option);
    struct date_rules rules;
    struct error why;
    if (!date_rules_read(timezone_of(cli), cli_option(cli, "date-order"), &rules, &why)) {
        return cli_usage(cli, err, "%s", why.message);
    }
    return !text || date_read(text, &rules, time, &why) ||
           cli_usage(cli, err, "--%s %s", option, why.message);
}

/* Where a clock change repeats or skips midnight, the month starts with its first moment. */
static bool start_of_month(const struct zone *zone, const char *month, int64_t *wall, int64_t *time)
{
    char midnight[32];
    int64_t moments[2];
    snprintf(midnight, sizeof midnight, "%.7s-01T00:00:00Z", month);
    if (!time_parse(midnight, wall, NULL)) {
        return false;
    }
    zone_moments(zone, *wall, moments);
    *time = moments[0];
    return true;
}

static bool read_month(struct cli *cli, struct period *period, struct error *err)
{
    static const int64_t longer_than_any_month = INT64_C(32) * 86400;
    const char *month = cli_option(cli, "month");
    struct record_query *query = &period->query;
    int64_t wall;
    if (cli_flag(cli, "since") || cli_flag(cli, "until")) {
        return cli_usage(cli, err, "give either --month, or --since and --until");
    }
    return (strlen(month) == strlen("YYYY-MM") &&
            start_of_month(period->zone, month, &wall, &query->since) &&
            start_of_month(period->zone, time_format(wall + longer_than_any_month).text, &wall,
                           &query->until)) ||
           cli_usage(cli, err, "--month takes a year and a month, such as 2030-01, not \"%s\"",
                     month);
}

/* A mistyped folder among several would leave a node's calls out unnoticed. */
static bool check_folders(struct period *period, struct error *err)
{
    struct text_list folders = period->query.folders;
    for (size_t i = 0; i < folders.count; i++) {
        struct record_query no_period = {.folders = {&folders.items[i], 1}};
        struct record_extent extent;
        if (!record_measure(&no_period, &extent, err)) {
            return false;
        }
        if (extent.files == 0) {
            return error_set(err, ERROR_NOT_FOUND,
                             "%s holds no record; give the folder that [record] dir names, which "
                             "by default is record in the node's state",
                             folders.items[i]);
        }
        if (!period->shortest || extent.begins > period->shortest_begins) {
            period->shortest = folders.items[i];
            period->shortest_begins = extent.begins;
        }
    }
    return true;
}

bool period_read(struct cli *cli, struct text_list folders, struct period *period,
                 struct error *err)
{
    *period = (struct period){{folders, TIME_BEGINNING, .until = TIME_NEVER},
                              .timezone = timezone_of(cli)};
    struct record_query *query = &period->query;
    if (!period_read_time(cli, "since", &query->since, err) ||
        !period_read_time(cli, "until", &query->until, err) ||
        !(period->zone = zone_load(&cli->arena, period->timezone, err)) ||
        (cli_flag(cli, "month") && !read_month(cli, period, err))) {
        return false;
    }
    if (query->until <= query->since) {
        return cli_usage(cli, err, "--until must be later than --since");
    }
    if (!check_folders(period, err) || !record_measure(query, &period->extent, err)) {
        return false;
    }
    if (period->extent.lost > 0) {
        print_warning("the record lacks %s that a node could not write",
                      counted((size_t)period->extent.lost, "decision", "decisions").text);
    }
    return true;
}

struct time_text period_format(const struct period *period, int64_t time_ms)
{
    int64_t offset = zone_offset(period->zone, time_ms / 1000);
    struct time_text time = time_format_ms(time_ms + offset * 1000);
    if (offset != 0) {
        size_t end = strlen(time.text) - 1;
        unsigned minutes = (unsigned)(llabs(offset) / 60);
        snprintf(time.text + end, sizeof time.text - end, "%c%02u:%02u", offset < 0 ? '-' : '+',
                 minutes / 60 % 100, minutes % 60);
    }
    return time;
}

struct one_line one_line(const char *text)
{
    struct one_line line;
    snprintf(line.text, sizeof line.text, "%s", text ? text : "");
    text_drop_cut_character(line.text);
    for (char *at = line.text; (at = strpbrk(at, "\n\t"));) {
        *at = ' ';
    }
    return line;
}
