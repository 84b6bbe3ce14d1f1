/* What the postcode says about the towns that an address's names leave. */
#include "match.h"

enum {
    /* Comparing towns in pairs stops at so many, which can only leave an address more in doubt. */
    MAX_COMPARED = 64,
};

/* Marks the named towns that have the postcode, and adds the other towns that have it. */
static void add_postcode_towns(struct match *match, uint64_t postcode)
{
    const struct address_index *index = match->addresses->index;
    struct posting_list list = postings_find(&index->by_postcode, postcode);
    for (size_t i = 0; i < list.count; i++) {
        const struct locality *locality = &index->localities.items[list.items[i].item];
        const struct town *town = &index->towns.items[locality->town];
        uint64_t state = 0;
        if (!state_agrees(match, town, &state) || !locality_has_postcode(match, locality)) {
            continue;
        }
        match->postcode_is_known = true;
        size_t at = 0;
        while (at < match->town_count && match->towns[at].town != town) {
            at++;
        }
        if (at < match->town_count) {
            match->towns[at].agreed |= POSTCODE;
        } else {
            match_add_town(match, (struct town_match){town, state | POSTCODE, true,
                                                      .level_fit = FIT_SAME_LEVEL});
        }
    }
}

/* The part that a town plays where the address has both a known town and a postcode. */
enum standing {
    NAME_AND_POSTCODE,
    NAME_AND_START,    /* Its postcodes begin as the address's does. */
    NAME_ALONE,        /* It has no postcodes. */
    NAME_AGAINST_CODE, /* Its postcodes are from another region. */
    POSTCODE_ALONE,
    STANDING_COUNT,
};

static enum standing standing_of(const struct match *match, const struct town_match *town)
{
    if (town->agreed & POSTCODE) {
        return town->agreed & ELEMENTS_NAME ? NAME_AND_POSTCODE : POSTCODE_ALONE;
    }
    if (!town->town->postcode.hash) {
        return NAME_ALONE;
    }
    return postcodes_start_alike(town->town->postcode, match->postcode) ? NAME_AND_START
                                                                        : NAME_AGAINST_CODE;
}

/* Whether a town of that standing can be the same place; if `with_fewer_names`, a wider one. */
static bool has_kin(const struct match *match, const struct town_match *town,
                    enum standing standing, bool with_fewer_names)
{
    for (size_t i = 0, compared = 0; i < match->town_count && compared < MAX_COMPARED; i++) {
        const struct town_match *other = &match->towns[i];
        if (standing_of(match, other) == standing) {
            compared++;
            if ((!with_fewer_names || has_more_names(town, other)) &&
                towns_are_compatible(town->town, other->town)) {
                return true;
            }
        }
    }
    return false;
}

static void judge_beside_agreement(const struct match *match, struct town_match *town)
{
    switch (standing_of(match, town)) {
    case NAME_AND_POSTCODE:
        break;
    case NAME_ALONE:
        town->is_beaten = !has_kin(match, town, NAME_AND_POSTCODE, false);
        break;
    case POSTCODE_ALONE:
        town->is_beaten = town->town->elements & ELEMENTS_NAME;
        break;
    default:
        /* The address's district has another postcode than the address. */
        town->is_dissent = has_kin(match, town, NAME_AND_POSTCODE, true);
        town->is_beaten = !town->is_dissent;
    }
}

static void judge_without_agreement(const struct match *match, struct town_match *town,
                                    bool any_starts_alike)
{
    switch (standing_of(match, town)) {
    case NAME_ALONE:
        town->is_beaten = !match->postcode_is_known &&
                          has_kin(match, town, NAME_AGAINST_CODE, false) &&
                          !has_kin(match, town, NAME_AND_START, false);
        break;
    case NAME_AGAINST_CODE:
        town->is_beaten = !match->postcode_is_known || any_starts_alike;
        break;
    case POSTCODE_ALONE:
        town->is_dissent = !has_kin(match, town, NAME_ALONE, false);
        break;
    default:
        break;
    }
}

void match_postcode(struct match *match)
{
    size_t named = match->town_count;
    for (size_t i = 0; i < match->variant_count; i++) {
        const struct variant *variant = &match->variants[i];
        if (variant->element == CIVIC_PC) {
            add_postcode_towns(match, variant->alias ? postcode_key_of(variant->text).hash
                                                     : match->postcode.hash);
        }
    }
    bool any[STANDING_COUNT] = {false};
    for (size_t i = 0; i < match->town_count; i++) {
        any[standing_of(match, &match->towns[i])] = true;
    }
    for (size_t i = 0; named > 0 && i < match->town_count; i++) {
        if (any[NAME_AND_POSTCODE]) {
            judge_beside_agreement(match, &match->towns[i]);
        } else {
            judge_without_agreement(match, &match->towns[i], any[NAME_AND_START]);
        }
        match->towns[i].is_beaten |= match->towns[i].has_other_county && !match->postcode_is_known;
    }
    match_drop_beaten(match);
    match->postcode_is_foreign = named > 0 && match->town_count == 0;
}
