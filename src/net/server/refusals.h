/* Counting and logging whom the server turns away. A flood of refusals cannot flood the log. */
#pragma once

#include "ecrf/base/metrics.h"
#include "ecrf/net/http.h"

enum {
    REFUSAL_HANDSHAKE = 0, /* In place of a status. */
    REFUSAL_KINDS = 13,
};

/* A listener's. */
struct refusal_counts {
    const char *role;
    struct metric *series[REFUSAL_KINDS];
};

/* A worker's. A zeroed one is ready. */
struct refusal_log {
    int64_t second;
    int lines;
    int64_t left_out;
};

void refusal_counts_init(struct refusal_counts *counts, const char *role);

void refusal_record(const struct refusal_counts *counts, struct refusal_log *log,
                    const struct http_peer *peer, int status, const char *problem);
