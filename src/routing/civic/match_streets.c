/* The rows of a town that fit an address best: by its street, or else those for the whole town. */
#include "match.h"

#define ELEMENTS_PLACE (ELEMENTS_NAME | CIVIC_BIT(CIVIC_PC))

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
        if (number == NO_NUMBER || !splits[i].number ||
            number == house_key_of(NULL, splits[i].number, NULL).number) {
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
