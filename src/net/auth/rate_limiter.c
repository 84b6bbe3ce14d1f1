/*
 * The generic cell rate algorithm: each address has a time at which its debt is paid off, and may
 * run so far ahead of the clock. No address is stored. Each owns two cells, chosen by a secret
 * hash, and the earlier of them counts; so it suffers from others only if it shares both with heavy
 * senders.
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
    double paid_off_us[CELLS];
};

struct rate_limiter {
    double cost_us;
    double credit_us;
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
    limiter->cost_us = 1e6 / per_second;
    /* A little slack keeps rounding from eating the last request of a burst. */
    limiter->credit_us = limiter->cost_us * (burst > 1 ? burst - 1 : 0) + limiter->cost_us / 1000;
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
    double *first = &shard->paid_off_us[(hash >> 16) % CELLS];
    double *second = &shard->paid_off_us[(hash >> 40) % CELLS];
    double now = (double)now_us;

    pthread_mutex_lock(&shard->lock);
    double paid_off = later(now, *first < *second ? *first : *second);
    bool is_allowed = paid_off - now <= limiter->credit_us;
    if (is_allowed) {
        *first = later(*first, paid_off + limiter->cost_us);
        *second = later(*second, paid_off + limiter->cost_us);
    }
    pthread_mutex_unlock(&shard->lock);
    return is_allowed;
}
