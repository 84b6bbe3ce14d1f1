/* The choice between the towns that an address may be in. */
#include "match.h"

#include <string.h>

enum {
    /* Only the strongest towns may beat others, which can only leave an address more in doubt. */
    MAX_CONTENDERS = 64,
};

void *arena_grow(struct arena *arena, void *items, size_t count, size_t *capacity, size_t size)
{
    if (count < *capacity) {
        return items;
    }
    void *grown = arena_array(arena, 2 * count + 2, size);
    *capacity = grown ? 2 * count + 2 : count;
    return grown && count ? memcpy(grown, items, count * size) : grown;
}

void hits_add(struct hits *hits, struct arena *arena, struct hit hit)
{
    struct hit *all = arena_grow(arena, hits->items, hits->count, &hits->capacity, sizeof hit);
    if (all) {
        hits->items = all;
        all[hits->count++] = hit;
    }
}

static bool has_own_row(const struct town_match *town)
{
    return town->kind == HIT_LOCALITY;
}

/* Of two compatible towns, whether more of the address speaks for the first. */
static bool has_more_evidence(const struct town_match *a, const struct town_match *b)
{
    int depths[] = {town_depth(a->town), town_depth(b->town)};
    uint64_t counted = depths[0] < 2 || depths[1] < 2 ? ELEMENTS_LOCALITY : ~ELEMENTS_STATE;
    if (depths[0] > depths[1] && a->agreed & ~b->agreed & counted) {
        return true;
    }
    return a->agreed & ~b->agreed & counted && !(b->agreed & ~a->agreed & counted);
}

/* Of two compatible towns, whether the first one's own row stands for the second too. */
static bool contains(const struct town *a, const struct town *b)
{
    return town_depth(a) < town_depth(b) ||
           (a->elements != b->elements && !(a->elements & ~b->elements));
}

static bool beats_compatible(const struct town_match *a, const struct town_match *b)
{
    if (a->rank != b->rank) {
        return a->rank > b->rank;
    }
    if (a->rank > 0) {
        return has_more_evidence(a, b);
    }
    if (has_own_row(a) && contains(a->town, b->town)) {
        return !has_own_row(b) || !has_more_evidence(b, a);
    }
    if (has_own_row(b) && contains(b->town, a->town)) {
        return has_own_row(a) && has_more_evidence(a, b);
    }
    return a->knows_street != b->knows_street ? a->knows_street : has_more_evidence(a, b);
}

/* Whether a town has a row that is meant for the address. */
static bool covers(const struct town_match *town)
{
    return town->kind >= HIT_LOCALITY;
}

/* A town's own row covers every street, so no namesake's street speaks against it. */
static bool beats_namesake(const struct town_match *a, const struct town_match *b)
{
    bool fits_better = (a->is_exact > b->is_exact || a->level_fit > b->level_fit) &&
                       a->is_exact >= b->is_exact && a->level_fit >= b->level_fit;
    if (fits_better && (covers(a) || (b->rank == 0 && a->knows_street >= b->knows_street))) {
        return true;
    }
    return !covers(b) && (a->rank > 0 || (a->knows_street && !b->knows_street));
}

static bool beats(const struct town_match *a, const struct town_match *b)
{
    return a->is_dissent == b->is_dissent &&
           (towns_are_compatible(a->town, b->town) ? beats_compatible(a, b) : beats_namesake(a, b));
}

static int compare_strength(const void *left, const void *right)
{
    const struct town_match *a = left, *b = right;
    const long keys[][2] = {
        {a->hits.count > 0, b->hits.count > 0},
        {b->is_dissent, a->is_dissent},
        {a->rank, b->rank},
        {a->kind, b->kind},
        {__builtin_popcountll(b->town->elements), __builtin_popcountll(a->town->elements)},
    };
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (keys[i][0] != keys[i][1]) {
            return COMPARE(keys[i][1], keys[i][0]);
        }
    }
    return COMPARE(a->town, b->town);
}

static void choose_towns(struct match *match)
{
    struct town_match *towns = match->towns;
    array_sort(towns, match->town_count, sizeof *towns, compare_strength);
    size_t count = 0;
    while (count < match->town_count && towns[count].hits.count > 0) {
        count++;
    }
    /* A town that is beaten beats no other, so one always remains. */
    for (size_t i = 0; i < count && i < MAX_CONTENDERS; i++) {
        for (size_t j = 0; j < count && !towns[i].is_beaten; j++) {
            towns[j].is_beaten |= j != i && !towns[j].is_beaten && beats(&towns[i], &towns[j]);
        }
    }
    for (const struct town_match *town = towns; town < towns + count; town++) {
        for (size_t i = 0; !town->is_beaten && i < town->hits.count; i++) {
            match->best = match->best ? match->best : town;
            hits_add(&match->hits, match->arena, town->hits.items[i]);
        }
    }
}

static bool says_something(const char *text)
{
    bool starts_plainly = is_digit(*text) || ((*text | 0x20) >= 'a' && (*text | 0x20) <= 'z');
    return starts_plainly || fold_hash(text, false);
}

bool address_match(const struct addresses *addresses, const struct civic_address *address,
                   struct arena *arena, struct match *match)
{
    *match = (struct match){.addresses = addresses, .arena = arena};
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        const char *text = address->values[element];
        match->address.values[element] = text && says_something(text) ? text : NULL;
    }
    match->given = civic_elements(&match->address);
    if (addresses->index->rows > 0) {
        match_start(match);
        match_towns(match);
        match_streets(match);
        choose_towns(match);
        match_validate(match);
    }
    return !arena->failed;
}
