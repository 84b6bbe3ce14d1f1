#include "ecrf/lrf/registry.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "ecrf/base/digest.h"
#include "ecrf/base/map.h"

enum {
    ID_BYTES = 24,
};

struct entry {
    TAILQ_ENTRY(entry) link;
    struct lrf_call *call;
};

struct lrf_registry {
    struct pools *pools;
    size_t most_calls;
    TAILQ_HEAD(entries, entry) entries; /* Oldest first. */
    struct map indexes[LRF_INDEX_COUNT];
};

struct lrf_registry *lrf_registry_new(struct pools *pools, size_t most_calls)
{
    struct lrf_registry *registry = calloc(1, sizeof *registry);
    if (registry) {
        registry->pools = pools;
        registry->most_calls = most_calls;
        TAILQ_INIT(&registry->entries);
    }
    return registry;
}

void lrf_registry_free(struct lrf_registry *registry)
{
    if (!registry) {
        return;
    }
    for (struct entry *entry = TAILQ_FIRST(&registry->entries), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        free(entry->call);
        free(entry);
    }
    for (enum lrf_index index = 0; index < LRF_INDEX_COUNT; index++) {
        map_free(&registry->indexes[index]);
    }
    free(registry);
}

static const char *without_plus(const char *key)
{
    return key && *key == '+' ? key + 1 : key;
}

static const char *text_in(enum lrf_index index, const struct lrf_call *call)
{
    return index == LRF_BY_KEY  ? without_plus(call->esqk)
           : index == LRF_BY_ID ? call->id
                                : call->name;
}

static void unlist(struct lrf_registry *registry, const struct lrf_call *call)
{
    for (enum lrf_index index = 0; index < LRF_INDEX_COUNT; index++) {
        if (text_in(index, call)) {
            map_remove(&registry->indexes[index], text_in(index, call));
        }
    }
}

static bool list(struct lrf_registry *registry, struct entry *entry)
{
    for (enum lrf_index index = 0; index < LRF_INDEX_COUNT; index++) {
        const char *text = text_in(index, entry->call);
        if (text && !map_put(&registry->indexes[index], text, entry)) {
            return false;
        }
    }
    return true;
}

static void drop(struct lrf_registry *registry, struct entry *entry)
{
    unlist(registry, entry->call);
    pools_release(registry->pools, entry->call->esqk);
    TAILQ_REMOVE(&registry->entries, entry, link);
    free(entry->call);
    free(entry);
}

/* At the end, but for a call that comes back late from the disk. */
static void insert_by_age(struct lrf_registry *registry, struct entry *entry, int64_t opened_ms)
{
    struct entry *older = TAILQ_LAST(&registry->entries, entries);
    while (older && older->call->opened_ms > opened_ms) {
        older = TAILQ_PREV(older, entries, link);
    }
    if (older) {
        TAILQ_INSERT_AFTER(&registry->entries, older, entry, link);
    } else {
        TAILQ_INSERT_HEAD(&registry->entries, entry, link);
    }
}

const struct lrf_call *lrf_registry_put(struct lrf_registry *registry, const struct lrf_call *call)
{
    struct lrf_call *clone = lrf_call_clone(call);
    if (!clone) {
        return NULL;
    }
    struct entry *entry = map_get(&registry->indexes[LRF_BY_NAME], clone->name);
    if (entry) {
        unlist(registry, entry->call);
        pools_release(registry->pools, entry->call->esqk);
        free(entry->call);
    } else if ((entry = malloc(sizeof *entry))) {
        insert_by_age(registry, entry, clone->opened_ms);
    } else {
        free(clone);
        return NULL;
    }
    entry->call = clone;
    pools_claim(registry->pools, clone->esqk);
    if (!list(registry, entry)) {
        drop(registry, entry);
        return NULL;
    }
    return clone;
}

const struct lrf_call *lrf_registry_open(struct lrf_registry *registry,
                                         const struct lrf_call *draft,
                                         const struct text_list *addresses,
                                         enum pool_outcome *key_outcome)
{
    const struct lrf_call *earlier = lrf_registry_find(registry, LRF_BY_NAME, draft->name);
    struct lrf_call call = *draft;
    char id[2 * ID_BYTES + 1];
    *key_outcome = POOL_NONE;
    if (earlier) {
        call.id = earlier->id;
        call.opened_ms = earlier->opened_ms;
    } else if (lrf_registry_count(registry) < registry->most_calls && random_hex(ID_BYTES, id)) {
        call.id = id;
    } else {
        return NULL;
    }
    if (earlier && pool_serves(pools_find(registry->pools, earlier->esqk), addresses)) {
        *key_outcome = POOL_TAKEN;
        call.esqk = earlier->esqk;
        return lrf_registry_put(registry, &call);
    }
    struct esqk key;
    *key_outcome = pools_take(registry->pools, addresses, &key);
    call.esqk = *key_outcome == POOL_TAKEN ? key.text : NULL;
    const struct lrf_call *record = lrf_registry_put(registry, &call);
    if (!record) {
        pools_release(registry->pools, call.esqk);
    }
    return record;
}

void lrf_registry_shift(struct lrf_registry *registry, int64_t step_ms)
{
    for (struct entry *entry = TAILQ_FIRST(&registry->entries); entry;
         entry = TAILQ_NEXT(entry, link)) {
        entry->call->opened_ms += step_ms;
    }
}

void lrf_registry_remove(struct lrf_registry *registry, const struct lrf_call *call)
{
    drop(registry, map_get(&registry->indexes[LRF_BY_NAME], call->name));
}

const struct lrf_call *lrf_registry_find(const struct lrf_registry *registry, enum lrf_index index,
                                         const char *text)
{
    const struct entry *entry =
        map_get(&registry->indexes[index], index == LRF_BY_KEY ? without_plus(text) : text);
    return entry ? entry->call : NULL;
}

const struct lrf_call *lrf_registry_oldest(const struct lrf_registry *registry)
{
    const struct entry *entry = TAILQ_FIRST(&registry->entries);
    return entry ? entry->call : NULL;
}

size_t lrf_registry_count(const struct lrf_registry *registry)
{
    return registry->indexes[LRF_BY_NAME].count;
}
