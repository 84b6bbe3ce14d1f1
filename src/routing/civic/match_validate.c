/* Which elements of an address were found right, and which wrong (RFC 5222, 8.4.2). */
#include "match.h"

static uint64_t coarsest(uint64_t set)
{
    return set & -set;
}

/* Looks at every state. False when the country or A1 is wrong, so that nothing finer is checked. */
static bool validate_state(struct match *match)
{
    uint64_t best = 0;
    bool any_possible = false;
    bool country_possible = false;
    for (const struct state *state = match->addresses->index->states; state; state = state->next) {
        uint64_t agreed = 0;
        const struct town *town = &match->addresses->index->towns.items[state->first_town];
        any_possible |= state_agrees(match, town, &agreed);
        if (!(match->given & town->elements & ~agreed & CIVIC_BIT(CIVIC_COUNTRY))) {
            country_possible = true;
            best |= agreed;
        }
    }
    match->valid |= best;
    if (!any_possible) {
        match->invalid |= CIVIC_BIT(country_possible ? CIVIC_A1 : CIVIC_COUNTRY);
    }
    return any_possible;
}

/* For an address that is in no town of the table. */
static void validate_unplaced(struct match *match)
{
    uint64_t listed = match->addresses->index->elements;
    uint64_t names = listed & ELEMENTS_NAME ? match->given & ELEMENTS_NAME : 0;
    uint64_t unknown = names & ~match->known_names;
    if (names & CIVIC_BIT(CIVIC_A3) & unknown) {
        match->valid |= match->known_names & CIVIC_BIT(CIVIC_A2);
        match->invalid |= CIVIC_BIT(CIVIC_A3);
    } else if (match->postcode_is_foreign) {
        match->valid |= match->known_names;
        match->invalid |= POSTCODE;
    } else if (names) {
        match->invalid |= coarsest(unknown ? unknown : names);
    } else {
        match->invalid |= match->given & listed & POSTCODE;
    }
}

/* What the chosen towns, and those that they lie in or hold, know. */
struct findings {
    uint64_t agreed;
    uint64_t listed;
    uint64_t street_fault;
    bool knows_street;
    bool knows_numbers;
    bool has_dissent;
};

static struct findings gather(const struct match *match)
{
    struct findings findings = {0};
    for (const struct town_match *town = match->towns; town < match->towns + match->town_count;
         town++) {
        bool is_chosen = !town->is_beaten && town->hits.count > 0;
        if (!is_chosen && !(match->best && towns_are_compatible(town->town, match->best->town))) {
            continue;
        }
        findings.has_dissent |= town->is_dissent && is_chosen;
        findings.agreed |= town->is_dissent ? 0 : town->agreed;
        findings.listed |= town->elements;
        findings.street_fault |= town->street_fault;
        findings.knows_street |= town->knows_street;
        findings.knows_numbers |= town->knows_numbers;
    }
    return findings;
}

static void validate_place(struct match *match, const struct findings *findings)
{
    uint64_t wrong = match->given & ~findings->agreed;
    match->valid |= findings->agreed;
    if (!(findings->agreed & (ELEMENTS_NAME | POSTCODE))) {
        if (validate_state(match)) {
            validate_unplaced(match);
        }
        return;
    }
    match->invalid |= wrong & findings->listed & (ELEMENTS_NAME | POSTCODE);
    if (!(findings->agreed & ELEMENTS_NAME) && findings->listed & ELEMENTS_NAME &&
        !(match->invalid & ELEMENTS_NAME)) {
        match->invalid |= coarsest(wrong & ELEMENTS_NAME);
    }
    /* A county's row may answer for a town that is not listed. */
    if (wrong & ~match->known_names & match->addresses->index->elements & CIVIC_BIT(CIVIC_A3) &&
        town_depth(match->best->town) == 2) {
        match->invalid |= CIVIC_BIT(CIVIC_A3);
    }
    if (findings->has_dissent) {
        match->valid &= ~POSTCODE;
        match->invalid |= POSTCODE;
    }
}

/* False when the street is not one of the table's, so that its houses cannot be checked. */
static bool validate_street(struct match *match, const struct findings *findings)
{
    uint64_t name = CIVIC_BIT(street_element(&match->address));
    uint64_t parts = match->given & ELEMENTS_STREET & (name | ~CIVIC_BIT(CIVIC_A6));
    bool is_placed = findings->agreed & (ELEMENTS_NAME | POSTCODE);
    if (!(parts & name) || findings->knows_street) {
        match->valid |= parts & name ? parts : 0;
        return true;
    }
    uint64_t listed = is_placed        ? findings->listed
                      : match->invalid ? 0
                                       : match->addresses->index->elements;
    uint64_t fault = findings->street_fault & parts;
    if (listed & ELEMENTS_STREET) {
        match->invalid |= fault ? fault : name;
        match->valid |= fault ? name : 0;
    }
    return false;
}

static void validate_number(struct match *match, const struct findings *findings,
                            enum hit_kind kind, bool has_number)
{
    const struct reading *reading = &match->reading;
    uint64_t number = match->given & ELEMENTS_NUMBER;
    uint64_t suffix = match->given & CIVIC_BIT(CIVIC_HNS);
    if (!reading->house.whole) {
        return;
    }
    if (kind == HIT_RANGE || (kind == HIT_HOUSE && has_number)) {
        match->valid |= kind == HIT_RANGE ? number & ~suffix : number;
    } else if (kind == HIT_NUMBER && suffix) {
        match->valid |= number & ~suffix;
        match->invalid |= suffix;
    } else if (findings->knows_numbers) {
        match->invalid |=
            CIVIC_BIT(number & CIVIC_BIT(CIVIC_HNO) ? CIVIC_HNO : street_element(&match->address));
    }
}

void match_validate(struct match *match)
{
    struct findings findings = gather(match);
    const struct hit *hit = match->hits.items;
    validate_place(match, &findings);
    if (validate_street(match, &findings) && hit) {
        validate_number(match, &findings, hit->kind,
                        hit->kind == HIT_HOUSE && block_name(hit->house.names, CIVIC_HNO));
    }
    if (hit && hit->kind == HIT_HOUSE) {
        uint64_t shared, differing;
        compare_details(match, match->best->town, hit->house.names, &shared, &differing);
        match->valid |= shared;
        match->invalid |= coarsest(differing);
    }
    match->valid &= ~match->invalid;
}
