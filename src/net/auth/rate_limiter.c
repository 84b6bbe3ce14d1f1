/*
 * The generic cell rate algorithm: each request moves an address's theoretical arrival time
 * forward, and that may lead the clock by a tolerance. No address is stored. A secret hash picks
 * two cells, and the earlier counts, so an address is limited wrongly only if heavy senders share
 * both.
 */
#include "ecrf/net/rate_limiter.h"

#include <netinet/in.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/base/map.h"

enum {
    SHARDS = 64,
    CELLS = 2048,
};

struct shard {
    pthread_mutex_t lock;
    double arrival_us[CELLS];
};

struct rate_limiter {
    double interval_us;
    double tolerance_us;
    struct shard shards[SHARDS];
};

struct rate_limiter *rate_limiter_new(double per_second, double burst, struct error *err)
{
    if (!(per_second > 0 && burst > 0)) {
        error_invalid(err, "a rate limit and its burst must be above 0");
        return NULL;
    }
    struct rate_limiter *limiter = calloc(1, sizeof *limiter);
    if (!limiter) {
        error_memory(err);
        return NULL;
    }
    limiter->interval_us = 1e6 / per_second;
    /* A little slack keeps rounding from eating the last request of a burst. */
    limiter->tolerance_us =
        limiter->interval_us * (burst > 1 ? burst - 1 : 0) + limiter->interval_us / 1000;
    for (size_t i = 0; i < SHARDS; i++) {
        pthread_mutex_init(&limiter->shards[i].lock, NULL);
    }
    return limiter;
}

void rate_limiter_free(struct rate_limiter *limiter)
{
    for (size_t i = 0; limiter && i < SHARDS; i++) {
        pthread_mutex_destroy(&limiter->shards[i].lock);
    }
    free(limiter);
}

static double later(double a, double b)
{
    return a > b ? a : b;
}

bool rate_limiter_allow(struct rate_limiter *limiter, const uint8_t address[16], int64_t now_us)
{
    struct in6_addr ipv6;
    memcpy(&ipv6, address, sizeof ipv6);
    uint64_t hash = map_hash(address, IN6_IS_ADDR_V4MAPPED(&ipv6) ? 16 : 8);
    struct shard *shard = &limiter->shards[hash % SHARDS];
    double *first = &shard->arrival_us[(hash >> 16) % CELLS];
    double *second = &shard->arrival_us[(hash >> 40) % CELLS];
    double now = (double)now_us;

    pthread_mutex_lock(&shard->lock);
    double arrival = later(now, *first < *second ? *first : *second);
    bool is_allowed = arrival - now <= limiter->tolerance_us;
    if (is_allowed) {
        *first = later(*first, arrival + limiter->interval_us);
        *second = later(*second, arrival + limiter->interval_us);
    }
    pthread_mutex_unlock(&shard->lock);
    return is_allowed;
}
