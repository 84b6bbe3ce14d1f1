#include "trial.h"

#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/text.h"

void trial_abandon(const char *cause)
{
    fprintf(stderr, "%s\n", cause);
    exit(1);
}

double trial_number(const char *argument)
{
    double number;
    if (!text_to_double(argument, &number)) {
        trial_abandon("an argument is not a number");
    }
    return number;
}

void trial_start(struct trial *trial, const char *path, double seconds)
{
    struct error err;
    if (!buffer_append_file(&trial->file, path, SIZE_MAX, &err)) {
        trial_abandon(err.message);
    }
    for (const char *at = trial->file.data; at < trial->file.data + trial->file.size;) {
        struct question question = {at, at + strlen(at) + 1};
        if (!ARRAY_PUSH(&trial->questions, question)) {
            trial_abandon("out of memory");
        }
        at = question.expected + strlen(question.expected) + 1;
    }
    /* Reserved now, so that growing does not show as latency. */
    if (trial->questions.count == 0 || !ARRAY_RESERVE(&trial->latencies_us, 1 << 22)) {
        trial_abandon("no questions, or no memory");
    }
    trial->start_us = clock_monotonic_us();
    trial->end_us = trial->start_us + (int64_t)(1e6 * seconds);
}

bool trial_is_over(const struct trial *trial)
{
    return clock_monotonic_us() >= trial->end_us;
}

const struct question *trial_next(struct trial *trial)
{
    return &trial->questions.items[trial->asked++ % trial->questions.count];
}

void trial_record(struct trial *trial, const struct question *question, const char *answer,
                  int64_t since_us)
{
    if (answer && strstr(answer, question->expected)) {
        trial->failures += !ARRAY_PUSH(&trial->latencies_us, clock_monotonic_us() - since_us);
    } else if (trial->failures++ == 0) {
        fprintf(stderr, "asked: %s\nexpected: %s\ngot: %s\n", question->text, question->expected,
                answer ? answer : "no answer");
    }
}

static int compare_latencies(const void *a, const void *b)
{
    return COMPARE(*(const int64_t *)a, *(const int64_t *)b);
}

static double percentile_ms(const struct trial *trial, size_t percent)
{
    size_t count = trial->latencies_us.count;
    size_t place = (count - 1) * percent / 100;
    return count ? (double)trial->latencies_us.items[place] / 1000 : 0;
}

void trial_report(struct trial *trial)
{
    double seconds = (double)(clock_monotonic_us() - trial->start_us) / 1e6;
    array_sort(trial->latencies_us.items, trial->latencies_us.count, sizeof(int64_t),
               compare_latencies);
    printf("{\"answers\": %zu, \"failures\": %zu, \"seconds\": %f, \"p50\": %f, \"p99\": %f}\n",
           trial->latencies_us.count, trial->asked - trial->latencies_us.count, seconds,
           percentile_ms(trial, 50), percentile_ms(trial, 99));
}
