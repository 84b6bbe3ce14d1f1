/*
 * The process's metrics, for Prometheus. Look a series up once, at set-up, and keep the pointer: it
 * lasts as long as the process, and any thread may update it without a lock.
 */
#pragma once

#include <stdint.h>

#include "ecrf/base/buffer.h"

enum metric_type {
    METRIC_COUNTER,
    METRIC_GAUGE,
    METRIC_HISTOGRAM, /* Of durations, shown in seconds. */
};

/* Define each as a static constant. */
struct metric_family {
    const char *name;
    enum metric_type type;
    const char *help;
    const char *labels[3];
};

struct metric;

/*
 * The series with these label values (NULL for each label that the family lacks), made on first
 * use. Without memory it returns NULL, which the functions below accept.
 */
struct metric *metric_series(const struct metric_family *family, const char *first,
                             const char *second, const char *third);

void metric_add(struct metric *metric, int64_t amount);
void metric_set(struct metric *metric, int64_t value);
void metric_observe(struct metric *metric, int64_t microseconds);

struct metric_sample {
    const struct metric_family *family;
    const char *const *labels;
    int64_t value; /* For a histogram, the number of observations. */
};

void metrics_each(void (*visit)(const struct metric_sample *sample, void *context), void *context);
/* Appends every series in Prometheus's text format. */
void metrics_append(struct buffer *out);
