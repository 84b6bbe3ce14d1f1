/* Requests per second for each address, in fixed memory. All threads may share one limiter. */
#pragma once

#include <stdint.h>

#include "ecrf/base/error.h"

struct rate_limiter;

/* An address may send `burst` requests at once, and `per_second` in the long run; both above 0. */
struct rate_limiter *rate_limiter_new(double per_second, double burst, struct error *err);
void rate_limiter_free(struct rate_limiter *limiter);

/* Counts a request, unless it is over the limit. An IPv6 /64 is one address. */
bool rate_limiter_allow(struct rate_limiter *limiter, const uint8_t address[16], int64_t now_us);
