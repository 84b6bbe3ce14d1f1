/* The towns that an address may be in, by its names. */
#include <stdlib.h>

#include "match.h"

static void add_variants(struct match *match, enum civic_element element, size_t *capacity)
{
    const struct addresses *addresses = match->addresses;
    const struct alias *aliases[MAX_ALIASES_FOUND + 1];
    aliases[0] = NULL;
    size_t count = 1 + aliases_find(&addresses->aliases, addresses->index, &match->address, element,
                                    aliases + 1);
    for (size_t i = 0; i < count; i++) {
        struct variant *all =
            arena_grow(match->arena, match->variants, match->variant_count, capacity, sizeof *all);
        if (all) {
            match->variants = all;
            all[match->variant_count++] = (struct variant){
                element, aliases[i] ? aliases[i]->name : match->address.values[element],
                .alias = aliases[i]};
        }
    }
}

void match_start(struct match *match)
{
    size_t capacity = 0;
    for (uint64_t rest = match->given & ELEMENTS_LOCALITY; rest; rest &= rest - 1) {
        add_variants(match, __builtin_ctzll(rest), &capacity);
    }
    match->country =
        country_key(&match->addresses->index->spellings, match->address.values[CIVIC_COUNTRY]);
    match->postcode = postcode_key_of(match->address.values[CIVIC_PC]);
}

static const struct name_key *variant_key(struct variant *variant, const struct spelling *spelling)
{
    if (variant->spelling != spelling) {
        variant->spelling = spelling;
        variant->key = name_key_of(spelling, variant->text);
    }
    return &variant->key;
}

static bool variant_applies(const struct match *match, const struct variant *variant,
                            const struct town *town)
{
    return alias_applies(variant->alias, match->addresses->index, town, &match->address);
}

bool state_agrees(struct match *match, const struct town *town, uint64_t *agreed)
{
    const struct address_index *index = match->addresses->index;
    if (match->last_state != town->state) {
        match->last_state = town->state;
        match->last_state_agreed = 0;
        for (size_t i = 0; i < match->variant_count; i++) {
            const struct variant *variant = &match->variants[i];
            uint64_t element = CIVIC_BIT(variant->element) & ELEMENTS_STATE & town->elements;
            if (element && variant_applies(match, variant, town) &&
                (variant->element == CIVIC_A1
                     ? state_is_named(index, town->state, variant->text, match->country)
                     : town->state->country == (variant->alias
                                                    ? country_key(&index->spellings, variant->text)
                                                    : match->country))) {
                match->last_state_agreed |= element;
            }
        }
        match->last_state_agrees =
            match->last_state_agreed == (match->given & town->elements & ELEMENTS_STATE);
    }
    *agreed = match->last_state_agreed;
    return match->last_state_agrees;
}

bool locality_has_postcode(struct match *match, const struct locality *locality)
{
    const struct town *town = &match->addresses->index->towns.items[locality->town];
    bool has = locality->postcode && locality->postcode == match->postcode.hash;
    for (size_t i = 0; !has && i < match->variant_count; i++) {
        const struct variant *variant = &match->variants[i];
        has = variant->element == CIVIC_PC && variant->alias &&
              postcode_key_of(variant->text).hash == locality->postcode &&
              variant_applies(match, variant, town);
    }
    return has;
}

int town_depth(const struct town *town)
{
    uint64_t finer = town->elements & ~ELEMENTS_STATE;
    return finer & ~CIVIC_BIT(CIVIC_A2)           ? 3
           : finer                                ? 2
           : town->elements & CIVIC_BIT(CIVIC_A1) ? 1
                                                  : 0;
}

static bool states_are_compatible(const struct state *a, const struct state *b)
{
    if (a == b) {
        return true;
    }
    return (!a->country || !b->country || a->country == b->country) &&
           (!name_is_given(&a->name) || !name_is_given(&b->name) ||
            names_compare(&a->name, &b->name, true) != UNLIKE ||
            subdivisions_agree(a->subdivisions, b->subdivisions,
                               a->country ? a->country : b->country));
}

bool towns_are_compatible(const struct town *a, const struct town *b)
{
    uint64_t both = a->elements & b->elements;
    if (both & POSTCODE && !postcodes_start_alike(a->postcode, b->postcode)) {
        return false;
    }
    /* Münster is not Munster, unless their postcodes say so. One town may have two postal names. */
    enum likeness least = both & POSTCODE ? LIKE_FOLDED : LIKE_EXACT;
    both &= both & CIVIC_BIT(CIVIC_A3) ? ~CIVIC_BIT(CIVIC_PCN) : both;
    for (enum name_level level = 0; level < NAME_LEVEL_COUNT; level++) {
        if (both & CIVIC_BIT(name_elements[level]) &&
            names_compare(&a->names[level], &b->names[level], true) < least) {
            return false;
        }
    }
    return states_are_compatible(a->state, b->state);
}

void match_add_town(struct match *match, struct town_match town)
{
    struct town_match *all = arena_grow(match->arena, match->towns, match->town_count,
                                        &match->town_capacity, sizeof *all);
    if (all) {
        match->towns = all;
        all[match->town_count++] = town;
    }
}

static void note_dropped(struct match *match, const struct town *town)
{
    const struct town **all = arena_grow(match->arena, match->dropped, match->dropped_count,
                                         &match->dropped_capacity, sizeof(struct town *));
    if (all) {
        match->dropped = all;
        all[match->dropped_count++] = town;
    }
}

/* What one town's names have in common with the address's. */
struct name_evidence {
    uint64_t agreed; /* Sets of the address's elements. */
    uint64_t exact;
    uint64_t at_own_level;
    uint64_t as_town;
    uint64_t found;           /* The town's elements that the address has somewhere. */
    bool town_is_postal_name; /* The town's A3 is the address's PCN. */
};

static void weigh_variant(struct variant *variant, const struct town *town,
                          struct name_evidence *evidence)
{
    uint64_t element = CIVIC_BIT(variant->element);
    const struct name_key *key = variant_key(variant, town->state->spelling);
    for (enum name_level level = 0; level < NAME_LEVEL_COUNT; level++) {
        bool same_level = name_elements[level] == variant->element;
        enum likeness likeness = names_compare(key, &town->names[level], same_level);
        if (likeness != UNLIKE) {
            bool has_finer = town->elements & ELEMENTS_NAME & ~CIVIC_BIT(CIVIC_A2);
            evidence->agreed |= element;
            evidence->exact |= likeness == LIKE_EXACT ? element : 0;
            evidence->at_own_level |= same_level ? element : 0;
            evidence->as_town |= same_level || level != NAME_A2 || !has_finer ? element : 0;
            evidence->found |= CIVIC_BIT(name_elements[level]);
            evidence->town_is_postal_name |= level == NAME_A3 && variant->element == CIVIC_PCN;
        }
    }
}

/* Another town is another place. Districts, and postal names beside a right town, are often wrong.
 */
static bool has_other_town(const struct match *match, const struct town *town,
                           const struct name_evidence *evidence)
{
    const uint64_t a3 = CIVIC_BIT(CIVIC_A3);
    uint64_t unmatched = match->given & ~evidence->agreed;
    if (!(town->elements & a3)) {
        return false;
    }
    return (unmatched & a3 && !evidence->town_is_postal_name) ||
           (!(evidence->found & a3) && unmatched & (CIVIC_BIT(CIVIC_A2) | CIVIC_BIT(CIVIC_PCN)));
}

/* A table without A3 may have its towns in A2. */
static bool has_other_county(const struct match *match, const struct town *town,
                             const struct name_evidence *evidence)
{
    uint64_t found = town->elements & CIVIC_BIT(CIVIC_A3) ? 0 : evidence->found;
    return match->given & town->elements & ~evidence->agreed & ~found & CIVIC_BIT(CIVIC_A2);
}

static void weigh_town(struct match *match, const struct town *town)
{
    struct name_evidence evidence = {0};
    for (size_t i = 0; i < match->variant_count; i++) {
        struct variant *variant = &match->variants[i];
        if (CIVIC_BIT(variant->element) & ELEMENTS_NAME && variant_applies(match, variant, town)) {
            weigh_variant(variant, town, &evidence);
        }
    }
    uint64_t state = 0;
    if (!evidence.agreed || !state_agrees(match, town, &state)) {
        return;
    }
    match->known_names |= evidence.agreed;
    /* In another county it is another place, unless a known postcode has a say. */
    bool is_elsewhere = has_other_county(match, town, &evidence);
    if (has_other_town(match, town, &evidence) ||
        (is_elsewhere &&
         !postings_find(&match->addresses->index->by_postcode, match->postcode.hash).count)) {
        if (!is_elsewhere && evidence.agreed & CIVIC_BIT(CIVIC_A3)) {
            note_dropped(match, town);
        }
        return;
    }
    enum level_fit fit = evidence.at_own_level == evidence.agreed ? FIT_SAME_LEVEL
                         : evidence.as_town == evidence.agreed    ? FIT_OTHER_LEVEL
                                                                  : FIT_AS_COUNTY;
    match_add_town(match, (struct town_match){town, state | evidence.agreed,
                                              evidence.exact == evidence.agreed, fit,
                                              .has_other_county = is_elsewhere});
}

static int compare_numbers(const void *a, const void *b)
{
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* Every town that has one of the address's names, and contradicts none that is decisive. */
static void add_named_towns(struct match *match)
{
    const struct address_index *index = match->addresses->index;
    ARRAY_OF(uint32_t) numbers = {0};
    for (const struct spelling *spelling = index->spellings.first; spelling;
         spelling = spelling->next) {
        for (size_t i = 0; i < match->variant_count; i++) {
            uint64_t keys[MAX_NAME_POSTINGS];
            bool is_name = CIVIC_BIT(match->variants[i].element) & ELEMENTS_NAME;
            bool is_used = spelling != index->any_spelling || index->lacks_country;
            for (size_t k =
                     is_name && is_used
                         ? name_postings(variant_key(&match->variants[i], spelling), true, keys)
                         : 0;
                 k-- > 0;) {
                struct posting_list list = postings_find(&index->by_name, keys[k]);
                for (size_t j = 0; j < list.count; j++) {
                    match->arena->failed |= !ARRAY_PUSH(&numbers, list.items[j].item);
                }
            }
        }
    }
    array_sort(numbers.items, numbers.count, sizeof *numbers.items, compare_numbers);
    for (size_t i = 0; i < numbers.count; i++) {
        if (i == 0 || numbers.items[i] != numbers.items[i - 1]) {
            weigh_town(match, &index->towns.items[numbers.items[i]]);
        }
    }
    free(numbers.items);
}

void match_drop_beaten(struct match *match)
{
    size_t kept = 0;
    for (size_t i = 0; i < match->town_count; i++) {
        if (!match->towns[i].is_beaten) {
            match->towns[kept++] = match->towns[i];
        } else if (match->towns[i].agreed & ELEMENTS_NAME) {
            note_dropped(match, match->towns[i].town);
        }
    }
    match->town_count = kept;
}

bool has_more_names(const struct town_match *a, const struct town_match *b)
{
    return a->agreed & ~b->agreed & ELEMENTS_NAME && !(b->agreed & ~a->agreed & ELEMENTS_NAME);
}

/* A town gives way to another place that has the address's A3, or all its names and more. */
static void keep_best_named(struct match *match)
{
    const uint64_t a3 = CIVIC_BIT(CIVIC_A3);
    int most = 0;
    uint64_t agreed = 0;
    for (size_t i = 0; i < match->town_count; i++) {
        int count = __builtin_popcountll(match->towns[i].agreed & ELEMENTS_NAME);
        most = count > most ? count : most;
        agreed |= match->towns[i].agreed;
    }
    for (struct town_match *town = match->towns; town < match->towns + match->town_count; town++) {
        bool has_better = false;
        bool is_part = false;
        bool is_best = __builtin_popcountll(town->agreed & ELEMENTS_NAME) == most;
        for (size_t i = 0; !is_best && !is_part && i < match->town_count; i++) {
            if (has_more_names(&match->towns[i], town)) {
                has_better = true;
                is_part = towns_are_compatible(match->towns[i].town, town->town);
            }
        }
        town->is_beaten =
            (has_better && !is_part) || agreed & town->town->elements & ~town->agreed & a3;
    }
    match_drop_beaten(match);
}

static void add_by_state(struct match *match, const struct town *town)
{
    uint64_t state = 0;
    if (state_agrees(match, town, &state)) {
        match_add_town(match, (struct town_match){town, state, true, .level_fit = FIT_SAME_LEVEL});
    }
}

void match_towns(struct match *match)
{
    const struct address_index *index = match->addresses->index;
    if (!(match->given & (ELEMENTS_NAME | POSTCODE))) {
        bool says_more = match->given & ~CIVIC_BIT(CIVIC_COUNTRY);
        for (size_t i = 0; i < index->towns.count; i++) {
            if (says_more || town_depth(&index->towns.items[i]) == 0) {
                add_by_state(match, &index->towns.items[i]);
            }
        }
        return;
    }
    add_named_towns(match);
    keep_best_named(match);
    if (match->postcode.hash) {
        match_postcode(match);
    }
    for (size_t i = 0; i < index->state_towns.count; i++) {
        add_by_state(match, &index->towns.items[index->state_towns.items[i]]);
    }
}
