#include "address_match.h"

#include <string.h>

#define DEPTHS_SITE DEPTHS(DEPTH_LMK, DEPTH_FLR)
/* Callers often have these wrong, and the town still says where they are. */
#define DEPTHS_DOUBTFUL DEPTHS(DEPTH_A4, DEPTH_A6)

struct walk {
    const struct address_tree *tree;
    const struct phrase *phrase;
    uint32_t elements; /* Those of the phrase that this walk compares. */
    size_t steps;
    bool too_vague;
    uint32_t deepest;       /* The most elements that any rows share with the address, */
    uint32_t deepest_below; /* and all that those rows have. */
    size_t count;
    struct fit fits[MATCH_MOST_FITS];
};

uint32_t finest_rank(uint32_t elements)
{
    static const uint32_t ranks[] = {
        DEPTHS(DEPTH_FLR, DEPTH_COUNT),
        DEPTHS(DEPTH_HNO, DEPTH_FLR),
        DEPTHS_STREET,
        DEPTHS_LOCALITY,
        DEPTH_BIT(DEPTH_A2),
        DEPTH_BIT(DEPTH_A1),
        DEPTH_BIT(DEPTH_COUNTRY),
    };
    for (size_t i = 0; i < COUNT_OF(ranks); i++) {
        if (elements & ranks[i]) {
            return ranks[i];
        }
    }
    return 0;
}

struct row_range fit_rows(const struct fit *fit)
{
    const struct address_node *node = fit->node;
    return (struct row_range){node->first, node->stop > node->first ? node->stop : node->end};
}

/* RFC 4119 put the street in A6, and RFC 5139 moved it to RD; clients and tables use both. */
static void follow_street_column(const struct civic_address *address, uint32_t used,
                                 struct phrase *phrase)
{
    bool has_a6 = address->values[CIVIC_A6] != NULL;
    bool has_rd = address->values[CIVIC_RD] != NULL;
    if (has_a6 != has_rd &&
        (used & DEPTHS_STREET_NAME) == DEPTH_BIT(has_a6 ? DEPTH_RD : DEPTH_A6)) {
        phrase->origins[DEPTH_A6] = CIVIC_RD;
        phrase->origins[DEPTH_RD] = CIVIC_A6;
    }
}

static void read_phrase(const struct address_tree *tree, const struct civic_address *address,
                        struct phrase *phrase)
{
    uint32_t used = tree->nodes.items[0].below;
    *phrase = (struct phrase){0};
    memcpy(phrase->origins, element_at_depth, sizeof phrase->origins);
    follow_street_column(address, used, phrase);
    for (enum depth depth = 0; depth < DEPTH_COUNT; depth++) {
        const char *text = address->values[phrase->origins[depth]];
        phrase->words[depth] = text ? address_tree_word(tree, depth, text) : WORD_ABSENT;
        phrase->given |= phrase->words[depth] == WORD_ABSENT ? 0 : DEPTH_BIT(depth);
    }
    phrase->elements = phrase->given & used;
    if (!(phrase->elements & DEPTHS_STREET_NAME)) {
        phrase->elements &= ~DEPTHS_STREET;
    }
}

/*
 * Rows that say more than the address does fit it only if nothing suggests another place: a street
 * must be tied to the address's town, and a state stands for an address that names no town.
 */
static bool is_credible(const struct walk *walk, struct fit fit)
{
    if (fit.kind == FIT_EXACT || fit.shared & DEPTHS_LOCALITY) {
        return true;
    }
    if (fit.shared >= DEPTH_BIT(DEPTH_A3)) {
        return !(walk->phrase->elements & DEPTHS_LOCALITY);
    }
    return fit.kind == FIT_COMPLETE ||
           (fit.shared != DEPTH_BIT(DEPTH_COUNTRY) && walk->phrase->given < DEPTH_BIT(DEPTH_A3));
}

static void add_fit(struct walk *walk, struct fit fit)
{
    if (!is_credible(walk, fit)) {
        return;
    }
    walk->too_vague |= walk->count == MATCH_MOST_FITS;
    if (!walk->too_vague) {
        walk->fits[walk->count++] = fit;
    }
}

/* A street is judged once all its elements are, so that Main Avenue does not fit Main Street. */
static void judge_node(struct walk *walk, const struct address_node *node, uint32_t shared,
                       uint32_t rest)
{
    bool in_street = DEPTH_BIT(node->depth) & DEPTHS_STREET && shared & DEPTHS_STREET;
    if (node->stop > node->first) {
        add_fit(walk, (struct fit){node, shared, node->path == shared ? FIT_EXACT : FIT_COMPLETE});
    } else if (in_street ? !(rest & DEPTHS_STREET) : node->word != WORD_ABSENT) {
        bool whole_streets = in_street && node->below < DEPTH_BIT(DEPTH_HNO);
        add_fit(walk, (struct fit){node, shared, whole_streets ? FIT_COMPLETE : FIT_PARTIAL});
    }
}

static void note_depth(struct walk *walk, const struct address_node *node, uint32_t shared)
{
    int order = __builtin_popcount(shared) - __builtin_popcount(walk->deepest);
    if (order > 0 || (order == 0 && shared > walk->deepest)) {
        walk->deepest = shared;
        walk->deepest_below = 0;
    }
    walk->deepest_below |= shared == walk->deepest ? node->below : 0;
}

/* A house number or a floor says nothing without the street or the site that it belongs to. */
static bool is_adrift(const struct address_node *node, uint32_t shared)
{
    return node->depth >= DEPTH_HNO && node->word != WORD_ABSENT && node->path & DEPTHS_STREET &&
           !(shared & (DEPTHS_STREET | DEPTHS_SITE));
}

static void walk_below(struct walk *walk, const struct address_node *from, uint32_t shared,
                       uint32_t rest);

static void walk_word(struct walk *walk, const struct address_node *from, uint32_t word,
                      uint32_t shared, uint32_t rest)
{
    struct descent descent = descent_start(walk->tree, from, __builtin_ctz(rest), word);
    rest &= rest - 1;
    for (const struct address_node *node; !walk->too_vague && (node = descent_next(&descent));) {
        walk->too_vague = ++walk->steps > MATCH_MOST_STEPS;
        if (!is_adrift(node, shared)) {
            note_depth(walk, node, shared);
            judge_node(walk, node, shared, rest);
            walk_below(walk, node, shared, rest);
        }
    }
}

/* Rows fit where they have the address's next word, and where they say nothing about it. */
static void walk_below(struct walk *walk, const struct address_node *from, uint32_t shared,
                       uint32_t rest)
{
    if (!rest || from->stop == from->end) {
        return;
    }
    enum depth depth = __builtin_ctz(rest);
    walk_word(walk, from, walk->phrase->words[depth], shared | DEPTH_BIT(depth), rest);
    if (rest != DEPTH_BIT(depth) || (rest & DEPTHS_STREET && shared & DEPTHS_STREET)) {
        walk_word(walk, from, WORD_ABSENT, shared, rest);
    }
}

static void walk_tree(struct walk *walk, uint32_t elements)
{
    const struct address_node *root = walk->tree->nodes.items;
    walk->elements = elements;
    walk->steps = walk->count = walk->deepest = 0;
    walk->too_vague = false;
    walk->deepest_below = root->below;
    walk_below(walk, root, 0, elements);
}

static bool holds(const struct address_node *outer, const struct address_node *inner)
{
    return outer->first <= inner->first && inner->end <= outer->end;
}

/* Where both leave out a coarser element, they may be namesakes in different places. */
static bool beats(const struct fit *a, const struct fit *b)
{
    if (a->shared == b->shared) {
        return a->kind > b->kind;
    }
    bool is_finer =
        (a->shared & b->shared) == b->shared || finest_rank(a->shared) > finest_rank(b->shared);
    return is_finer && (a->kind != FIT_COMPLETE || b->kind == FIT_EXACT || holds(b->node, a->node));
}

/* Partial fits compete among themselves, and so do the others. */
static bool is_beaten(const struct fit *fit, const struct fit *fits, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if ((fits[i].kind == FIT_PARTIAL) == (fit->kind == FIT_PARTIAL) && beats(&fits[i], fit)) {
            return true;
        }
    }
    return false;
}

static void keep_fit(struct match *match, struct fit fit)
{
    match->too_vague |= match->count == MATCH_MOST_FITS;
    if (!match->too_vague) {
        match->fits[match->count++] = fit;
    }
}

/* Whether the words that make a complete fit also name the place of this partial one. */
static bool is_namesake(const struct fit *partial, const struct fit *winners, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (winners[i].kind == FIT_COMPLETE && winners[i].shared == partial->shared) {
            return true;
        }
    }
    return false;
}

/* Adds the walk's best fits to the match. Returns whether they are complete ones. */
static bool keep_best(const struct walk *walk, struct match *match)
{
    size_t start = match->count;
    match->too_vague |= walk->too_vague;
    for (size_t i = 0; i < walk->count; i++) {
        const struct fit *fit = &walk->fits[i];
        if (fit->kind != FIT_PARTIAL && !is_beaten(fit, walk->fits, walk->count)) {
            keep_fit(match, *fit);
        }
    }
    size_t complete = match->count - start;
    for (size_t i = 0; i < walk->count; i++) {
        const struct fit *fit = &walk->fits[i];
        if (fit->kind == FIT_PARTIAL && (complete ? is_namesake(fit, match->fits + start, complete)
                                                  : !is_beaten(fit, walk->fits, walk->count))) {
            keep_fit(match, *fit);
        }
    }
    return complete > 0;
}

/* The coarsest element in which the nearest rows differ from the address, as a set. */
static uint32_t first_wrong(const struct walk *walk)
{
    uint32_t wrong = walk->too_vague ? 0 : walk->elements & walk->deepest_below & ~walk->deepest;
    if (!(walk->deepest & DEPTHS_STREET) && walk->deepest_below & DEPTHS_STREET) {
        wrong &= DEPTHS(0, DEPTH_HNO) | DEPTHS_SITE;
    }
    return wrong & -wrong;
}

/* A postcode that belongs to another town leaves it open which of the two is meant. */
static void add_places_of_postcode(struct walk *walk, struct match *match)
{
    walk_tree(walk, match->phrase.elements & (DEPTH_BIT(DEPTH_COUNTRY) | DEPTH_BIT(DEPTH_PC)));
    match->too_vague |= walk->too_vague;
    for (size_t i = 0; i < walk->count; i++) {
        if (walk->fits[i].shared & DEPTH_BIT(DEPTH_PC)) {
            keep_fit(match, walk->fits[i]);
        }
    }
}

void address_match(const struct address_tree *tree, const struct civic_address *address,
                   struct match *match)
{
    struct walk walk;
    walk.tree = tree;
    walk.phrase = &match->phrase;
    match->count = match->invalid = 0;
    match->too_vague = false;
    read_phrase(tree, address, &match->phrase);
    walk_tree(&walk, match->phrase.elements);
    bool settled = keep_best(&walk, match);
    while (first_wrong(&walk) & DEPTHS_DOUBTFUL && walk.deepest & DEPTHS_LOCALITY) {
        match->invalid |= first_wrong(&walk);
        walk_tree(&walk, walk.elements & ~match->invalid);
    }
    bool doubted = !settled && match->invalid;
    if (doubted) {
        match->count = 0;
        keep_best(&walk, match);
    }
    match->valid = walk.deepest;
    for (size_t i = 0; i < match->count; i++) {
        match->valid |= match->fits[i].shared;
    }
    match->invalid = (match->invalid | first_wrong(&walk)) & ~match->valid;
    if (doubted && match->invalid & DEPTH_BIT(DEPTH_PC)) {
        add_places_of_postcode(&walk, match);
    }
}
