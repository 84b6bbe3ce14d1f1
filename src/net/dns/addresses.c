#include "dns/addresses.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "ecrf/base/clock.h"
#include "ecrf/base/log.h"
#include "ecrf/base/map.h"

enum {
    MAX_HOSTS = 4096,
    /* All in seconds. /etc/hosts gives a TTL of 0. */
    MIN_TTL = 1,
    MAX_TTL = 60,
    FAILURE_TTL = 5,
    PREFERENCE_TTL = 60,
};

struct host {
    struct address_list addresses;
    int64_t expires_us;
    size_t first;
    int64_t first_expires_us;
    char name[];
};

/* Each has a channel of its own, since c-ares reads /etc/resolv.conf only when it makes one. */
struct address_lookup {
    struct address_cache *cache;
    struct dns_channel *channel;
    struct address_question question;
    struct timer *timer;
    bool is_verified;
    void (*done)(void *context);
    void *context;
    LIST_ENTRY(address_lookup) link;
    char name[];
};

struct address_cache {
    pthread_mutex_t lock;
    struct map hosts;
    LIST_HEAD(, address_lookup) lookups;
};

static int64_t seconds_from_now(int64_t seconds)
{
    return clock_monotonic_us() + seconds * 1000000;
}

bool address_cache_get(struct address_cache *cache, const char *host,
                       struct address_list *addresses)
{
    int64_t now_us = clock_monotonic_us();
    pthread_mutex_lock(&cache->lock);
    struct host *known = map_get(&cache->hosts, host);
    bool is_fresh = known && known->expires_us > now_us;
    addresses->count = known ? known->addresses.count : 0;
    for (size_t i = 0; i < addresses->count; i++) {
        size_t first = known->first_expires_us > now_us ? known->first : 0;
        memcpy(addresses->items[i], known->addresses.items[(first + i) % addresses->count],
               sizeof *addresses->items);
    }
    /* While this caller looks the host up again, the others use the old addresses. */
    if (!is_fresh && addresses->count > 0) {
        known->expires_us = seconds_from_now(FAILURE_TTL);
    }
    pthread_mutex_unlock(&cache->lock);
    return is_fresh;
}

/* 0 for an address that is not in the list. */
static size_t index_of(const struct address_list *addresses, const char *address)
{
    for (size_t i = 0; i < addresses->count; i++) {
        if (strcmp(addresses->items[i], address) == 0) {
            return i;
        }
    }
    return 0;
}

void address_cache_prefer(struct address_cache *cache, const char *host, const char *address)
{
    pthread_mutex_lock(&cache->lock);
    struct host *known = map_get(&cache->hosts, host);
    if (known) {
        known->first = index_of(&known->addresses, address);
        known->first_expires_us = seconds_from_now(PREFERENCE_TTL);
    }
    pthread_mutex_unlock(&cache->lock);
}

static void forget_oldest(struct address_cache *cache)
{
    size_t cursor = 0;
    const struct host *oldest = map_next(&cache->hosts, &cursor);
    for (const struct host *host; (host = map_next(&cache->hosts, &cursor));) {
        oldest = host->expires_us < oldest->expires_us ? host : oldest;
    }
    free(map_remove(&cache->hosts, oldest->name));
}

/* NULL without memory. */
static struct host *add_host(struct address_cache *cache, const char *name)
{
    if (cache->hosts.count == MAX_HOSTS) {
        forget_oldest(cache);
    }
    size_t name_size = strlen(name) + 1;
    struct host *host = calloc(1, sizeof *host + name_size);
    if (host && !map_put(&cache->hosts, memcpy(host->name, name, name_size), host)) {
        free(host);
        return NULL;
    }
    return host;
}

/* Returns whether the host's old addresses stay in use. */
static bool update_host(struct host *host, const struct address_lookup *lookup)
{
    const struct address_question *answer = &lookup->question;
    if (answer->addresses.count > 0) {
        int64_t ttl = answer->ttl < MAX_TTL ? answer->ttl : MAX_TTL;
        host->first = index_of(&answer->addresses, host->addresses.items[host->first]);
        host->addresses = answer->addresses;
        host->expires_us = seconds_from_now(ttl > MIN_TTL ? ttl : MIN_TTL);
        return false;
    }
    if (answer->has_no_address && !lookup->is_verified) {
        host->addresses.count = 0;
    }
    host->expires_us = seconds_from_now(host->addresses.count > 0 ? FAILURE_TTL : MIN_TTL);
    return host->addresses.count > 0;
}

static void lookup_free(struct address_lookup *lookup)
{
    pthread_mutex_lock(&lookup->cache->lock);
    LIST_REMOVE(lookup, link);
    pthread_mutex_unlock(&lookup->cache->lock);
    dns_channel_free(lookup->channel);
    timer_free(lookup->timer);
    free(lookup);
}

static void finish(void *context)
{
    struct address_lookup *lookup = context;
    struct address_cache *cache = lookup->cache;
    pthread_mutex_lock(&cache->lock);
    struct host *host = map_get(&cache->hosts, lookup->name);
    host = host ? host : add_host(cache, lookup->name);
    bool is_stale = host && update_host(host, lookup);
    pthread_mutex_unlock(&cache->lock);
    if (is_stale) {
        log_message(LEVEL_WARNING, "dns_failed",
                    "the DNS gave no address for %s; its last ones stay in use", lookup->name);
    }
    if (lookup->done) {
        lookup->done(lookup->context);
    }
    lookup_free(lookup);
}

/* The channel cannot be freed inside c-ares, so the look-up ends from its timer. */
static void on_answer(void *context)
{
    struct address_lookup *lookup = context;
    timer_start(lookup->timer, 0);
}

struct address_lookup *address_lookup_start(struct address_cache *cache, struct loop *loop,
                                            const char *host, bool is_verified,
                                            void (*done)(void *context), void *context)
{
    size_t name_size = strlen(host) + 1;
    struct address_lookup *lookup = malloc(sizeof *lookup + name_size);
    if (!lookup) {
        return NULL;
    }
    *lookup = (struct address_lookup){
        .cache = cache,
        .channel = dns_channel_new(loop, NULL, NULL),
        .question = {.answered = on_answer, .context = lookup},
        .timer = timer_new(loop, finish, lookup),
        .is_verified = is_verified,
        .done = done,
        .context = context,
    };
    memcpy(lookup->name, host, name_size);
    pthread_mutex_lock(&cache->lock);
    LIST_INSERT_HEAD(&cache->lookups, lookup, link);
    pthread_mutex_unlock(&cache->lock);
    if (!lookup->channel || !lookup->timer) {
        lookup_free(lookup);
        return NULL;
    }
    dns_channel_ask_addresses(lookup->channel, host, &lookup->question);
    return lookup;
}

void address_lookup_detach(struct address_lookup *lookup)
{
    if (lookup) {
        lookup->done = NULL;
    }
}

struct address_cache *address_cache_new(void)
{
    struct address_cache *cache = calloc(1, sizeof *cache);
    if (cache) {
        pthread_mutex_init(&cache->lock, NULL);
    }
    return cache;
}

void address_cache_free(struct address_cache *cache)
{
    if (!cache) {
        return;
    }
    for (struct address_lookup *next = LIST_FIRST(&cache->lookups); next;) {
        struct address_lookup *lookup = next;
        next = LIST_NEXT(lookup, link);
        lookup_free(lookup);
    }
    size_t cursor = 0;
    for (struct host *host; (host = map_next(&cache->hosts, &cursor));) {
        free(host);
    }
    map_free(&cache->hosts);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}
