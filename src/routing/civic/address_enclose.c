/*
 * Civic boundaries. A client reuses an answer for every address that has the boundary's elements,
 * whatever else it has. So the rivals are all the rows that some such address could fit, but for
 * those that the enclosed row always beats.
 */
#include "address_match.h"

struct survey {
    const struct address_tree *tree;
    struct enclosure *enclosure;
    uint32_t own;      /* The elements of the enclosed row; none for a partial fit. */
    uint32_t menacing; /* The depths at which a row must end to stand a chance against it. */
    size_t steps;
};

static bool add_rivals(struct survey *survey, uint32_t first, uint32_t end)
{
    struct enclosure *enclosure = survey->enclosure;
    if (enclosure->count == MATCH_MOST_FITS) {
        return false;
    }
    enclosure->rivals[enclosure->count++] = (struct row_range){first, end};
    return true;
}

/* `passed` is the depths down to and with the node's, and `rest` the boundary's below those. */
static bool survey_node(struct survey *survey, const struct address_node *from, uint32_t passed,
                        uint32_t rest)
{
    if (!rest) {
        return add_rivals(survey, from->first, from->end);
    }
    enum depth depth = __builtin_ctz(rest);
    uint32_t endings = from->endings & DEPTHS(0, depth) & survey->menacing;
    bool ends_here = endings & passed;
    /* A row that ends on the way down could fit, and bring in namesakes from anywhere. */
    if (endings & ~passed || (ends_here && from->path & ~survey->own)) {
        return false;
    }
    if (ends_here && from->path == survey->own && !add_rivals(survey, from->first, from->stop)) {
        return false;
    }
    const uint32_t words[] = {survey->enclosure->words[depth], WORD_ABSENT};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        struct descent descent = descent_start(survey->tree, from, depth, words[i]);
        for (const struct address_node *node; (node = descent_next(&descent));) {
            if (++survey->steps > MATCH_MOST_STEPS ||
                !survey_node(survey, node, DEPTHS(0, depth + 1), rest & (rest - 1))) {
                return false;
            }
        }
    }
    return true;
}

bool address_enclose(const struct address_tree *tree, const struct match *match, bool narrow,
                     struct enclosure *enclosure)
{
    const struct address_node *root = tree->nodes.items;
    const struct address_node *own = match->fits[0].node;
    uint32_t rank = finest_rank(own->path);
    uint32_t coarser = (rank & -rank) - 1;
    bool is_row = own->stop > own->first;
    enclosure->elements = own->path | (narrow ? match->phrase.elements : 0);
    enclosure->count = 0;
    for (enum depth depth = 0; depth < DEPTH_COUNT; depth++) {
        enclosure->words[depth] = match->phrase.words[depth];
    }
    for (const struct address_node *node = own; node != root; node = root + node->parent) {
        if (node->word != WORD_ABSENT) {
            enclosure->words[node->depth] = node->word;
        }
    }
    /* A partial fit survives only those wrong elements that are finer than its own. */
    if (!is_row &&
        (narrow || !(own->path & DEPTHS_LOCALITY) || root->below & (rank | coarser) & ~own->path)) {
        return false;
    }
    struct survey survey = {tree, enclosure, is_row ? own->path : 0, is_row ? ~coarser : UINT32_MAX,
                            0};
    return survey_node(&survey, root, 0, enclosure->elements);
}
