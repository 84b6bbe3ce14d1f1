#include "ecrf/base/metrics.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "ecrf/base/array.h"
#include "ecrf/base/text.h"

static const int64_t BUCKET_LIMITS_US[] = {
    50, 100, 250, 500, 1000, 2500, 5000, 10000, 25000, 100000, 250000, 1000000, 2500000, 10000000};

enum {
    LABEL_COUNT = COUNT_OF(((struct metric_family *)0)->labels),
    BUCKET_COUNT = COUNT_OF(BUCKET_LIMITS_US) + 1,
};

/* The list only grows, and a family's series stand together in it, as Prometheus wants them. */
struct metric {
    const struct metric_family *family;
    const char *labels[LABEL_COUNT];
    struct metric *_Atomic next;
    _Atomic int64_t value; /* For a histogram, the sum in microseconds. */
    _Atomic int64_t buckets[BUCKET_COUNT];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct arena arena;
static struct metric *_Atomic first_metric;

static bool is_of_family(const struct metric *metric, const struct metric_family *family)
{
    return metric && strcmp(metric->family->name, family->name) == 0;
}

static bool has_labels(const struct metric *metric, const char *const *labels)
{
    for (size_t i = 0; i < LABEL_COUNT; i++) {
        if (!text_equal(metric->labels[i], labels[i])) {
            return false;
        }
    }
    return true;
}

static struct metric *metric_new(const struct metric_family *family, const char *const *labels)
{
    arena.failed = false;
    struct metric *metric = arena_alloc(&arena, sizeof *metric);
    if (!metric) {
        return NULL;
    }
    metric->family = family;
    for (size_t i = 0; i < LABEL_COUNT; i++) {
        metric->labels[i] = arena_text(&arena, labels[i]);
    }
    return arena.failed ? NULL : metric;
}

struct metric *metric_series(const struct metric_family *family, const char *first,
                             const char *second, const char *third)
{
    const char *labels[LABEL_COUNT] = {first, second, third};
    pthread_mutex_lock(&lock);
    struct metric *_Atomic *link = &first_metric;
    while (*link && !is_of_family(*link, family)) {
        link = &(*link)->next;
    }
    while (is_of_family(*link, family) && !has_labels(*link, labels)) {
        link = &(*link)->next;
    }
    struct metric *metric = *link;
    if (!is_of_family(metric, family) && (metric = metric_new(family, labels))) {
        metric->next = *link;
        *link = metric;
    }
    pthread_mutex_unlock(&lock);
    return metric;
}

void metric_add(struct metric *metric, int64_t amount)
{
    if (metric) {
        metric->value += amount;
    }
}

void metric_set(struct metric *metric, int64_t value)
{
    if (metric) {
        metric->value = value;
    }
}

void metric_observe(struct metric *metric, int64_t microseconds)
{
    if (!metric) {
        return;
    }
    size_t bucket = 0;
    while (bucket < COUNT_OF(BUCKET_LIMITS_US) && microseconds > BUCKET_LIMITS_US[bucket]) {
        bucket++;
    }
    metric->buckets[bucket]++;
    metric->value += microseconds;
}

void metrics_each(void (*visit)(const struct metric_sample *sample, void *context), void *context)
{
    for (const struct metric *metric = first_metric; metric; metric = metric->next) {
        struct metric_sample sample = {metric->family, metric->labels, metric->value};
        if (metric->family->type == METRIC_HISTOGRAM) {
            sample.value = 0;
            for (size_t i = 0; i < BUCKET_COUNT; i++) {
                sample.value += metric->buckets[i];
            }
        }
        visit(&sample, context);
    }
}

static void append_label(struct buffer *out, bool first, const char *name, const char *value)
{
    buffer_printf(out, "%c%s=\"", first ? '{' : ',', name);
    for (; value && *value; value++) {
        if (strchr("\"\\\n", *value)) {
            buffer_append_text(out, "\\");
        }
        buffer_append(out, *value == '\n' ? "n" : value, 1);
    }
    buffer_append_text(out, "\"");
}

/* Everything on a line but its value. `limit` is a bucket's, or NULL. */
static void append_series(struct buffer *out, const struct metric *metric, const char *suffix,
                          const char *limit)
{
    buffer_printf(out, "%s%s", metric->family->name, suffix);
    size_t count = 0;
    for (; count < LABEL_COUNT && metric->family->labels[count]; count++) {
        append_label(out, count == 0, metric->family->labels[count], metric->labels[count]);
    }
    if (limit) {
        append_label(out, count++ == 0, "le", limit);
    }
    buffer_append_text(out, count ? "} " : " ");
}

static void append_histogram(struct buffer *out, const struct metric *metric)
{
    int64_t count = 0;
    for (size_t i = 0; i < BUCKET_COUNT; i++) {
        char limit[16] = "+Inf";
        if (i < COUNT_OF(BUCKET_LIMITS_US)) {
            strfromd(limit, sizeof limit, "%g", (double)BUCKET_LIMITS_US[i] / 1e6);
        }
        count += metric->buckets[i];
        append_series(out, metric, "_bucket", limit);
        buffer_printf(out, "%" PRId64 "\n", count);
    }
    append_series(out, metric, "_sum", NULL);
    buffer_printf(out, "%.6f\n", (double)metric->value / 1e6);
    append_series(out, metric, "_count", NULL);
    buffer_printf(out, "%" PRId64 "\n", count);
}

void metrics_append(struct buffer *out)
{
    static const char *const type_names[] = {"counter", "gauge", "histogram"};
    const struct metric *previous = NULL;
    for (const struct metric *metric = first_metric; metric; metric = metric->next) {
        const struct metric_family *family = metric->family;
        if (!is_of_family(previous, family)) {
            buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", family->name, family->help,
                          family->name, type_names[family->type]);
        }
        if (family->type == METRIC_HISTOGRAM) {
            append_histogram(out, metric);
        } else {
            append_series(out, metric, "", NULL);
            buffer_printf(out, "%" PRId64 "\n", (int64_t)metric->value);
        }
        previous = metric;
    }
}
