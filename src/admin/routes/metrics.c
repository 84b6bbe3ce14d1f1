/* Prometheus's page: what the modules have counted, and what is only worth reading when asked. */
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/metrics.h"
#include "ecrf/routing/psap.h"
#include "route.h"

static void append_metric(struct buffer *out, const char *name, const char *type, const char *help,
                          double value)
{
    buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n%s %.15g\n", name, help, name, type, name,
                  value);
}

static void append_memory(struct buffer *out)
{
    struct buffer statm = {0};
    if (buffer_append_file(&statm, "/proc/self/statm", 4096, NULL)) {
        const char *second = buffer_text(&statm) + strcspn(buffer_text(&statm), " ");
        append_metric(out, "process_resident_memory_bytes", "gauge", "Memory in use.",
                      strtod(second, NULL) * (double)sysconf(_SC_PAGESIZE));
    }
    buffer_free(&statm);
}

static void append_process(const struct admin *admin, struct buffer *out)
{
    struct timespec cpu;
    struct rlimit descriptors;
    append_metric(out, "process_start_time_seconds", "gauge", "When the node started.",
                  (double)admin->started);
    if (clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu) == 0) {
        append_metric(out, "process_cpu_seconds_total", "counter", "Processor time used.",
                      (double)cpu.tv_sec + (double)cpu.tv_nsec / 1e9);
    }
    if (getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
        append_metric(out, "process_max_fds", "gauge", "The limit on open descriptors.",
                      (double)descriptors.rlim_cur);
    }
    append_memory(out);
}

static double worst_lag(const struct loops *loops)
{
    int64_t worst_us = 0;
    for (size_t i = 0; i < loops_count(loops); i++) {
        int64_t lag_us = loop_lag_us(loops_at(loops, i));
        worst_us = lag_us > worst_us ? lag_us : worst_us;
    }
    return (double)worst_us / 1e6;
}

/* A diversion ends by the clock, so this is worked out when it is asked for. */
static void append_diversions(struct live *live, struct buffer *out)
{
    const struct snapshot *snapshot = live_acquire(live);
    size_t count = 0;
    buffer_append_text(out, "# HELP ecrf_psap_diverted 1 for each diversion in force.\n"
                            "# TYPE ecrf_psap_diverted gauge\n");
    for (size_t i = 0; snapshot && i < snapshot_diversion_count(snapshot); i++) {
        const struct diversion *diversion = snapshot_diversion(snapshot, i);
        if (diversion_is_in_force(diversion, clock_now())) {
            count++;
            /* Neither an id nor a URI can hold a character that a label would have to escape. */
            buffer_printf(out, "ecrf_psap_diverted{psap=\"%s\",to=\"%s\"} 1\n",
                          psap_handle(diversion->from), psap_handle(diversion->to));
        }
    }
    snapshot_release(snapshot);
    append_metric(out, "ecrf_diversions", "gauge", "The diversions in force.", (double)count);
}

static void get_metrics(struct admin *admin, struct http_request *request)
{
    struct buffer *out = request->out;
    metrics_append(out);
    append_metric(out, "ecrf_ready", "gauge", "1 while /readyz succeeds.",
                  !admin_unready_reason(admin));
    append_metric(out, "ecrf_worst_loop_lag_seconds", "gauge",
                  "How long work has lately waited for the busiest event loop.",
                  worst_lag(admin->settings.node->loops));
    append_metric(out, "ecrf_log_dropped_lines_total", "counter",
                  "Log lines that were lost because their reader was too slow.",
                  (double)log_dropped_lines());
    append_diversions(admin->settings.node->live, out);
    append_process(admin, out);
    http_reply_out(request, 200, "text/plain; version=0.0.4; charset=utf-8");
}

static const struct route routes[] = {
    {HTTP_GET, "/metrics", .handle = get_metrics},
};

const struct route_table routes_metrics = {routes, COUNT_OF(routes)};
