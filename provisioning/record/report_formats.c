#include "record/report_formats.h"

#include <stdio.h>

#include "ecrf/base/json.h"

struct count_text report_number(size_t number)
{
    struct count_text text = counted(number, "", "");
    text_trim(text.text);
    return text;
}

/* The name comes last, where its width does not matter. */
static void print_row(const struct figures *figures, const struct breakdown_type *type,
                      const char *name, struct counts counts)
{
    print("%12s %7.2f %%", report_number(counts.calls).text, figures_share(figures, counts.calls));
    if (type->has_outcomes) {
        print(" %10s %10s %10s", report_number(counts.defaults).text,
              report_number(counts.diverted).text, report_number(counts.failed).text);
    }
    print("  %s\n", one_line(name).text);
}

static void print_breakdown(const struct figures *figures, enum breakdown breakdown)
{
    const struct breakdown_type *type = &breakdown_types[breakdown];
    struct counts rest;
    size_t shown = figures_rows(figures, breakdown, REPORT_ROWS_FOR_PEOPLE, &rest);
    if (shown == 0) {
        return;
    }
    print("\n%s\n%12s %9s", type->title, "Calls", "Share");
    if (type->has_outcomes) {
        print(" %10s %10s %10s", "Default", "Diverted", "Failed");
    }
    print("  %s\n", type->heading);
    for (size_t i = 0; i < shown; i++) {
        const struct tally_row *row = figures->breakdowns[breakdown].rows.items[i];
        print_row(figures, type, row->name, row->counts);
    }
    if (rest.calls > 0) {
        print_row(figures, type, REPORT_OTHERS, rest);
    }
}

static void print_percentiles(const struct figures *figures)
{
    print("\n%-22s", "Percentile");
    for (size_t i = 0; i < PERCENTILE_COUNT; i++) {
        print(" %9d", percentiles[i]);
    }
    for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) {
        print("\n%-22s", measure_types[measure].title);
        for (size_t i = 0; figures->measures[measure].count && i < PERCENTILE_COUNT; i++) {
            print(" %9.9g", figures_percentile(figures, measure, percentiles[i]));
        }
    }
    print("\n");
}

void report_print(const struct figures *figures)
{
    static const struct breakdown_type plain = {0};
    const struct counts *total = &figures->total;
    struct buffer period = {0};
    figures_describe_period(figures, &period);
    print("%s\n", buffer_text(&period));
    buffer_free(&period);
    print("%12s %9s  calls\n", report_number(total->calls).text, "");
    print_row(figures, &plain, "default-routed", (struct counts){.calls = total->defaults});
    print_row(figures, &plain, "diverted", (struct counts){.calls = total->diverted});
    print_row(figures, &plain, "failed", (struct counts){.calls = total->failed});
    print("%12s %9s  tests, which no other figure counts\n", report_number(figures->tests).text,
          "");
    if (total->calls > 0) {
        print_percentiles(figures);
        for (enum breakdown breakdown = 0; breakdown < BREAKDOWN_COUNT; breakdown++) {
            print_breakdown(figures, breakdown);
        }
    }
}

static json_t *row_json(const struct figures *figures, const char *key, const char *name,
                        struct counts counts)
{
    return json_pack("{s:s?, s:s, s:I, s:f, s:I, s:I, s:I}", "key", key, "name", name, "calls",
                     (json_int_t)counts.calls, "percent", figures_share(figures, counts.calls),
                     "default", (json_int_t)counts.defaults, "diverted",
                     (json_int_t)counts.diverted, "failed", (json_int_t)counts.failed);
}

static json_t *breakdown_json(const struct figures *figures, enum breakdown breakdown)
{
    struct counts rest;
    size_t shown = figures_rows(figures, breakdown, SIZE_MAX, &rest);
    json_t *rows = json_array();
    for (size_t i = 0; i < shown; i++) {
        const struct tally_row *row = figures->breakdowns[breakdown].rows.items[i];
        rows = array_with(rows, row_json(figures, row->key, row->name, row->counts));
    }
    return rest.calls ? array_with(rows, row_json(figures, NULL, REPORT_OTHERS, rest)) : rows;
}

struct percentile_name {
    char text[16];
};

static struct percentile_name percentile_name(int percent)
{
    struct percentile_name name;
    snprintf(name.text, sizeof name.text, "p%d", percent);
    return name;
}

static json_t *measure_json(const struct figures *figures, enum measure measure)
{
    size_t count = figures->measures[measure].count;
    json_t *object = json_pack("{s:I}", "count", (json_int_t)count);
    for (size_t i = 0; i < PERCENTILE_COUNT; i++) {
        json_object_set_new(object, percentile_name(percentiles[i]).text,
                            count ? json_real(figures_percentile(figures, measure, percentiles[i]))
                                  : json_null());
    }
    return object;
}

json_t *report_json(const struct figures *figures, const struct text_list *caveats)
{
    const struct period *period = &figures->period;
    const struct counts *total = &figures->total;
    /* clang-format off */
    json_t *report = json_pack(
        "{s:o, s:o, s:s, s:I, s:I, s:I, s:I, s:f, s:f, s:f, s:I, s:I, s:o}",
        "since", time_json(period->query.since),
        "until", time_json(period->query.until),
        "timezone", period->timezone,
        "calls", (json_int_t)total->calls,
        "default", (json_int_t)total->defaults,
        "diverted", (json_int_t)total->diverted,
        "failed", (json_int_t)total->failed,
        "default_percent", figures_share(figures, total->defaults),
        "diverted_percent", figures_share(figures, total->diverted),
        "failed_percent", figures_share(figures, total->failed),
        "tests", (json_int_t)figures->tests,
        "unrecorded", (json_int_t)period->extent.lost,
        "caveats", text_list_json(caveats));
    /* clang-format on */
    int failures = 0;
    for (enum measure i = 0; i < MEASURE_COUNT; i++) {
        failures |= json_object_set_new(report, measure_types[i].key, measure_json(figures, i));
    }
    for (enum breakdown i = 0; i < BREAKDOWN_COUNT; i++) {
        failures |= json_object_set_new(report, breakdown_types[i].key, breakdown_json(figures, i));
    }
    return failures ? (json_decref(report), NULL) : report;
}

static const char *const columns[] = {"section", "key",      "name",   "calls", "percent",
                                      "default", "diverted", "failed", "value"};

/* `numbers` are the cells after the name, and a negative one is left empty. */
static void write_row(struct table_writer *writer, const char *section, const char *key,
                      const char *name, const double *numbers, size_t count)
{
    table_writer_cell(writer, section);
    table_writer_cell(writer, key);
    table_writer_cell(writer, name);
    for (size_t i = 0; i < COUNT_OF(columns) - 3; i++) {
        if (i < count && numbers[i] >= 0) {
            table_writer_number(writer, numbers[i]);
        } else {
            table_writer_cell(writer, NULL);
        }
    }
    table_writer_end_row(writer);
}

static void write_counts(struct table_writer *writer, const struct figures *figures,
                         const char *section, const char *key, const char *name,
                         struct counts counts)
{
    const double numbers[] = {(double)counts.calls, figures_share(figures, counts.calls),
                              (double)counts.defaults, (double)counts.diverted,
                              (double)counts.failed};
    write_row(writer, section, key, name, numbers, COUNT_OF(numbers));
}

static void write_summary(struct table_writer *writer, const struct figures *figures,
                          const struct text_list *caveats)
{
    const struct counts *total = &figures->total;
    const char *const names[] = {"calls", "default", "diverted", "failed"};
    const size_t counts[] = {total->calls, total->defaults, total->diverted, total->failed};
    struct buffer period = {0};
    figures_describe_period(figures, &period);
    write_row(writer, "period", NULL, buffer_text(&period), NULL, 0);
    buffer_free(&period);
    for (size_t i = 0; i < caveats->count; i++) {
        write_row(writer, "caveats", NULL, caveats->items[i], NULL, 0);
    }
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const double numbers[] = {(double)counts[i], figures_share(figures, counts[i])};
        write_row(writer, "total", names[i], names[i], numbers, COUNT_OF(numbers));
    }
    write_row(writer, "total", "tests", "tests", &(double){(double)figures->tests}, 1);
    for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) {
        for (size_t i = 0; figures->measures[measure].count && i < PERCENTILE_COUNT; i++) {
            const double numbers[] = {-1, -1, -1,
                                      -1, -1, figures_percentile(figures, measure, percentiles[i])};
            write_row(writer, measure_types[measure].key, percentile_name(percentiles[i]).text,
                      measure_types[measure].title, numbers, COUNT_OF(numbers));
        }
    }
}

void report_write_table(const struct figures *figures, const struct text_list *caveats,
                        struct table_writer *writer)
{
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        table_writer_cell(writer, columns[i]);
    }
    table_writer_end_row(writer);
    write_summary(writer, figures, caveats);
    for (enum breakdown breakdown = 0; breakdown < BREAKDOWN_COUNT; breakdown++) {
        const char *section = breakdown_types[breakdown].key;
        struct counts rest;
        size_t shown = figures_rows(figures, breakdown, SIZE_MAX, &rest);
        for (size_t i = 0; i < shown; i++) {
            const struct tally_row *row = figures->breakdowns[breakdown].rows.items[i];
            write_counts(writer, figures, section, row->key, row->name, row->counts);
        }
        if (rest.calls > 0) {
            write_counts(writer, figures, section, NULL, REPORT_OTHERS, rest);
        }
    }
}
