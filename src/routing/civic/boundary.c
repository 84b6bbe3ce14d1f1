#include "boundary.h"

#include <string.h>

enum {
    MAX_RIVALS = 64, /* Towns, and rows or groups of them. */
};

struct draft {
    struct match match; /* Of the boundary's own address. */
    enum boundary_scope scope;
    const struct town *town;
    struct hits *rows;
};

enum boundary_scope boundary_widest_scope(const struct match *match)
{
    enum hit_kind kind = match->hits.items->kind;
    return kind >= HIT_RANGE                               ? SCOPE_HOUSE
           : kind == HIT_STREET || kind == HIT_STREET_ROWS ? SCOPE_STREET
                                                           : SCOPE_LOCALITY;
}

/* The row's own locality, in the caller's spelling where the address has the element right. */
static bool write_address(const struct match *match, enum boundary_scope scope,
                          struct civic_address *address)
{
    const struct locality *locality = match->hits.items->locality;
    const struct town_match *best = match->best;
    uint64_t listed = block_names(locality->names, address);
    uint64_t own = best->agreed & listed &
                   (best->level_fit == FIT_SAME_LEVEL ? ELEMENTS_LOCALITY : ~ELEMENTS_NAME);
    /* A foreign postcode sends an address elsewhere, so a boundary must rule that out. */
    bool needs_postcode = !(listed & POSTCODE) && match->addresses->index->elements & POSTCODE;
    own |= (needs_postcode ? POSTCODE : 0) | (scope >= SCOPE_STREET ? ELEMENTS_STREET : 0) |
           (scope == SCOPE_HOUSE ? ELEMENTS_NUMBER : 0);
    for (uint64_t rest = own & match->given; rest; rest &= rest - 1) {
        address->values[__builtin_ctzll(rest)] = match->address.values[__builtin_ctzll(rest)];
    }
    for (size_t i = 0; i < match->hits.count; i++) {
        if (match->hits.items[i].locality->postcode != locality->postcode ||
            match->hits.items[i].locality->town != locality->town) {
            return false;
        }
    }
    /* A street counts only where the address's town or postcode agrees, so one of them must be in
     * it. */
    bool is_placed = listed & (CIVIC_BIT(CIVIC_A3) |
                               (match->addresses->index->elements & ELEMENTS_NAME ? 0 : POSTCODE));
    return (!needs_postcode || match->given & POSTCODE) &&
           (is_placed || best->kind == HIT_LOCALITY) && (is_placed || scope == SCOPE_LOCALITY) &&
           (scope < SCOPE_STREET ||
            (address->values[street_element(address)] && !match->reading.is_split)) &&
           (scope < SCOPE_HOUSE || address->values[CIVIC_HNO]);
}

static void add_house_rows(struct draft *draft, struct hit hit)
{
    const struct house_key *sought = &draft->match.reading.house;
    for (struct block_cursor cursor = block_houses_of(hit.street);
         block_next_house(&cursor, &hit.house);) {
        const char *number = block_name(hit.house.names, CIVIC_HNO);
        bool is_detail_row = !number && *hit.house.names;
        if (is_detail_row || (number && !house_is_other_number(number, sought->number))) {
            hits_add(draft->rows, draft->match.arena, hit);
        }
    }
}

/*
 * A boundary cannot say that an element is absent. So there is none for a street when another one
 * differs from it only by a type or a direction, which an address inside could add.
 */
static bool add_street_rows(struct draft *draft, const struct town *town,
                            const struct locality *locality)
{
    const struct address_index *index = draft->match.addresses->index;
    struct street_key sought = street_key_of(town->state->spelling, &draft->match.address);
    struct street_filter filter = street_filter_of(&sought);
    for (size_t i = locality->first_street; i < locality->first_street + locality->street_count;
         i++) {
        struct street_filter listed = index->filters.items[i];
        if (!street_filters_meet(filter, listed)) {
            continue;
        }
        struct hit hit = {HIT_STREET_ROWS, locality, .street = index->streets.items[i]};
        if (listed.written != filter.written && listed.expanded != filter.expanded) {
            struct street_key key = street_key_at(index, town, i);
            if (streets_compare(&sought, &key) < LIKE_REORDERED) {
                return false;
            }
        }
        hit.kind = draft->scope == SCOPE_HOUSE ? HIT_HOUSE : hit.kind;
        if (draft->scope == SCOPE_HOUSE) {
            add_house_rows(draft, hit);
        } else {
            hits_add(draft->rows, draft->match.arena, hit);
        }
    }
    return true;
}

/* Whether every name of one town is also one of another's, at any level. */
static bool names_are_among(const struct town *town, const struct town *other)
{
    for (enum name_level level = 0; level < NAME_LEVEL_COUNT; level++) {
        bool is_found = !name_is_given(&town->names[level]);
        for (enum name_level at = 0; !is_found && at < NAME_LEVEL_COUNT; at++) {
            is_found = names_compare(&town->names[level], &other->names[at], level == at) != UNLIKE;
        }
        if (!is_found) {
            return false;
        }
    }
    return true;
}

/* Adds the rows of a locality that some address inside the boundary could be given. */
static bool add_locality(struct draft *draft, const struct town *town,
                         const struct locality *locality)
{
    const struct town_match *best = draft->match.best;
    bool is_own = town == draft->town &&
                  (!locality->postcode || locality_has_postcode(&draft->match, locality));
    bool has_finer_rows = locality->elements & (ELEMENTS_STREET | ELEMENTS_HOUSE);
    bool has_other_postcode = locality->postcode && draft->match.postcode.hash &&
                              !locality_has_postcode(&draft->match, locality);
    bool has_other_names = !names_are_among(town, draft->town);
    if (has_other_postcode && best->agreed & POSTCODE && best->agreed & ELEMENTS_NAME &&
        !has_other_names && (town != draft->town || !has_finer_rows || best->knows_street)) {
        return true;
    }
    bool is_wider =
        town_depth(town) < town_depth(draft->town) && towns_are_compatible(town, draft->town);
    if (is_wider && !has_finer_rows && best->kind >= HIT_LOCALITY) {
        return true;
    }
    if (draft->scope == SCOPE_LOCALITY || has_other_postcode ||
        (!is_own && !(best->rank > 0 && towns_are_compatible(town, draft->town)))) {
        hits_add(draft->rows, draft->match.arena,
                 (struct hit){HIT_LOCALITY_ROWS, .locality = locality});
        return true;
    }
    size_t before = draft->rows->count;
    /* Ranges and a street's own row are not among a house's rows, so a rival's street counts whole.
     */
    enum boundary_scope scope = draft->scope;
    draft->scope = is_own ? scope : SCOPE_STREET;
    bool is_safe = !(locality->elements & ELEMENTS_SITE) && add_street_rows(draft, town, locality);
    draft->scope = scope;
    return is_safe && (is_own || best->rank > 0 || draft->rows->count == before);
}

static bool add_town(struct draft *draft, const struct town *town)
{
    uint64_t agreed = 0;
    if (!state_agrees(&draft->match, town, &agreed)) {
        return true;
    }
    /* An address that adds this town's other names would leave the boundary's town altogether. */
    if (names_are_among(draft->town, town) && !names_are_among(town, draft->town) &&
        !towns_are_compatible(town, draft->town)) {
        return false;
    }
    /* Where only a rival has postcodes, they decide whether the address's one is foreign. */
    if (town->elements & ~draft->town->elements & POSTCODE) {
        return false;
    }
    for (size_t i = 0; i < town->locality_count; i++) {
        if (!add_locality(draft, town, &town->localities[i]) || draft->rows->count > MAX_RIVALS) {
            return false;
        }
    }
    return true;
}

/* Further names in an address can bring in towns without an A3, and any town if it has none. */
static bool add_rivals(struct draft *draft)
{
    struct match *match = &draft->match;
    const struct address_index *index = match->addresses->index;
    bool has_a3 = draft->town->elements & CIVIC_BIT(CIVIC_A3);
    bool needs_all = !has_a3 && index->elements & ELEMENTS_NAME;
    size_t count = needs_all ? index->towns.count : index->wide_towns.count;
    bool ok = count <= MAX_RIVALS;
    for (size_t i = 0; ok && i < count; i++) {
        ok = add_town(draft, &index->towns.items[needs_all ? i : index->wide_towns.items[i]]);
    }
    for (size_t i = 0; ok && !needs_all && i < match->town_count; i++) {
        const struct town *town = match->towns[i].town;
        ok = town->elements & (CIVIC_BIT(CIVIC_A3) | POSTCODE) ? add_town(draft, town) : true;
    }
    for (size_t i = 0; ok && !needs_all && i < match->dropped_count; i++) {
        ok = add_town(draft, match->dropped[i]);
    }
    return ok;
}

bool boundary_draft(const struct match *match, enum boundary_scope scope, struct boundary *boundary)
{
    struct draft draft = {.scope = scope, .town = match->best->town, .rows = &boundary->rows};
    *boundary = (struct boundary){0};
    if (!write_address(match, scope, &boundary->address)) {
        return false;
    }
    if (memcmp(&boundary->address, &match->address, sizeof match->address) == 0) {
        draft.match = *match;
    } else if (!address_match(match->addresses, &boundary->address, match->arena, &draft.match) ||
               !draft.match.best || draft.match.best->town != draft.town) {
        return false;
    }
    boundary->rows = draft.match.hits;
    return add_rivals(&draft);
}
