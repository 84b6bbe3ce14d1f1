#include "ecrf/routing/civic/suggestions.h"

#include <stdio.h>
#include <stdlib.h>

#include "match.h"
#include "snapshot_private.h"

enum {
    MAX_NEAR = 24,       /* The corrections that are tried for one element. */
    MAX_CORRECTIONS = 2, /* The elements that are corrected in one address. */
};

/* The row's address. For a range, it has the house that was asked for. */
static struct civic_address address_of_hit(const struct match *match, const struct hit *hit)
{
    struct civic_address address = {0};
    block_names(hit->locality->names, &address);
    if (hit->street) {
        block_names(hit->street, &address);
    }
    if (hit->kind >= HIT_LOCALITY) {
        block_names(hit->house.names, &address);
    }
    for (uint64_t rest = hit->kind == HIT_RANGE ? ELEMENTS_NUMBER : 0; rest; rest &= rest - 1) {
        address.values[__builtin_ctzll(rest)] =
            match->reading.address.values[__builtin_ctzll(rest)];
    }
    return address;
}

static bool addresses_equal(const struct civic_address *a, const struct civic_address *b)
{
    for (enum civic_element element = 0; element < CIVIC_ELEMENT_COUNT; element++) {
        if (!text_equal(a->values[element], b->values[element])) {
            return false;
        }
    }
    return true;
}

static const struct civic_address *complete_one(const struct match *match)
{
    if (match->invalid || match->hits.count == 0) {
        return NULL;
    }
    const struct hit *first = match->hits.items;
    struct civic_address complete = address_of_hit(match, first);
    for (size_t i = 0; i < match->hits.count; i++) {
        struct civic_address other = address_of_hit(match, &match->hits.items[i]);
        if (match->hits.items[i].kind < HIT_LOCALITY || !addresses_equal(&complete, &other)) {
            return NULL;
        }
    }
    /* What could not be checked stays as it was sent, such as the floor. */
    for (uint64_t rest = match->given & ~match->valid; rest; rest &= rest - 1) {
        const char **value = &complete.values[__builtin_ctzll(rest)];
        *value = *value ? *value : match->address.values[__builtin_ctzll(rest)];
    }
    bool lacks_street = match->valid & ELEMENTS_STREET && !*first->street;
    return lacks_street ? NULL : arena_copy(match->arena, &complete, sizeof complete);
}

const struct civic_address *address_complete(const struct snapshot *snapshot,
                                             const struct civic_address *address,
                                             struct arena *arena)
{
    const struct civic_address *complete = NULL;
    struct match match;
    for (; address && !complete; address = address->translation) {
        complete = address_match(snapshot->addresses, address, arena, &match) ? complete_one(&match)
                                                                              : NULL;
    }
    return complete && address_match(snapshot->addresses, complete, arena, &match) && !match.invalid
               ? complete
               : NULL;
}

/* Other values for some elements of the address. */
struct correction {
    const char *names; /* For block_names. */
    size_t distance;
    uint32_t number; /* With no names, a house of a range. */
};

/* The nearest first. */
struct corrections {
    struct correction items[MAX_NEAR];
    size_t count;
};

static void offer(struct corrections *near, struct correction correction)
{
    if (near->count == MAX_NEAR && near->items[MAX_NEAR - 1].distance <= correction.distance) {
        return;
    }
    size_t at = near->count < MAX_NEAR ? near->count++ : MAX_NEAR - 1;
    for (; at > 0 && near->items[at - 1].distance > correction.distance; at--) {
        near->items[at] = near->items[at - 1];
    }
    near->items[at] = correction;
}

/* SIZE_MAX when they are not near. `wanted` is folded. */
static size_t distance_from(const char *wanted, const char *text)
{
    char folded[FOLDED_SIZE];
    struct suggestion suggestion = {.wanted = wanted};
    if (text && address_fold(CIVIC_RD, text, folded)) {
        suggestion_offer(&suggestion, folded);
    }
    return suggestion.best ? suggestion.distance : SIZE_MAX;
}

/* Towns of a near name, or with the address's postcode, or the named ones with their postcodes. */
static void find_localities(struct match *match, struct corrections *near)
{
    const struct address_index *index = match->addresses->index;
    uint64_t names = match->given & ELEMENTS_NAME;
    char wanted[FOLDED_SIZE] = "";
    if (names) {
        address_fold(
            CIVIC_A3,
            match->address
                .values[names & CIVIC_BIT(CIVIC_A3) ? CIVIC_A3 : 63 - __builtin_clzll(names)],
            wanted);
    }
    for (size_t i = 0; i < index->localities.count; i++) {
        const struct locality *locality = &index->localities.items[i];
        size_t distance = SIZE_MAX;
        for (enum name_level level = 0; *wanted && level < NAME_LEVEL_COUNT; level++) {
            size_t found = distance_from(wanted, block_name(locality->names, name_elements[level]));
            distance = found < distance ? found : distance;
        }
        bool has_postcode = locality_has_postcode(match, locality);
        if (has_postcode || distance != SIZE_MAX) {
            uint64_t agreed;
            bool is_in_state = state_agrees(match, &index->towns.items[locality->town], &agreed);
            offer(near,
                  (struct correction){locality->names,
                                      .distance = (distance == SIZE_MAX ? 8 : 2 * distance) +
                                                  (has_postcode ? 0 : 3) + (is_in_state ? 0 : 4)});
        }
    }
}

static const char *whole_street(struct arena *arena, const struct civic_address *address)
{
    const char *parts[] = {address->values[CIVIC_PRD], address->values[CIVIC_STP],
                           address->values[street_element(address)], address->values[CIVIC_STS],
                           address->values[CIVIC_POD]};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        parts[i] = parts[i] ? parts[i] : "";
    }
    return text_join(arena, &(struct text_list){parts, COUNT_OF(parts)}, " ");
}

static void find_streets(struct match *match, const struct locality *locality,
                         struct corrections *near)
{
    const struct address_index *index = match->addresses->index;
    const struct town *town = &index->towns.items[locality->town];
    struct street_key sought = street_key_of(town->state->spelling, &match->address);
    const char *sent = whole_street(match->arena, &match->address);
    char wanted[FOLDED_SIZE];
    struct arena scratch = {0};
    address_fold(CIVIC_RD, sent ? sent : "", wanted);
    for (size_t i = locality->first_street; i < locality->first_street + locality->street_count;
         i++) {
        struct civic_address street = {0};
        arena_reset(&scratch);
        block_names(index->streets.items[i], &street);
        size_t distance = index->filters.items[i].core == street_filter_of(&sought).core
                              ? 1
                              : distance_from(wanted, whole_street(&scratch, &street));
        if (distance != SIZE_MAX) {
            offer(near, (struct correction){index->streets.items[i], .distance = distance});
        }
    }
    arena_free(&scratch);
}

static void find_houses(const struct match *match, const struct locality *locality,
                        struct corrections *near)
{
    const struct address_index *index = match->addresses->index;
    const struct town *town = &index->towns.items[locality->town];
    struct street_key sought = street_key_of(town->state->spelling, &match->reading.address);
    int64_t wanted = match->reading.house.number;
    for (size_t i = locality->first_street; i < locality->first_street + locality->street_count;
         i++) {
        if (!street_filters_meet(street_filter_of(&sought), index->filters.items[i])) {
            continue;
        }
        struct block_house house;
        for (struct block_cursor cursor = block_houses_of(index->streets.items[i]);
             block_next_house(&cursor, &house);) {
            struct house_range range = house.range;
            uint32_t end =
                labs(wanted - range.from) <= labs(wanted - range.to) ? range.from : range.to;
            uint32_t number = range.parity == PARITY_NONE ? house_key_at(house.names).number : end;
            if (number != NO_NUMBER) {
                offer(near, (struct correction){range.parity == PARITY_NONE ? house.names : NULL,
                                                (size_t)labs(wanted - number), number});
            }
        }
    }
}

/* Finds corrections for the coarsest invalid element, and returns the elements that they replace.
 */
static uint64_t find_corrections(struct match *match, struct corrections *near)
{
    if (match->invalid & ELEMENTS_LOCALITY) {
        find_localities(match, near);
        return ELEMENTS_LOCALITY;
    }
    bool is_house = !(match->invalid & ELEMENTS_STREET) || match->reading.is_split;
    for (size_t i = 0; i < match->town_count && i < MAX_NEAR; i++) {
        const struct town *town = match->towns[i].town;
        for (size_t j = 0; j < town->locality_count && j < MAX_NEAR; j++) {
            if (is_house) {
                find_houses(match, &town->localities[j], near);
            } else {
                find_streets(match, &town->localities[j], near);
            }
        }
    }
    return is_house ? ELEMENTS_HOUSE : ELEMENTS_STREET;
}

struct collection {
    const struct addresses *addresses;
    struct arena *arena;
    struct civic_address found[MAX_SIMILAR_ADDRESSES];
    size_t count;
};

static void collect_hits(struct collection *collection, const struct match *match)
{
    for (size_t i = 0; i < match->hits.count && collection->count < MAX_SIMILAR_ADDRESSES; i++) {
        struct civic_address address = address_of_hit(match, &match->hits.items[i]);
        size_t at = 0;
        while (at < collection->count && !addresses_equal(&collection->found[at], &address)) {
            at++;
        }
        collection->found[at] = address;
        collection->count += at == collection->count;
    }
}

static struct civic_address corrected(const struct match *match, uint64_t replaced,
                                      struct correction correction)
{
    struct civic_address address = match->reading.address;
    for (; replaced; replaced &= replaced - 1) {
        address.values[__builtin_ctzll(replaced)] = NULL;
    }
    if (correction.names) {
        block_names(correction.names, &address);
    } else {
        address.values[CIVIC_HNO] = arena_printf(match->arena, "%u", correction.number);
    }
    return address;
}

/* Keeps the corrected addresses that are valid. With none, the likeliest is corrected once more. */
static void collect(struct collection *collection, struct match *match)
{
    for (size_t round = 0; round < MAX_CORRECTIONS && collection->count == 0 && match->invalid;
         round++) {
        struct corrections near = {0};
        struct match attempt, likeliest = {0};
        uint64_t replaced = find_corrections(match, &near);
        for (size_t i = 0; i < near.count && collection->count < MAX_SIMILAR_ADDRESSES; i++) {
            struct civic_address address = corrected(match, replaced, near.items[i]);
            if (address_match(collection->addresses, &address, collection->arena, &attempt) &&
                !attempt.invalid) {
                collect_hits(collection, &attempt);
            }
            likeliest = i == 0 ? attempt : likeliest;
        }
        *match = likeliest;
    }
}

struct similar_addresses address_similar(const struct snapshot *snapshot,
                                         const struct civic_address *address, struct arena *arena)
{
    struct collection *collection = arena_alloc(arena, sizeof *collection);
    struct match match;
    if (!collection) {
        return (struct similar_addresses){0};
    }
    collection->addresses = snapshot->addresses;
    collection->arena = arena;
    if (address_match(snapshot->addresses, address, arena, &match)) {
        collect(collection, &match);
    }
    return (struct similar_addresses){collection->found, collection->count};
}
