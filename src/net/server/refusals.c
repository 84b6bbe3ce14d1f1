#include "server/refusals.h"

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"

enum {
    LINES_PER_SECOND = 20,
};

static const struct {
    int status;
    const char *reason;
} kinds[REFUSAL_KINDS] = {
    {REFUSAL_HANDSHAKE, "tls"}, {400, "malformed"},       {401, "unauthorized"},
    {403, "forbidden"},         {408, "timeout"},         {413, "body_size"},
    {414, "uri_size"},          {417, "expectation"},     {429, "rate_limit"},
    {431, "header_size"},       {501, "transfer_coding"}, {503, "overload"},
    {505, "version"},
};

static const struct metric_family family = {
    .name = "ecrf_http_refusals_total",
    .type = METRIC_COUNTER,
    .help = "Requests and TLS handshakes that were refused before a role looked at them.",
    .labels = {"role", "reason"},
};

void refusal_counts_init(struct refusal_counts *counts, const char *role)
{
    counts->role = role;
    for (size_t i = 0; i < REFUSAL_KINDS; i++) {
        counts->series[i] = metric_series(&family, role, kinds[i].reason, NULL);
    }
}

static bool may_log(struct refusal_log *log)
{
    int64_t second = clock_monotonic_us() / 1000000;
    if (second != log->second) {
        log->second = second;
        log->lines = 0;
    }
    if (log->lines == LINES_PER_SECOND) {
        log->left_out++;
        return false;
    }
    log->lines++;
    return true;
}

void refusal_record(const struct refusal_counts *counts, struct refusal_log *log,
                    const struct http_peer *peer, int status, const char *problem)
{
    for (size_t i = 0; i < REFUSAL_KINDS; i++) {
        if (kinds[i].status == status) {
            metric_add(counts->series[i], 1);
        }
    }
    if (!may_log(log)) {
        return;
    }
    struct log_line line;
    log_begin(&line, LEVEL_WARNING, status == REFUSAL_HANDSHAKE ? "tls_refused" : "http_refused");
    log_text(&line, "role", counts->role);
    log_text(&line, "address", peer->address);
    if (status != REFUSAL_HANDSHAKE) {
        log_integer(&line, "status", status);
    }
    log_text(&line, "message", problem);
    if (log->left_out) {
        log_integer(&line, "left_out", log->left_out);
        log->left_out = 0;
    }
    log_end(&line);
}
