/* The log and the metrics. */
#include <fcntl.h>
#include <jansson.h>
#include <unistd.h>

#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "support/unit.h"

/* Points standard error at a descriptor, which it closes, and returns the old one. */
static int redirect_log(int descriptor)
{
    int old = dup(STDERR_FILENO);
    REQUIRE(old >= 0 && descriptor >= 0 && dup2(descriptor, STDERR_FILENO) >= 0);
    close(descriptor);
    return old;
}

static void a_line_is_json_whatever_its_values(void)
{
    const char *path = unit_path("log");
    int old = redirect_log(open(path, O_WRONLY | O_CREAT, 0600));
    char long_text[9000] = {0};
    memset(long_text, '"', sizeof long_text - 1);
    REQUIRE(log_start(NULL));
    log_message(LEVEL_DEBUG, "hidden", "below the level");
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, "test");
    log_text(&line, "text", "a\"\\\n\x1b\xff\xc3\xa4");
    log_text(&line, "long", long_text);
    log_integer(&line, "count", -3);
    for (int i = 0; i < 9; i++) {
        log_text(&line, "more", long_text);
        log_number(&line, "number", -1.23456789012e-300);
    }
    log_end(&line);
    log_stop();
    close(redirect_log(old));

    json_t *json = json_load_file(path, 0, NULL);
    REQUIRE(json);
    ASSERT_TEXT(json_string_value(json_object_get(json, "text")),
                "a\"\\\n\x1b\xef\xbf\xbd\xc3\xa4");
    ASSERT_TEXT(json_string_value(json_object_get(json, "level")), "warning");
    ASSERT_INT(json_integer_value(json_object_get(json, "count")), -3);
    json_decref(json);
}

static void a_reader_that_takes_nothing_costs_lines_not_time(void)
{
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    int old = redirect_log(ends[1]);
    REQUIRE(log_start(NULL));
    for (int i = 0; i < 6000; i++) {
        log_message(LEVEL_INFO, "test", "%1000d", i);
    }
    CU_ASSERT(log_dropped_lines() > 0);
    close(ends[0]);
    log_stop();
    close(redirect_log(old));
}

static void series_of_a_family_stand_together(void)
{
    static const struct metric_family calls = {"calls_total", METRIC_COUNTER, "Calls.", {"to"}};
    static const struct metric_family wait = {"wait_seconds", METRIC_HISTOGRAM, "Waits.", {0}};
    metric_add(metric_series(&calls, "a\"\n", NULL, NULL), 1);
    metric_observe(metric_series(&wait, NULL, NULL, NULL), 700);
    metric_add(metric_series(&calls, "b", NULL, NULL), 2);
    metric_add(metric_series(&calls, "b", NULL, NULL), 3);
    struct buffer out = {0};
    metrics_append(&out);
    ASSERT_CONTAINS(out.data,
                    "counter\ncalls_total{to=\"a\\\"\\n\"} 1\ncalls_total{to=\"b\"} 5\n#");
    ASSERT_CONTAINS(out.data, "{le=\"0.0005\"} 0\nwait_seconds_bucket{le=\"0.001\"} 1\n");
    ASSERT_CONTAINS(out.data, "{le=\"+Inf\"} 1\nwait_seconds_sum 0.000700\nwait_seconds_count 1\n");
    buffer_free(&out);
}

UNIT_MAIN(TEST(a_line_is_json_whatever_its_values),
          TEST(a_reader_that_takes_nothing_costs_lines_not_time),
          TEST(series_of_a_family_stand_together))
