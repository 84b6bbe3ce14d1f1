/* The rows of a street that fit an address's house number and details best. */
#include "match.h"

/* A row's grade is its hit's kind, and below that how well its details agree. 0 is no fit. */
#define GRADE(kind, score) ((unsigned)(kind) << 10 | (score))

struct house_key house_key_at(const char *names)
{
    return house_key_of(block_name(names, CIVIC_HNP), block_name(names, CIVIC_HNO),
                        block_name(names, CIVIC_HNS));
}

static bool detail_agrees(const struct match *match, const struct town *town,
                          enum civic_element element, const char *listed)
{
    const struct addresses *addresses = match->addresses;
    const struct alias *aliases[MAX_ALIASES_FOUND];
    uint64_t hash = fold_hash(listed, false);
    bool agrees = hash == fold_hash(match->address.values[element], false);
    for (size_t i = agrees ? 0
                           : aliases_find(&addresses->aliases, addresses->index, &match->address,
                                          element, aliases);
         i-- > 0;) {
        agrees |= hash == fold_hash(aliases[i]->name, false) &&
                  alias_applies(aliases[i], addresses->index, town, &match->address);
    }
    return agrees;
}

void compare_details(const struct match *match, const struct town *town, const char *names,
                     uint64_t *shared, uint64_t *differing)
{
    *shared = *differing = 0;
    for (uint64_t rest = match->given & town->row_elements & ELEMENTS_DETAIL; rest;
         rest &= rest - 1) {
        enum civic_element element = __builtin_ctzll(rest);
        const char *listed = block_name(names, element);
        if (listed) {
            *(detail_agrees(match, town, element, listed) ? shared : differing) |=
                CIVIC_BIT(element);
        }
    }
}

static bool range_has(struct house_range range, uint32_t number)
{
    bool between = range.from <= range.to ? number >= range.from && number <= range.to
                                          : number >= range.to && number <= range.from;
    return between &&
           (range.parity == PARITY_BOTH || (range.parity == PARITY_ODD) == (number % 2 == 1));
}

bool house_is_other_number(const char *text, uint32_t number)
{
    uint64_t value = 0;
    const char *at = text;
    for (; is_digit(*at) && value < NO_NUMBER; at++) {
        value = 10 * value + (uint64_t)(*at - '0');
    }
    return at > text && (unsigned char)*at < 0x80 && number != NO_NUMBER && value != number;
}

static unsigned grade_details(const struct scan *scan, const char *names, bool has_number)
{
    struct civic_address row;
    uint64_t shared, differing;
    uint64_t listed = block_names(names, &row);
    compare_details(scan->match, scan->town, names, &shared, &differing);
    bool needs_site = !scan->numbers_count || listed & CIVIC_BIT(CIVIC_HNO);
    if (!has_number && (differing || !(shared & (needs_site ? ELEMENTS_SITE : ELEMENTS_DETAIL)))) {
        return 0;
    }
    bool has_all = !(listed & ELEMENTS_DETAIL & ~shared);
    return GRADE(HIT_HOUSE, differing ? 0
                                      : 1 + 4 * (unsigned)__builtin_popcountll(shared) +
                                            2U * has_number + has_all);
}

static unsigned grade_row(struct scan *scan, const struct block_house *house)
{
    const struct house_key *sought = &scan->match->reading.house;
    const char *number = block_name(house->names, CIVIC_HNO);
    scan->saw_numbers |= number || house->range.parity != PARITY_NONE;
    if (house->range.parity != PARITY_NONE) {
        bool fits = scan->numbers_count && sought->number != NO_NUMBER &&
                    range_has(house->range, sought->number) &&
                    sought->prefix == fold_hash(block_name(house->names, CIVIC_HNP), false);
        return fits ? GRADE(HIT_RANGE, 0) : 0;
    }
    if (!*house->names) {
        return scan->numbers_count && *scan->hit.street ? GRADE(HIT_STREET, 0) : 0;
    }
    if (!number || !sought->whole) {
        return scan->match->given & ELEMENTS_DETAIL ? grade_details(scan, house->names, false) : 0;
    }
    if (house_is_other_number(number, sought->number)) {
        return 0;
    }
    struct house_key listed = house_key_at(house->names);
    if (listed.whole == sought->whole) {
        return grade_details(scan, house->names, scan->numbers_count);
    }
    if (!scan->ignores_suffix || listed.number != sought->number ||
        listed.prefix != sought->prefix) {
        return 0;
    }
    scan->saw_bare_number |= !listed.has_suffix;
    return GRADE(HIT_NUMBER, 0);
}

/* Fills in the rows of the best grade, and returns that. */
static unsigned scan_rows(struct scan *scan, struct hits *hits)
{
    struct block_cursor cursor = block_houses_of(scan->hit.street);
    struct hit hit = scan->hit;
    unsigned best = 0;
    hit.number = scan->match->reading.house.number;
    while (block_next_house(&cursor, &hit.house)) {
        unsigned grade = grade_row(scan, &hit.house);
        if (grade > 0 && grade >= best) {
            hits->count = grade > best ? 0 : hits->count;
            best = grade;
            hit.kind = grade / GRADE(1, 0);
            hits_add(hits, scan->match->arena, hit);
        }
    }
    return best;
}

/*
 * A street that fits as a whole beats one that fits in part, whatever their houses. An exact one
 * beats a folded one if it has a row for the house. Between those that fit in part, no row decides.
 */
static unsigned rank_of(enum likeness likeness, unsigned grade)
{
    bool is_whole = likeness >= LIKE_FOLDED;
    return (likeness == LIKE_EXACT && !grade ? LIKE_FOLDED : likeness) << 16 |
           (is_whole ? grade : grade > 0);
}

void search_street(struct town_match *town, struct scan scan, enum likeness likeness)
{
    struct hits hits = {0};
    scan.ignores_suffix = scan.numbers_count && scan.match->reading.house.has_suffix;
    unsigned grade = scan_rows(&scan, &hits);
    if (grade == GRADE(HIT_NUMBER, 0) && !scan.saw_bare_number) {
        scan.ignores_suffix = false;
        hits.count = 0;
        grade = scan_rows(&scan, &hits);
    }
    bool is_sought_street = scan.numbers_count && *scan.hit.street;
    town->knows_street |= is_sought_street;
    town->knows_numbers |= scan.numbers_count && scan.saw_numbers;
    if (grade == 0 && is_sought_street) {
        scan.hit.kind = HIT_STREET_ROWS;
        hits_add(&hits, scan.match->arena, scan.hit);
    }
    unsigned rank = rank_of(likeness, grade);
    if (hits.count > 0 && rank > town->rank) {
        town->rank = rank;
        town->hits = hits;
    } else {
        for (size_t i = 0; rank == town->rank && i < hits.count; i++) {
            hits_add(&town->hits, scan.match->arena, hits.items[i]);
        }
    }
}
