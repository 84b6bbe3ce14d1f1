#include "ecrf/lrf/pools.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "ecrf/base/array.h"
#include "ecrf/base/uri.h"
#include "ecrf/lrf/rdf.h"

enum {
    MIN_DIGITS = 3,
    MAX_DIGITS = 15,
};

struct number {
    int64_t value;
    int digits;
    bool has_plus;
};

struct slot {
    TAILQ_ENTRY(slot) link;
    bool is_free;
};

struct range {
    struct key_pool pool;
    struct number first;
    size_t line;
    struct slot *slots;
    TAILQ_HEAD(, slot) free;
};

struct pools {
    struct arena arena;
    ARRAY_OF(struct range *) all;
    ARRAY_OF(struct range *) own;
};

static bool read_number(const char *text, struct number *number)
{
    number->has_plus = *text == '+';
    text += number->has_plus;
    size_t digits = strspn(text, "0123456789");
    number->digits = (int)digits;
    number->value = strtoll(text, NULL, 10);
    return !text[digits] && digits >= MIN_DIGITS && digits <= MAX_DIGITS;
}

static bool read_keys(struct arena *arena, const char *text, struct range *range, struct error *err)
{
    const char *dash = strchrnul(text, '-');
    const char *first = arena_copy(arena, text, (size_t)(dash - text));
    struct number last;
    if (!first || !read_number(first, &range->first) ||
        !read_number(*dash ? dash + 1 : first, &last) || last.digits != range->first.digits ||
        last.value < range->first.value) {
        return error_invalid(err,
                             "\"%s\" is not a range like 2125550100-2125550199, with ends of the "
                             "same length, from %d to %d digits",
                             text, MIN_DIGITS, MAX_DIGITS);
    }
    range->pool.size = (size_t)(last.value - range->first.value + 1);
    return range->pool.size <= POOL_MOST_KEYS ||
           error_invalid(err, "%s has more than %d keys", text, POOL_MOST_KEYS);
}

static bool holds(const struct range *range, struct number key)
{
    return key.digits == range->first.digits && key.value >= range->first.value &&
           key.value < range->first.value + (int64_t)range->pool.size;
}

static bool check_apart(const struct pools *pools, const struct range *range, struct error *err)
{
    for (size_t i = 0; i < pools->all.count; i++) {
        const struct range *other = pools->all.items[i];
        if (holds(other, range->first) || holds(range, other->first)) {
            return error_invalid(err, "some of these keys are in line %zu too", other->line);
        }
    }
    return true;
}

static void free_slot(struct range *range, struct slot *slot)
{
    slot->is_free = true;
    TAILQ_INSERT_TAIL(&range->free, slot, link);
    range->pool.free_count++;
}

static void take_slot(struct range *range, struct slot *slot)
{
    slot->is_free = false;
    TAILQ_REMOVE(&range->free, slot, link);
    range->pool.free_count--;
}

static bool adopt(struct pools *pools, struct range *range)
{
    range->slots = arena_array(&pools->arena, range->pool.size, sizeof *range->slots);
    TAILQ_INIT(&range->free);
    for (size_t i = 0; range->slots && i < range->pool.size; i++) {
        free_slot(range, &range->slots[i]);
    }
    return range->slots && ARRAY_PUSH(&pools->own, range);
}

static bool add_range(struct pools *pools, struct text_list words, size_t line, const char *node,
                      struct error *err)
{
    struct uri uri;
    if (words.count < 3 || !uri_parse(&pools->arena, words.items[0], &uri, NULL)) {
        return error_invalid(err, "write the LRF's uri, the PSAP's address and a range of keys");
    }
    if (!rdf_is_voice_address(words.items[1])) {
        return error_invalid(err, "\"%s\" is not a sip, sips or tel URI", words.items[1]);
    }
    for (size_t i = 3; i < words.count; i++) {
        if (!words.items[i][strspn(words.items[i], "+-0123456789")]) {
            return error_invalid(err, "give one range to a line, with no space in it");
        }
    }
    struct range *range = arena_alloc(&pools->arena, sizeof *range);
    if (!range) {
        return error_memory(err);
    }
    range->line = line;
    range->pool.destination = words.items[1];
    range->pool.readers = (struct text_list){words.items + 3, words.count - 3};
    return read_keys(&pools->arena, words.items[2], range, err) && check_apart(pools, range, err) &&
           ((ARRAY_PUSH(&pools->all, range) &&
             (!uri_equal(words.items[0], node) || adopt(pools, range))) ||
            error_memory(err));
}

/* A SIP URI may hold either mark, so a comment starts only where a word does. */
static void drop_comment(struct text_list *words)
{
    for (size_t i = 0; i < words->count; i++) {
        if (*words->items[i] == '#' || *words->items[i] == ';') {
            words->count = i;
        }
    }
}

static bool read_lines(struct pools *pools, const char *text, const char *node, struct error *err)
{
    char *rest = arena_text(&pools->arena, text);
    for (size_t line = 1; rest; line++) {
        struct text_list words;
        if (!text_split(&pools->arena, strsep(&rest, "\n"), &words)) {
            return error_memory(err);
        }
        drop_comment(&words);
        if (words.count > 0 && !add_range(pools, words, line, node, err)) {
            return error_prefix(err, "line %zu", line);
        }
    }
    return pools->own.count > 0 ||
           error_invalid(err, "no line starts with this LRF's uri, %s", node);
}

struct pools *pools_parse(const char *text, const char *node, struct error *err)
{
    struct pools *pools = calloc(1, sizeof *pools);
    if (pools ? read_lines(pools, text, node, err) : error_memory(err)) {
        return pools;
    }
    pools_free(pools);
    return NULL;
}

void pools_free(struct pools *pools)
{
    if (pools) {
        free(pools->all.items);
        free(pools->own.items);
        arena_free(&pools->arena);
        free(pools);
    }
}

size_t pools_count(const struct pools *pools)
{
    return pools ? pools->own.count : 0;
}

const struct key_pool *pools_at(const struct pools *pools, size_t index)
{
    return &pools->own.items[index]->pool;
}

static struct slot *find_slot(const struct pools *pools, const char *key, struct range **range)
{
    struct number number;
    size_t count = key && read_number(key, &number) ? pools_count(pools) : 0;
    for (size_t i = 0; i < count; i++) {
        *range = pools->own.items[i];
        if (holds(*range, number)) {
            return &(*range)->slots[number.value - (*range)->first.value];
        }
    }
    return NULL;
}

const struct key_pool *pools_find(const struct pools *pools, const char *key)
{
    struct range *range = NULL;
    return find_slot(pools, key, &range) ? &range->pool : NULL;
}

bool pool_serves(const struct key_pool *pool, const struct text_list *addresses)
{
    for (size_t i = 0; pool && i < addresses->count; i++) {
        if (text_equal_nocase(pool->destination, addresses->items[i])) {
            return true;
        }
    }
    return false;
}

static enum pool_outcome take_for(struct pools *pools, const char *address, struct esqk *key)
{
    enum pool_outcome outcome = POOL_NONE;
    for (size_t i = 0; i < pools_count(pools); i++) {
        struct range *range = pools->own.items[i];
        if (!text_equal_nocase(range->pool.destination, address)) {
            continue;
        }
        struct slot *slot = TAILQ_FIRST(&range->free);
        if (slot) {
            take_slot(range, slot);
            snprintf(key->text, sizeof key->text, "%s%0*" PRId64, range->first.has_plus ? "+" : "",
                     range->first.digits, range->first.value + (slot - range->slots));
            return POOL_TAKEN;
        }
        outcome = POOL_EMPTY;
    }
    return outcome;
}

/* A later address may be another PSAP's, whose keys the first cannot ask by. */
enum pool_outcome pools_take(struct pools *pools, const struct text_list *addresses,
                             struct esqk *key)
{
    enum pool_outcome outcome = POOL_NONE;
    for (size_t i = 0; outcome == POOL_NONE && i < addresses->count; i++) {
        outcome = take_for(pools, addresses->items[i], key);
    }
    return outcome;
}

void pools_claim(struct pools *pools, const char *key)
{
    struct range *range = NULL;
    struct slot *slot = find_slot(pools, key, &range);
    if (slot && slot->is_free) {
        take_slot(range, slot);
    }
}

void pools_release(struct pools *pools, const char *key)
{
    struct range *range = NULL;
    struct slot *slot = find_slot(pools, key, &range);
    if (slot && !slot->is_free) {
        free_slot(range, slot);
    }
}
