/* What a DNS answer says to a U-NAPTR client (RFC 4848). No I/O happens here. */
#pragma once

#include "ecrf/base/text.h"

/* A usable record: the end of the search, or the next place to ask. */
struct naptr_target {
    const char *url;
    const char *domain; /* When there is no URL. */
};

struct naptr_targets {
    struct naptr_target *items; /* By order, then by preference. */
    size_t count;
    int64_t ttl; /* The least in the answer, in seconds. */
};

/* Keeps the records that offer `service` over HTTP or HTTPS. False for a malformed answer. */
bool naptr_targets_read(struct arena *arena, const unsigned char *answer, int size,
                        const char *service, struct naptr_targets *targets);
