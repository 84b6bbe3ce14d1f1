/* Counts the server's refusals, and logs them at a limited rate. */
#pragma once

#include "ecrf/base/metrics.h"
#include "ecrf/net/http.h"

enum {
    REFUSAL_HANDSHAKE = 0, /* In place of a status. */
    REFUSAL_KINDS = 13,
};

/* One for each listener. */
struct refusal_counts {
    const char *role;
    struct metric *series[REFUSAL_KINDS];
};

/* One for each worker. A zeroed one is ready. */
struct refusal_log {
    int64_t second;
    int lines;
    int64_t left_out;
};

void refusal_counts_init(struct refusal_counts *counts, const char *role);

void refusal_record(const struct refusal_counts *counts, struct refusal_log *log,
                    const struct http_peer *peer, int status, const char *problem);
