/* The rows of a town that fit an address's street, house and details best. */
#include <string.h>

#include "ecrf/base/text.h"
#include "match.h"

#define ELEMENTS_PLACE (ELEMENTS_NAME | CIVIC_BIT(CIVIC_PC))

/* A row's grade is its hit's kind, and below that how well its details agree. 0 is no fit. */
#define GRADE(kind, score) ((unsigned)(kind) << 10 | (score))

/* The search of one street's rows. */
struct scan {
    struct match *match;
    const struct town *town;
    struct hit hit;     /* The locality and the street. */
    bool numbers_count; /* The street is the address's. If not, only a site's name finds a row. */
    bool ignores_suffix;
    bool saw_bare_number; /* A row has the address's number without a suffix. */
    bool saw_numbers;
};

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

static void search_street(struct town_match *town, struct scan scan, enum likeness likeness)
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

struct street_key street_key_at(const struct address_index *index, const struct town *town,
                                size_t street)
{
    struct civic_address address = {0};
    block_names(index->streets.items[street], &address);
    return street_key_of(town->state->spelling, &address);
}

static enum likeness compare_street(struct match *match, struct town_match *town, size_t street)
{
    const struct address_index *index = match->addresses->index;
    const struct street_key *sought = &match->reading.key;
    struct street_key listed = street_key_at(index, town->town, street);
    enum likeness likeness = streets_compare(sought, &listed);
    if (likeness == UNLIKE && streets_share_core(sought, &listed)) {
        uint64_t fault = listed.types == sought->types
                             ? CIVIC_BIT(CIVIC_PRD) | CIVIC_BIT(CIVIC_POD)
                             : CIVIC_BIT(CIVIC_STP) | CIVIC_BIT(CIVIC_STS);
        town->street_fault =
            listed.types == sought->types || !town->street_fault ? fault : town->street_fault;
    }
    struct civic_address address = {0};
    block_names(index->streets.items[street], &address);
    return likeness == LIKE_FOLDED && streets_are_exact(&match->reading.address, &address)
               ? LIKE_EXACT
               : likeness;
}

static void search_locality(struct match *match, struct town_match *town,
                            const struct locality *locality)
{
    const struct address_index *index = match->addresses->index;
    struct street_filter sought = street_filter_of(&match->reading.key);
    bool is_placed = town->agreed & ELEMENTS_PLACE;
    bool names_no_place = !(match->given & ELEMENTS_PLACE);
    bool has_street = sought.written && (is_placed || names_no_place);
    bool has_site = match->given & locality->elements & ELEMENTS_SITE;
    /* A number belongs to its street, and without one to a village that the address names. */
    bool is_village =
        !sought.written && (is_placed || (names_no_place && town_depth(town->town) < 2));
    for (size_t i = locality->first_street; i < locality->first_street + locality->street_count;
         i++) {
        struct street_filter listed = index->filters.items[i];
        enum likeness likeness = UNLIKE;
        bool numbers_count = !listed.written && is_village;
        if (listed.written && has_street && street_filters_meet(sought, listed)) {
            likeness = compare_street(match, town, i);
            numbers_count = true;
        } else if (numbers_count ? match->given & ELEMENTS_HOUSE
                                 : has_site && !(sought.written && listed.written)) {
            likeness = LIKE_EXACT;
        }
        if (likeness != UNLIKE) {
            search_street(town,
                          (struct scan){match,
                                        town->town,
                                        {.locality = locality, .street = index->streets.items[i]},
                                        .numbers_count = numbers_count},
                          likeness);
        }
    }
}

/* Adds the rows that stand for a whole locality, and says whether it has any. */
static bool add_own_rows(struct match *match, const struct locality *locality, struct hits *hits)
{
    const struct address_index *index = match->addresses->index;
    size_t before = hits->count;
    for (size_t i = locality->first_street; i < locality->first_street + locality->street_count;
         i++) {
        if (index->filters.items[i].written) {
            continue;
        }
        struct hit hit = {HIT_LOCALITY, locality, .street = index->streets.items[i]};
        for (struct block_cursor cursor = block_houses_of(hit.street);
             block_next_house(&cursor, &hit.house);) {
            if (!*hit.house.names && hit.house.range.parity == PARITY_NONE) {
                hits_add(hits, match->arena, hit);
            }
        }
    }
    return hits->count > before;
}

static bool locality_counts(struct match *match, const struct town_match *town,
                            const struct locality *locality)
{
    return !(town->agreed & CIVIC_BIT(CIVIC_PC)) || locality_has_postcode(match, locality);
}

/* With no row for the house or its street: the locality's own row, else the street's rows, else
 * all. */
static void fall_back(struct match *match, struct town_match *town)
{
    struct hits streets = town->hits;
    uint64_t finest =
        town->town->elements & CIVIC_BIT(CIVIC_A1) ? CIVIC_BIT(CIVIC_A1) : CIVIC_BIT(CIVIC_COUNTRY);
    bool is_named = town->agreed & (town_depth(town->town) < 2 ? finest : ELEMENTS_PLACE);
    /* A state stands for an address that says nothing finer. */
    bool takes_all = town->agreed & ELEMENTS_PLACE ||
                     (town->agreed & CIVIC_BIT(CIVIC_A1) && !(match->given & ~ELEMENTS_STATE));
    town->hits = (struct hits){0};
    town->rank = 0;
    for (size_t i = 0; i < streets.count; i++) {
        if (!add_own_rows(match, streets.items[i].locality, &town->hits)) {
            hits_add(&town->hits, match->arena, streets.items[i]);
        }
    }
    for (size_t i = 0;
         streets.count == 0 && (is_named || takes_all) && i < town->town->locality_count; i++) {
        const struct locality *locality = &town->town->localities[i];
        if (locality_counts(match, town, locality) && !add_own_rows(match, locality, &town->hits) &&
            takes_all) {
            hits_add(&town->hits, match->arena,
                     (struct hit){HIT_LOCALITY_ROWS, .locality = locality});
        }
    }
}

static void search_reading(struct match *match, struct town_match *town)
{
    struct reading *reading = &match->reading;
    if (reading->spelling != town->town->state->spelling) {
        reading->spelling = town->town->state->spelling;
        reading->key = street_key_of(reading->spelling, &reading->address);
    }
    for (size_t i = 0; i < town->town->locality_count; i++) {
        const struct locality *locality = &town->town->localities[i];
        if (locality_counts(match, town, locality)) {
            town->elements |= locality->elements;
            search_locality(match, town, locality);
        }
    }
}

/* The street as it was sent, and then under each name of which it is an alias. */
static void search_with_aliases(struct match *match, struct town_match *town)
{
    const struct addresses *addresses = match->addresses;
    const struct alias *aliases[MAX_ALIASES_FOUND];
    search_reading(match, town);
    size_t count = aliases_find(&addresses->aliases, addresses->index, &match->reading.address,
                                CIVIC_RD, aliases);
    for (size_t i = 0; i < count; i++) {
        if (alias_applies(aliases[i], addresses->index, town->town, &match->address)) {
            struct reading sent = match->reading;
            match->reading =
                (struct reading){.address.values[CIVIC_RD] = aliases[i]->name, .house = sent.house};
            search_reading(match, town);
            match->reading = sent;
        }
    }
}

static void town_search(struct match *match, struct town_match *town)
{
    town->hits = (struct hits){0};
    town->rank = 0;
    search_with_aliases(match, town);
    if (town->hits.count == 0 || town->hits.items->kind == HIT_STREET_ROWS) {
        fall_back(match, town);
    }
    town->kind = HIT_HOUSE;
    for (size_t i = 0; i < town->hits.count; i++) {
        town->kind = town->hits.items[i].kind < town->kind ? town->hits.items[i].kind : town->kind;
    }
}

/* A street that the town has only under another postcode leaves it open which of the two is right.
 */
static bool search_other_postcodes(struct match *match)
{
    bool knows_street = false;
    for (size_t i = 0, count = match->town_count; i < count; i++) {
        struct town_match whole = match->towns[i];
        if (!(whole.agreed & CIVIC_BIT(CIVIC_PC)) || !(whole.agreed & ELEMENTS_NAME) ||
            whole.town->locality_count == 1) {
            continue;
        }
        whole.agreed &= ~CIVIC_BIT(CIVIC_PC);
        whole.is_dissent = true;
        town_search(match, &whole);
        if (whole.knows_street) {
            match_add_town(match, whole);
            knows_street = true;
        }
    }
    return knows_street;
}

static bool search_towns(struct match *match)
{
    bool knows_street = false;
    const char *const *values = match->reading.address.values;
    match->reading.house = house_key_of(values[CIVIC_HNP], values[CIVIC_HNO], values[CIVIC_HNS]);
    for (size_t i = 0; i < match->town_count; i++) {
        town_search(match, &match->towns[i]);
        knows_street |= match->towns[i].knows_street;
    }
    return knows_street || !values[street_element(&match->address)] ||
           search_other_postcodes(match);
}

void match_streets(struct match *match)
{
    const struct civic_address *sent = &match->address;
    enum civic_element street = street_element(sent);
    struct street_split splits[MAX_SPLITS];
    match->reading = (struct reading){.address = *sent};
    if (search_towns(match)) {
        return;
    }
    uint32_t number = match->reading.house.number;
    size_t count = street_splits(match->addresses->index->any_spelling, sent->values[street],
                                 match->arena, splits);
    for (size_t i = 0; i < count; i++) {
        if (number == NO_NUMBER || number == house_key_of(NULL, splits[i].number, NULL).number) {
            match->reading = (struct reading){*sent, .is_split = true};
            match->reading.address.values[street] = splits[i].street;
            match->reading.address.values[CIVIC_HNO] =
                number == NO_NUMBER ? splits[i].number : sent->values[CIVIC_HNO];
            if (search_towns(match)) {
                return;
            }
        }
    }
    if (match->reading.is_split) {
        match->reading = (struct reading){.address = *sent};
        search_towns(match);
    }
}
