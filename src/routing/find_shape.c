/* The greatest overlap: which destination holds the most of a shape. */
#include <string.h>

#include "mapping.h"

/* Less is a touch, or rounding. */
static const double LEAST_SHARE_M2 = 1e-4;
/* Overlaps that differ by less than this part are a tie. */
static const double TIE = 1e-7;

/* A claim's region within the shape. */
struct stake {
    const struct claim *claim;
    double square_metres;
    const char *destination; /* Equal for equal URIs. */
};

struct stakes {
    struct stake *items;
    size_t count;
    double whole;
};

static const char *describe_destination(const struct search *search, const struct claim *claim)
{
    struct mapping mapping;
    if (!mapping_make_destination(search, claim, &mapping)) {
        return NULL;
    }
    size_t size = mapping.server ? strlen(mapping.server) + 1 : 1;
    for (size_t i = 0; i < mapping.uris.count; i++) {
        if (mapping.entity && text_starts_with_nocase(mapping.uris.items[i], "https:")) {
            mapping.uris.items[i] = mapping.entity->canonical;
        }
        size += strlen(mapping.uris.items[i]) + 1;
    }
    text_list_sort(&mapping.uris);
    char *text = arena_alloc(search->arena, size);
    char *end = text ? stpcpy(text, mapping.server ? mapping.server : "") : NULL;
    for (size_t i = 0; end && i < mapping.uris.count; i++) {
        end = stpcpy(stpcpy(end, " "), mapping.uris.items[i]);
    }
    return text;
}

static int compare_destinations(const void *a, const void *b)
{
    const struct stake *left = a, *right = b;
    int order = strcmp(left->destination, right->destination);
    return order ? order : COMPARE(left->claim, right->claim);
}

static bool outweighs(const struct stake *a, const struct stake *b)
{
    if (!b->claim || a->square_metres > b->square_metres * (1 + TIE)) {
        return true;
    }
    return a->square_metres >= b->square_metres * (1 - TIE) &&
           a->claim->area->number < b->claim->area->number;
}

/* The greatest region of the destination with the greatest sum. Sorts the stakes. */
static const struct claim *choose_winner(struct stakes stakes)
{
    array_sort(stakes.items, stakes.count, sizeof *stakes.items, compare_destinations);
    struct stake winner = {0};
    for (size_t first = 0, end = 0; first < stakes.count; first = end) {
        struct stake greatest = {0};
        double sum = 0;
        for (; end < stakes.count &&
               text_equal(stakes.items[end].destination, stakes.items[first].destination);
             end++) {
            sum += stakes.items[end].square_metres;
            greatest = outweighs(&stakes.items[end], &greatest) ? stakes.items[end] : greatest;
        }
        greatest.square_metres = sum;
        winner = outweighs(&greatest, &winner) ? greatest : winner;
    }
    return winner.claim;
}

static int compare_sizes(const void *a, const void *b)
{
    const struct stake *left = a, *right = b;
    int order = COMPARE(right->square_metres, left->square_metres);
    return order ? order : COMPARE(left->claim, right->claim);
}

static bool explain(const struct search *search, struct stakes stakes, struct answer *answer)
{
    struct share *shares = arena_array(search->arena, stakes.count, sizeof *shares);
    array_sort(stakes.items, stakes.count, sizeof *stakes.items, compare_sizes);
    for (size_t i = 0; shares && i < stakes.count; i++) {
        shares[i].square_metres = stakes.items[i].square_metres;
        shares[i].fraction = stakes.items[i].square_metres / stakes.whole;
        if (!mapping_make(search, stakes.items[i].claim, &shares[i].mapping)) {
            return false;
        }
    }
    answer->shares = shares;
    answer->share_count = stakes.count;
    return shares != NULL;
}

static bool answer_by_stakes(const struct search *search, struct stakes stakes,
                             struct answer *answer)
{
    if (stakes.count == 0) {
        return true;
    }
    for (size_t i = 0; i < stakes.count && stakes.count > 1; i++) {
        if (!(stakes.items[i].destination = describe_destination(search, stakes.items[i].claim))) {
            return false;
        }
    }
    answer->rule = RULE_GREATEST_OVERLAP;
    return search_answer_with(search, choose_winner(stakes), 1, answer) &&
           (!search->query->explain || explain(search, stakes, answer));
}

/* What is shared out: an outline, or else a whole area. */
struct subject {
    const struct outline *outline;
    const struct area *area;
};

static bool measure_stakes(const struct search *search, struct subject subject,
                           struct area_list near, struct stakes *stakes)
{
    struct claims claims;
    uint32_t *numbers = arena_array(search->arena, near.count, sizeof *numbers);
    double *sizes = arena_array(search->arena, near.count, sizeof *sizes);
    *stakes =
        (struct stakes){.items = arena_array(search->arena, near.count, sizeof(struct stake))};
    if (!numbers || !sizes || !stakes->items || !search_claims(search, near, &claims)) {
        return false;
    }
    for (size_t i = 0; i < claims.count; i++) {
        numbers[i] = claims.items[i].area->number;
    }
    const struct area_index *index = snapshot_index(search->snapshot);
    struct division division = {.areas = numbers, .count = claims.count, .square_metres = sizes};
    if (subject.outline ? !area_index_divide(index, subject.outline, &division)
                        : !area_index_divide_area(index, subject.area->number, &division)) {
        return false;
    }
    stakes->whole = division.whole;
    for (size_t i = 0; i < claims.count; i++) {
        stakes->items[stakes->count] = (struct stake){&claims.items[i], sizes[i], NULL};
        stakes->count += sizes[i] > LEAST_SHARE_M2;
    }
    return true;
}

static void add_to_stake(struct stakes *stakes, const struct claim *claim, double square_metres)
{
    for (size_t i = 0; i < stakes->count; i++) {
        if (stakes->items[i].claim->area == claim->area) {
            stakes->items[i].square_metres += square_metres;
            return;
        }
    }
    stakes->items[stakes->count++] = (struct stake){claim, square_metres, NULL};
}

static bool estimate_stakes(const struct search *search, const struct outline *outline,
                            struct stakes *stakes, struct answer *answer)
{
    struct samples samples;
    if (!outline_sample(outline, search->arena, &samples)) {
        return false;
    }
    *stakes =
        (struct stakes){.items = arena_array(search->arena, samples.count, sizeof(struct stake))};
    for (size_t i = 0; stakes->items && i < samples.count; i++) {
        const struct sample *sample = &samples.items[i];
        struct area_list areas;
        struct claims claims;
        if (!area_index_at(snapshot_index(search->snapshot), sample->position, search->arena,
                           &areas) ||
            !search_claims(search, areas, &claims)) {
            return false;
        }
        search_limit_validity_by(search, areas, answer);
        stakes->whole += sample->square_metres;
        if (claims.count > 0) {
            add_to_stake(stakes, claims.items, sample->square_metres);
        }
    }
    return stakes->items != NULL;
}

static bool find_stakes(const struct search *search, const struct outline *outline,
                        struct stakes *stakes, struct answer *answer)
{
    if (search->query->location->is_rough) {
        return estimate_stakes(search, outline, stakes, answer);
    }
    struct area_list near;
    if (!area_index_near(snapshot_index(search->snapshot), outline->box, search->arena, &near)) {
        return false;
    }
    search_limit_validity_by(search, near, answer);
    return measure_stakes(search, (struct subject){.outline = outline}, near, stakes);
}

/* For a shape that no edge comes near, and so is all in one region. */
static bool search_at_centre(const struct search *search, const struct shape *shape,
                             struct answer *answer)
{
    bool ok = search_at_point(search, shape->centre, answer);
    answer->mapping_count = answer->mapping_count > 0;
    return ok;
}

bool search_in_shape(const struct search *search, const struct shape *shape, struct answer *answer)
{
    const struct area_index *index = snapshot_index(search->snapshot);
    if (!search->query->explain && area_index_count_edges(index, shape_box(shape), 1) == 0) {
        return search_at_centre(search, shape, answer);
    }
    struct outline outline;
    struct stakes stakes;
    if (!shape_outline(shape, search->arena, &outline) ||
        !find_stakes(search, &outline, &stakes, answer)) {
        return false;
    }
    if (stakes.whole <= LEAST_SHARE_M2) {
        return search_at_point(search, shape->centre, answer);
    }
    return answer_by_stakes(search, stakes, answer);
}

static bool is_unbeaten(const struct search *search, const struct claim *claim,
                        struct area_list overlapping)
{
    for (size_t i = 0; i < overlapping.count; i++) {
        struct claim rival;
        if (search_claim(search, snapshot_area(search->snapshot, overlapping.numbers[i]), &rival) &&
            claim_compare(&rival, claim) < 0) {
            return false;
        }
    }
    return true;
}

bool search_in_area(const struct search *search, const struct area *area, struct answer *answer)
{
    const struct area_index *index = snapshot_index(search->snapshot);
    struct area_list near;
    struct claim claim;
    if (!area_index_overlapping(index, area->number, &near)) {
        return false;
    }
    search_limit_validity(search, area, answer);
    search_limit_validity_by(search, near, answer);
    bool has_route = search_claim(search, area, &claim);
    if (has_route && is_unbeaten(search, &claim, near)) {
        answer->rule = near.count ? RULE_GREATEST_OVERLAP : RULE_ONLY_AREA;
        return search_answer_with(search, &claim, 1, answer);
    }
    struct stakes stakes;
    return near.count == 0 ||
           (area_index_near(index, area_index_box(index, area->number), search->arena, &near) &&
            measure_stakes(search, (struct subject){.area = area}, near, &stakes) &&
            answer_by_stakes(search, stakes, answer));
}
