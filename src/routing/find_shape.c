/* The greatest overlap: which destination holds the most of a shape. */
#include <math.h>
#include <string.h>

#include "mapping.h"

/* A smaller overlap comes from touching edges or from rounding. */
static const double MIN_SHARE_M2 = 1e-4;
/* Overlaps that differ by less than this part are a tie. */
static const double TIE = 1e-7;

/* A candidate's region within the shape. */
struct overlap {
    const struct candidate *candidate;
    double square_metres;
    const char *destination;
};

struct overlaps {
    struct overlap *items;
    size_t count;
    double whole;
    bool lacks_a_layer; /* One that held less than its minimum share was left out. */
};

static const char *destination_of(const struct search *search, const struct candidate *candidate)
{
    struct mapping mapping;
    return mapping_make_destination(search, candidate, &mapping)
               ? mapping_destination(search->arena, &mapping)
               : NULL;
}

static int compare_destinations(const void *a, const void *b)
{
    const struct overlap *left = a, *right = b;
    int order = strcmp(left->destination, right->destination);
    return order ? order : COMPARE(left->candidate, right->candidate);
}

static bool outweighs(const struct overlap *a, const struct overlap *b)
{
    if (!b->candidate || a->square_metres > b->square_metres * (1 + TIE)) {
        return true;
    }
    return a->square_metres >= b->square_metres * (1 - TIE) &&
           a->candidate->area->number < b->candidate->area->number;
}

/* The greatest region of the destination with the greatest sum. Sorts the overlaps. */
static const struct candidate *choose_winner(struct overlaps overlaps)
{
    array_sort(overlaps.items, overlaps.count, sizeof *overlaps.items, compare_destinations);
    struct overlap winner = {0};
    for (size_t first = 0, end = 0; first < overlaps.count; first = end) {
        struct overlap greatest = {0};
        double sum = 0;
        for (; end < overlaps.count &&
               text_equal(overlaps.items[end].destination, overlaps.items[first].destination);
             end++) {
            sum += overlaps.items[end].square_metres;
            greatest = outweighs(&overlaps.items[end], &greatest) ? overlaps.items[end] : greatest;
        }
        greatest.square_metres = sum;
        winner = outweighs(&greatest, &winner) ? greatest : winner;
    }
    return winner.candidate;
}

static int compare_sizes(const void *a, const void *b)
{
    const struct overlap *left = a, *right = b;
    int order = COMPARE(right->square_metres, left->square_metres);
    return order ? order : COMPARE(left->candidate, right->candidate);
}

static bool explain(const struct search *search, struct overlaps overlaps, struct answer *answer)
{
    struct share *shares = arena_array(search->arena, overlaps.count, sizeof *shares);
    array_sort(overlaps.items, overlaps.count, sizeof *overlaps.items, compare_sizes);
    for (size_t i = 0; shares && i < overlaps.count; i++) {
        shares[i].square_metres = overlaps.items[i].square_metres;
        shares[i].fraction = overlaps.items[i].square_metres / overlaps.whole;
        if (!mapping_make(search, overlaps.items[i].candidate, &shares[i].mapping)) {
            return false;
        }
    }
    answer->shares = shares;
    answer->share_count = overlaps.count;
    return shares != NULL;
}

static bool answer_by_overlaps(const struct search *search, struct overlaps overlaps,
                               struct answer *answer)
{
    if (overlaps.count == 0) {
        return true;
    }
    for (size_t i = 0; i < overlaps.count && overlaps.count > 1; i++) {
        if (!(overlaps.items[i].destination =
                  destination_of(search, overlaps.items[i].candidate))) {
            return false;
        }
    }
    answer->rule = RULE_GREATEST_OVERLAP;
    return search_answer_with(search, choose_winner(overlaps), 1, answer) &&
           (!search->query->explain || explain(search, overlaps, answer));
}

/* What is divided among the areas: an outline, or else a whole area. */
struct subject {
    const struct outline *outline;
    const struct area *area;
};

static bool divide(const struct search *search, struct subject subject, struct division *division)
{
    const struct area_index *index = snapshot_index(search->snapshot);
    division->square_metres = arena_array(search->arena, division->count, sizeof(double));
    return division->square_metres &&
           (subject.outline ? area_index_divide(index, subject.outline, division)
                            : area_index_divide_area(index, subject.area->number, division));
}

static bool is_share_too_small(const struct layer *layer, double held, double whole)
{
    return 100 * held * (1 + TIE) < layer->min_share * whole;
}

/* Takes a layer's areas off the list, unless together they hold its minimum share. */
static bool apply_min_share(const struct search *search, struct subject subject,
                            const struct layer *layer, struct area_list *near)
{
    uint32_t *own = arena_array(search->arena, near->count, sizeof *own);
    uint32_t *others = arena_array(search->arena, near->count, sizeof *others);
    struct division division = {.areas = own};
    struct area_list rest = {.numbers = others};
    for (size_t i = 0; own && others && i < near->count; i++) {
        bool is_own = snapshot_area(search->snapshot, near->numbers[i])->layer == layer;
        *(is_own ? &own[division.count++] : &others[rest.count++]) = near->numbers[i];
    }
    if (!own || !others || (division.count > 0 && !divide(search, subject, &division))) {
        return false;
    }
    double held = 0;
    for (size_t i = 0; i < division.count; i++) {
        held += division.square_metres[i];
    }
    *near = held > 0 && is_share_too_small(layer, held, division.whole) ? rest : *near;
    return true;
}

static bool measure_overlaps(const struct search *search, struct subject subject,
                             struct area_list near, struct overlaps *overlaps)
{
    size_t near_count = near.count;
    for (size_t i = 0; i < snapshot_layer_count(search->snapshot); i++) {
        const struct layer *layer = snapshot_layer(search->snapshot, i);
        if (layer->min_share > 0 && !apply_min_share(search, subject, layer, &near)) {
            return false;
        }
    }
    struct candidates candidates;
    uint32_t *numbers = arena_array(search->arena, near.count, sizeof *numbers);
    *overlaps =
        (struct overlaps){.items = arena_array(search->arena, near.count, sizeof(struct overlap)),
                          .lacks_a_layer = near.count < near_count};
    if (!numbers || !overlaps->items || !search_candidates(search, near, &candidates)) {
        return false;
    }
    for (size_t i = 0; i < candidates.count; i++) {
        numbers[i] = candidates.items[i].area->number;
    }
    struct division division = {.areas = numbers, .count = candidates.count};
    if (!divide(search, subject, &division)) {
        return false;
    }
    overlaps->whole = division.whole;
    for (size_t i = 0; i < candidates.count; i++) {
        double size = division.square_metres[i];
        overlaps->items[overlaps->count] = (struct overlap){&candidates.items[i], size, NULL};
        overlaps->count += size > MIN_SHARE_M2;
    }
    return true;
}

static void add_to_overlap(struct overlaps *overlaps, const struct candidate *candidate,
                           double square_metres)
{
    for (size_t i = 0; i < overlaps->count; i++) {
        if (overlaps->items[i].candidate->area == candidate->area) {
            overlaps->items[i].square_metres += square_metres;
            return;
        }
    }
    overlaps->items[overlaps->count++] = (struct overlap){candidate, square_metres, NULL};
}

/* For an estimate, where a layer's share is what its areas won of the samples. */
static void drop_small_shares(struct overlaps *overlaps)
{
    for (size_t i = 0; i < overlaps->count;) {
        const struct layer *layer = overlaps->items[i].candidate->area->layer;
        double held = 0;
        for (size_t j = 0; layer->min_share > 0 && j < overlaps->count; j++) {
            const struct overlap *other = &overlaps->items[j];
            held += other->candidate->area->layer == layer ? other->square_metres : 0;
        }
        if (is_share_too_small(layer, held, overlaps->whole)) {
            overlaps->items[i] = overlaps->items[--overlaps->count];
            overlaps->lacks_a_layer = true;
        } else {
            i++;
        }
    }
}

static bool estimate_overlaps(const struct search *search, const struct outline *outline,
                              struct overlaps *overlaps, struct answer *answer)
{
    struct samples samples;
    if (!outline_sample(outline, search->arena, &samples)) {
        return false;
    }
    *overlaps = (struct overlaps){
        .items = arena_array(search->arena, samples.count, sizeof(struct overlap))};
    for (size_t i = 0; overlaps->items && i < samples.count; i++) {
        const struct sample *sample = &samples.items[i];
        struct area_list areas;
        struct candidates candidates;
        if (!area_index_at(snapshot_index(search->snapshot), sample->position, search->arena,
                           &areas) ||
            !search_candidates(search, areas, &candidates)) {
            return false;
        }
        search_limit_validity_by(search, areas, answer);
        overlaps->whole += sample->square_metres;
        if (candidates.count > 0) {
            add_to_overlap(overlaps, candidates.items, sample->square_metres);
        }
    }
    drop_small_shares(overlaps);
    return overlaps->items != NULL;
}

static bool find_overlaps(const struct search *search, const struct outline *outline,
                          struct overlaps *overlaps, struct answer *answer)
{
    if (search->query->estimate) {
        return estimate_overlaps(search, outline, overlaps, answer);
    }
    struct area_list near;
    if (!area_index_near(snapshot_index(search->snapshot), outline->box, search->arena, &near)) {
        return false;
    }
    search_limit_validity_by(search, near, answer);
    return measure_overlaps(search, (struct subject){.outline = outline}, near, overlaps);
}

/* A polygon has no centre of its own, so the middle of its box stands for one. */
static struct position centre_of(const struct shape *shape)
{
    if (shape->kind != SHAPE_POLYGON) {
        return shape->centre;
    }
    struct box box = shape_box(shape);
    return (struct position){(box.south + box.north) / 2,
                             remainder((box.west + box.east) / 2, 360)};
}

/* For a shape that no edge comes near, and so is all in one region. */
static bool search_at_centre(const struct search *search, const struct shape *shape,
                             struct answer *answer)
{
    bool ok = search_at_point(search, centre_of(shape), answer);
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
    struct overlaps overlaps;
    if (!shape_outline(shape, search->arena, &outline) ||
        !find_overlaps(search, &outline, &overlaps, answer)) {
        return false;
    }
    if (overlaps.whole <= MIN_SHARE_M2) {
        return search_at_point(search, shape->centre, answer);
    }
    if (overlaps.count == 0) {
        answer->rule = overlaps.lacks_a_layer ? RULE_SMALL_SHARE : RULE_NO_MATCH;
        return search_nearest(search, centre_of(shape), answer);
    }
    return answer_by_overlaps(search, overlaps, answer);
}

static bool beats_all(const struct search *search, const struct candidate *candidate,
                      struct area_list overlapping)
{
    for (size_t i = 0; i < overlapping.count; i++) {
        struct candidate other;
        if (search_candidate(search, snapshot_area(search->snapshot, overlapping.numbers[i]),
                             &other) &&
            candidate_compare(&other, candidate) < 0) {
            return false;
        }
    }
    return true;
}

bool search_in_area(const struct search *search, const struct area *area, struct answer *answer)
{
    const struct area_index *index = snapshot_index(search->snapshot);
    struct area_list near;
    struct candidate candidate;
    if (!area_index_overlapping(index, area->number, &near)) {
        return false;
    }
    search_limit_validity(search, area, answer);
    search_limit_validity_by(search, near, answer);
    bool has_route = search_candidate(search, area, &candidate);
    if (has_route && beats_all(search, &candidate, near)) {
        answer->rule = near.count ? RULE_GREATEST_OVERLAP : RULE_ONLY_AREA;
        return search_answer_with(search, &candidate, 1, answer);
    }
    struct overlaps overlaps;
    return near.count == 0 ||
           (area_index_near(index, area_index_box(index, area->number), search->arena, &near) &&
            measure_overlaps(search, (struct subject){.area = area}, near, &overlaps) &&
            answer_by_overlaps(search, overlaps, answer));
}
