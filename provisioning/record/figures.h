/* What a report says: the record's calls, counted in one pass. Tests are only counted. */
#pragma once

#include "record/period.h"
#include "record/tally.h"

enum breakdown {
    BY_PSAP,
    BY_SERVICE,
    BY_CLIENT,
    BY_ROLE,
    BY_HOUR,
    BY_DAY,
    BY_FAILURE,
    BY_REPLACEMENT,
    BY_DELIVERY,
    BY_PLACE,
    BY_TOWN,
    BREAKDOWN_COUNT,
};

struct breakdown_type {
    const char *key; /* In JSON and in tables. */
    const char *title;
    const char *heading; /* Of the first column. */
    bool has_outcomes;   /* Whether the counts beside `calls` say anything. */
    bool is_timeline;    /* Its rows are in the order of time, and none is left out. */
    bool is_top_list;    /* Only the first rows are reported, in every format. */
};

extern const struct breakdown_type breakdown_types[BREAKDOWN_COUNT];

enum {
    PERCENTILE_COUNT = 5,
    TOP_LIST_ROWS = 25,
    HISTOGRAM_BUCKETS = 1000 + 900 * 9,
};

enum measure {
    MEASURE_RADIUS,
    MEASURE_ANSWER_TIME,
    MEASURE_COUNT,
};

struct measure_type {
    const char *key;
    const char *title;
    double scale; /* Units in the histogram for one that is shown. */
};

extern const struct measure_type measure_types[MEASURE_COUNT];
extern const int percentiles[PERCENTILE_COUNT];

/* Whole numbers, cut to their first three digits. */
struct histogram {
    size_t count;
    size_t buckets[HISTOGRAM_BUCKETS];
};

struct figures {
    struct period period;
    struct counts total;
    size_t tests;
    int64_t first_ms; /* Of the calls, if there are any. */
    int64_t last_ms;
    struct tally breakdowns[BREAKDOWN_COUNT];
    struct histogram measures[MEASURE_COUNT];
};

/* For figures that are zeroed but for the period, and that are to be freed in either case. */
bool figures_gather(struct figures *figures, struct error *err);
void figures_free(struct figures *figures);

/* The value that `percent` of a measure's values do not exceed, in the unit of its title. */
double figures_percentile(const struct figures *figures, enum measure measure, int percent);
/* As a percentage of all calls, to two decimals. */
double figures_share(const struct figures *figures, size_t calls);

/* How many rows of a breakdown to show, when there is room for `most`; the rest are added up. */
size_t figures_rows(const struct figures *figures, enum breakdown breakdown, size_t most,
                    struct counts *rest);

/* Appends a sentence on the period that the figures cover. */
void figures_describe_period(const struct figures *figures, struct buffer *out);
/* Sentences on what the figures leave out, in the arena. */
struct text_list figures_caveats(const struct figures *figures, struct arena *arena);
