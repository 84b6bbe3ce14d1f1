/*
 * A look-up walks the targets depth first. It reads them from its loop's cache, where a missing
 * entry starts one question for all the look-ups that need it.
 */
#include "ecrf/net/naptr.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "dns/channel.h"
#include "dns/records.h"
#include "ecrf/base/array.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/map.h"

enum {
    MAX_ENTRIES = 1024,
    MAX_DOMAINS = 10, /* In one look-up. */
    MAX_TTL = 86400,
    FAILURE_TTL = 2,
    /* Once one URL has been found, the other branches get only this long. */
    WAIT_FOR_MORE_MS = 250,
};

struct entry {
    struct cache *cache;
    struct arena arena;
    const char *key; /* The service, a space and the domain. */
    const char *service;
    struct dns_question question;
    bool is_open;
    struct naptr_targets targets;
    const char *problem;
    int64_t expires_us;
    TAILQ_ENTRY(entry) link;
};

struct naptr_lookup {
    struct cache *cache;
    struct arena arena;
    const char *service;
    ARRAY_OF(struct naptr_target) targets; /* Yet to be followed, the best last. */
    ARRAY_OF(const char *) urls;
    const char *domains[MAX_DOMAINS]; /* Those followed so far. */
    size_t domain_count;
    const char *problem;
    struct entry *awaited;
    int64_t deadline_us;
    struct timer *timer;
    naptr_done *done;
    void *context;
    LIST_ENTRY(naptr_lookup) link;
};

struct cache {
    struct dns_channel *channel;
    struct map entries;
    TAILQ_HEAD(, entry) by_age;
    LIST_HEAD(, naptr_lookup) lookups;
};

struct naptr_resolver {
    size_t count;
    struct cache caches[];
};

static void entry_free(struct entry *entry)
{
    map_remove(&entry->cache->entries, entry->key);
    TAILQ_REMOVE(&entry->cache->by_age, entry, link);
    arena_free(&entry->arena);
    free(entry);
}

static void note_problem(struct naptr_lookup *lookup, const char *problem)
{
    if (!lookup->problem) {
        lookup->problem = arena_printf(&lookup->arena, "%s: %s",
                                       lookup->domains[lookup->domain_count - 1], problem);
    }
}

static void take_targets(struct naptr_lookup *lookup, const struct entry *entry)
{
    if (entry->targets.count == 0) {
        note_problem(lookup, entry->problem ? entry->problem : "no NAPTR record for the service");
    }
    for (size_t i = entry->targets.count; i > 0; i--) {
        const struct naptr_target *target = &entry->targets.items[i - 1];
        struct naptr_target copy = {
            .url = arena_text(&lookup->arena, target->url),
            .domain = arena_text(&lookup->arena, target->domain),
        };
        if (lookup->arena.failed || !ARRAY_PUSH(&lookup->targets, copy)) {
            return;
        }
    }
}

/* Look-ups go on from their timers, so that none ends inside c-ares. */
static void on_answer(const unsigned char *answer, int size, const char *problem, void *context)
{
    struct entry *entry = context;
    if (answer &&
        !naptr_targets_read(&entry->arena, answer, size, entry->service, &entry->targets)) {
        entry->targets.count = 0;
        problem = "the DNS answer is malformed";
    }
    int64_t ttl = entry->targets.ttl < MAX_TTL ? entry->targets.ttl : MAX_TTL;
    entry->expires_us = clock_monotonic_us() + (problem ? FAILURE_TTL : ttl) * 1000000;
    entry->problem = problem;
    entry->is_open = false;

    struct naptr_lookup *lookup;
    LIST_FOREACH (lookup, &entry->cache->lookups, link) {
        if (lookup->awaited == entry) {
            lookup->awaited = NULL;
            take_targets(lookup, entry);
            timer_start(lookup->timer, 0);
        }
    }
}

static bool make_room(struct cache *cache)
{
    struct entry *oldest = TAILQ_FIRST(&cache->by_age);
    if (cache->entries.count >= MAX_ENTRIES && !oldest->is_open) {
        entry_free(oldest);
    }
    return cache->entries.count < MAX_ENTRIES;
}

static struct entry *entry_new(struct cache *cache, const char *key, const char *service)
{
    struct entry *entry = make_room(cache) ? calloc(1, sizeof *entry) : NULL;
    if (!entry) {
        return NULL;
    }
    entry->cache = cache;
    entry->key = arena_text(&entry->arena, key);
    entry->service = arena_text(&entry->arena, service);
    entry->question = (struct dns_question){.answered = on_answer, .context = entry};
    entry->is_open = true;
    if (entry->arena.failed || !map_put(&cache->entries, entry->key, entry)) {
        arena_free(&entry->arena);
        free(entry);
        return NULL;
    }
    TAILQ_INSERT_TAIL(&cache->by_age, entry, link);
    return entry;
}

/* False for a domain that has been followed already, as in a loop, or for one too many. */
static bool add_domain(struct naptr_lookup *lookup, const char *domain)
{
    struct text_list seen = {lookup->domains, lookup->domain_count};
    if (text_list_has(&seen, domain) || seen.count == MAX_DOMAINS) {
        note_problem(lookup, "the NAPTR records form a loop or too long a chain");
        return false;
    }
    lookup->domains[lookup->domain_count++] = domain;
    return true;
}

static void follow(struct naptr_lookup *lookup, const char *domain)
{
    char *key = arena_printf(&lookup->arena, "%s %s", lookup->service, domain);
    if (!key) {
        return;
    }
    text_lower(key);
    if (!add_domain(lookup, key + strlen(lookup->service) + 1)) {
        return;
    }
    struct cache *cache = lookup->cache;
    struct entry *entry = map_get(&cache->entries, key);
    if (entry && entry->is_open) {
        lookup->awaited = entry;
    } else if (entry && entry->expires_us > clock_monotonic_us()) {
        take_targets(lookup, entry);
    } else {
        if (entry) {
            entry_free(entry);
        }
        lookup->awaited = entry_new(cache, key, lookup->service);
        if (lookup->awaited) {
            dns_channel_ask(cache->channel, domain, &lookup->awaited->question);
        } else {
            note_problem(lookup, "too many DNS questions are open");
        }
    }
}

static void finish(struct naptr_lookup *lookup)
{
    struct text_list urls = {lookup->urls.items, lookup->urls.count};
    const char *problem = lookup->problem ? lookup->problem : "out of memory";
    lookup->awaited = NULL;
    lookup->done(&urls, urls.count ? NULL : problem, lookup->context);
    naptr_lookup_cancel(lookup);
}

static void proceed(void *context)
{
    struct naptr_lookup *lookup = context;
    if (lookup->awaited) {
        note_problem(lookup, "the DNS did not answer in time");
        lookup->awaited = NULL;
        lookup->deadline_us = 0;
    }
    while (lookup->targets.count > 0 && !lookup->awaited) {
        struct naptr_target target = lookup->targets.items[--lookup->targets.count];
        if (target.url) {
            (void)ARRAY_PUSH(&lookup->urls, target.url);
        } else if (lookup->deadline_us) {
            follow(lookup, target.domain);
        }
    }
    if (!lookup->awaited) {
        finish(lookup);
        return;
    }
    int64_t left_ms = (lookup->deadline_us - clock_monotonic_us()) / 1000;
    bool has_url = lookup->urls.count > 0 && left_ms > WAIT_FOR_MORE_MS;
    timer_start(lookup->timer, has_url ? WAIT_FOR_MORE_MS : left_ms);
}

struct naptr_lookup *naptr_lookup_start(struct naptr_resolver *resolver, struct loop *loop,
                                        const char *domain, const char *service, int64_t timeout_ms,
                                        naptr_done *done, void *context)
{
    struct naptr_lookup *lookup = calloc(1, sizeof *lookup);
    if (!lookup) {
        return NULL;
    }
    lookup->cache = &resolver->caches[loop_index(loop)];
    lookup->service = arena_text(&lookup->arena, service);
    lookup->deadline_us = clock_monotonic_us() + timeout_ms * 1000;
    lookup->timer = timer_new(loop, proceed, lookup);
    lookup->done = done;
    lookup->context = context;
    LIST_INSERT_HEAD(&lookup->cache->lookups, lookup, link);
    struct naptr_target first = {.domain = arena_text(&lookup->arena, domain)};
    if (!lookup->timer || lookup->arena.failed || !ARRAY_PUSH(&lookup->targets, first)) {
        naptr_lookup_cancel(lookup);
        return NULL;
    }
    timer_start(lookup->timer, 0);
    return lookup;
}

void naptr_lookup_cancel(struct naptr_lookup *lookup)
{
    if (lookup) {
        LIST_REMOVE(lookup, link);
        timer_free(lookup->timer);
        free(lookup->targets.items);
        free(lookup->urls.items);
        arena_free(&lookup->arena);
        free(lookup);
    }
}

struct naptr_resolver *naptr_resolver_new(struct loops *loops, const char *servers,
                                          struct error *err)
{
    size_t count = loops_count(loops);
    struct naptr_resolver *resolver =
        calloc(1, sizeof *resolver + count * sizeof *resolver->caches);
    if (!resolver) {
        error_memory(err);
        return NULL;
    }
    for (; resolver->count < count; resolver->count++) {
        struct cache *cache = &resolver->caches[resolver->count];
        TAILQ_INIT(&cache->by_age);
        cache->channel = dns_channel_new(loops_at(loops, resolver->count), servers, err);
        if (!cache->channel) {
            naptr_resolver_free(resolver);
            return NULL;
        }
    }
    return resolver;
}

void naptr_resolver_free(struct naptr_resolver *resolver)
{
    for (size_t i = 0; resolver && i < resolver->count; i++) {
        struct cache *cache = &resolver->caches[i];
        while (!LIST_EMPTY(&cache->lookups)) {
            naptr_lookup_cancel(LIST_FIRST(&cache->lookups));
        }
        dns_channel_free(cache->channel);
        while (!TAILQ_EMPTY(&cache->by_age)) {
            entry_free(TAILQ_FIRST(&cache->by_age));
        }
        map_free(&cache->entries);
    }
    free(resolver);
}
