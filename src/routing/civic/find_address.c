/* Routes a civic address: the rows that it stands for give places, which must all get one answer.
 */
#include "boundary.h"
#include "ecrf/base/clock.h"
#include "ecrf/routing/civic/suggestions.h"
#include "places.h"
#include "search.h"

enum {
    /* About a millisecond's work: so many rows whose areas are looked up. */
    HEAVY_ROWS = 1500,
};

typedef bool mapping_test(struct arena *arena, const struct mapping *a, const struct mapping *b);

static bool same_destination(struct arena *arena, const struct mapping *a, const struct mapping *b)
{
    return text_equal(mapping_destination(arena, a), mapping_destination(arena, b));
}

static bool same_mapping(struct arena *arena, const struct mapping *a, const struct mapping *b)
{
    (void)arena;
    return a->area == b->area && a->route == b->route;
}

static bool answers_agree(struct arena *arena, const struct answer *a, const struct answer *b,
                          mapping_test *same)
{
    return a->outcome == b->outcome &&
           (a->mapping_count == 0 || same(arena, a->mappings, b->mappings));
}

static bool search_place(const struct search *search, const struct place *place,
                         struct answer *answer)
{
    *answer = answer_none(search);
    if (!place->layer) {
        return search_at_point(search, place->position, answer);
    }
    const struct area *area = snapshot_find_area(search->snapshot, place->layer, place->key);
    return !area || search_in_area(search, area, answer);
}

/* The places of some rows, and the answer that those so far have in common. */
struct agreement {
    struct place_set places;
    size_t routed; /* How many of the places have been asked. */
    bool holds;
    bool is_by_reach; /* Some place lies outside the area that answers for it. */
    struct answer answer;
};

static void route_places(const struct search *search, struct agreement *agreement,
                         mapping_test *same)
{
    agreement->holds &= !agreement->places.is_too_large;
    for (; agreement->holds && agreement->routed < agreement->places.count; agreement->routed++) {
        struct answer answer;
        search->arena->failed |=
            !search_place(search, &agreement->places.items[agreement->routed], &answer);
        agreement->is_by_reach |= answer.rule == RULE_NEAREST;
        /* Where an area has no route, the nearest other one answers, which differs within it. */
        agreement->places.items[agreement->routed].is_by_reach = answer.rule == RULE_NEAREST;
        if (agreement->routed == 0) {
            agreement->answer = answer;
            continue;
        }
        agreement->answer.valid_until =
            time_earlier(agreement->answer.valid_until, answer.valid_until);
        agreement->holds = answers_agree(search->arena, &answer, &agreement->answer, same);
    }
}

static void route_hits(const struct search *search, struct hits hits, mapping_test *same,
                       struct agreement *agreement)
{
    for (size_t i = 0; agreement->holds && !search->arena->failed && i < hits.count; i++) {
        places_add_hit(&agreement->places, search->snapshot->addresses, &hits.items[i],
                       search->arena);
        route_places(search, agreement, same);
    }
    for (size_t i = 0; agreement->is_by_reach && i < agreement->routed; i++) {
        agreement->holds &=
            !(agreement->places.items[i].is_by_reach && agreement->places.items[i].has_companions);
    }
}

static size_t effort_of(const struct addresses *addresses, struct hits hits)
{
    size_t effort = 0;
    for (size_t i = 0; i < hits.count; i++) {
        effort += places_effort(addresses, &hits.items[i]);
    }
    return effort;
}

/* One address of a location, matched and routed. */
struct attempt {
    struct match match;
    struct agreement agreement;
};

/* A house's boundary must not cost the look at a whole town, which only its own row may take. */
static bool is_affordable(const struct attempt *attempt, const struct boundary *boundary)
{
    size_t rows = 0;
    for (size_t i = 0; i < boundary->rows.count; i++) {
        const struct hit *hit = &boundary->rows.items[i];
        bool is_own = hit->locality == attempt->match.hits.items->locality;
        rows += hit->kind == HIT_LOCALITY_ROWS && !is_own ? hit->locality->rows : 0;
    }
    return rows <= HEAVY_ROWS;
}

static void add_boundary(const struct search *search, const struct attempt *attempt,
                         struct answer *answer)
{
    for (enum boundary_scope scope = boundary_widest_scope(&attempt->match); scope <= SCOPE_HOUSE;
         scope++) {
        struct boundary boundary;
        struct agreement agreement = attempt->agreement;
        /* The answer's own place need not be routed again. Others had only its destination. */
        agreement.places = (struct place_set){
            arena_copy(search->arena, agreement.places.items, sizeof(struct place)), 1, 1, false};
        agreement.routed = 1;
        if (search->arena->failed || !boundary_draft(&attempt->match, scope, &boundary) ||
            !is_affordable(attempt, &boundary)) {
            continue;
        }
        route_hits(search, boundary.rows, same_mapping, &agreement);
        if (agreement.holds && !agreement.is_by_reach) {
            answer->valid_until = agreement.answer.valid_until;
            answer->civic.boundary =
                arena_copy(search->arena, &boundary.address, sizeof boundary.address);
            return;
        }
    }
}

static bool try_address(const struct search *search, const struct civic_address *address,
                        struct attempt *attempt)
{
    attempt->agreement = (struct agreement){.holds = true, .answer = answer_none(search)};
    if (address_match(search->snapshot->addresses, address, search->arena, &attempt->match)) {
        route_hits(search, attempt->match.hits, same_destination, &attempt->agreement);
    }
    return !search->arena->failed;
}

/* Of an address's translations, the best has the most specific row, and then the fewest faults. */
static int merit_of(const struct attempt *attempt)
{
    const struct match *match = &attempt->match;
    enum hit_kind kind = match->best ? match->best->kind : HIT_LOCALITY_ROWS;
    int depth = !match->best                ? 0
                : kind >= HIT_STREET        ? (int)kind + 2
                : match->best->knows_street ? 4 + 1
                                            : town_depth(match->best->town) + 1;
    return 4 * (CIVIC_ELEMENT_COUNT * depth - __builtin_popcountll(match->invalid)) +
           attempt->agreement.holds;
}

static bool try_translations(const struct search *search, const struct civic_address *address,
                             struct attempt *best)
{
    bool ok = try_address(search, address, best);
    bool is_tied = false;
    while (ok && (address = address->translation)) {
        struct attempt other;
        ok = try_address(search, address, &other);
        if (ok && merit_of(&other) > merit_of(best)) {
            *best = other;
            is_tied = false;
        } else if (ok && merit_of(&other) == merit_of(best)) {
            is_tied |= !answers_agree(search->arena, &other.agreement.answer,
                                      &best->agreement.answer, same_destination);
        }
    }
    best->agreement.holds &= !is_tied;
    return ok;
}

static const char *describe_fault(const struct match *match, bool is_ambiguous)
{
    uint64_t wrong =
        match->invalid & ELEMENTS_LOCALITY ? match->invalid & ELEMENTS_LOCALITY : match->invalid;
    if (!wrong || (match->hits.count > 0 && !is_ambiguous)) {
        return NULL;
    }
    enum civic_element element = __builtin_ctzll(wrong);
    const char *why =
        element != CIVIC_PC || !(match->postcode_is_known || match->postcode_is_foreign)
            ? "is not listed there"
        : match->postcode_is_known ? "belongs to another place"
                                   : "is from another region than its town";
    return arena_printf(match->arena, "the address's %s, \"%s\", %s%s", civic_element_name(element),
                        match->address.values[element], why,
                        is_ambiguous ? ", so the address fits places with different answers" : "");
}

bool search_by_address(const struct search *search, const struct civic_address *address,
                       struct answer *answer)
{
    struct attempt attempt;
    if (!try_translations(search, address, &attempt)) {
        return false;
    }
    const struct match *match = &attempt.match;
    if (attempt.agreement.holds) {
        *answer = attempt.agreement.answer;
    } else {
        answer->rule = RULE_AMBIGUOUS_ADDRESS;
        answer->valid_until = attempt.agreement.answer.valid_until;
    }
    answer->civic = (struct civic_verdict){
        match->valid, match->invalid, .unchecked = match->given & ~match->valid & ~match->invalid};
    answer->civic.fault = describe_fault(match, !attempt.agreement.holds);
    if (answer->outcome == OUTCOME_FOUND && !attempt.agreement.is_by_reach) {
        add_boundary(search, &attempt, answer);
    }
    if (search->query->explain && match->invalid) {
        struct similar_addresses similar =
            address_similar(search->snapshot, &match->address, search->arena);
        answer->civic.similar = similar.items;
        answer->civic.similar_count = similar.count;
    }
    return !search->arena->failed;
}

static bool needs_survey(const struct addresses *addresses, const struct civic_address *address)
{
    if (!(civic_elements(address) & (ELEMENTS_NAME | CIVIC_BIT(CIVIC_PC)))) {
        return true;
    }
    struct arena arena = {0};
    struct match match;
    bool is_heavy = !address_match(addresses, address, &arena, &match) ||
                    effort_of(addresses, match.hits) > HEAVY_ROWS;
    if (!is_heavy && match.best && boundary_widest_scope(&match) == SCOPE_LOCALITY) {
        is_heavy = places_effort(addresses, &(struct hit){HIT_LOCALITY_ROWS,
                                                          .locality = match.hits.items->locality}) >
                   HEAVY_ROWS;
    }
    arena_free(&arena);
    return is_heavy;
}

bool address_is_heavy(const struct snapshot *snapshot, const struct civic_address *address)
{
    const struct address_index *index = snapshot->addresses->index;
    /* An address that is a whole area may have to be shared out among another layer's. */
    bool is_heavy = index->elements & ELEMENTS_AREA_MARK && snapshot_layer_count(snapshot) > 1;
    for (; !is_heavy && address && index->rows > HEAVY_ROWS; address = address->translation) {
        is_heavy = needs_survey(snapshot->addresses, address);
    }
    return is_heavy;
}
