#include "box_tree.h"

#include <float.h>

enum {
    FAN_OUT = 8,
    MAX_LEVELS = 24,
};

static size_t parent_count(size_t count)
{
    return (count + FAN_OUT - 1) / FAN_OUT;
}

size_t box_tree_node_count(size_t leaf_count)
{
    size_t total = leaf_count;
    for (size_t count = leaf_count; count > FAN_OUT; total += count) {
        count = parent_count(count);
    }
    return total;
}

/* The step is at least one unit in the last place, and costs less than nextafterf. */
static float round_down(double value)
{
    float rounded = (float)value;
    return isinf(rounded) ? rounded : rounded - (fabsf(rounded) * FLT_EPSILON + FLT_MIN);
}

struct tree_box box_round_outward(struct box box)
{
    return (struct tree_box){round_down(box.west), round_down(box.south), -round_down(-box.east),
                             -round_down(-box.north)};
}

void box_tree_set_leaf(struct box_tree *tree, size_t leaf, struct box box)
{
    tree->nodes[leaf] = box_round_outward(box);
}

static struct tree_box joined(struct tree_box a, struct tree_box b)
{
    return (struct tree_box){fminf(a.west, b.west), fminf(a.south, b.south), fmaxf(a.east, b.east),
                             fmaxf(a.north, b.north)};
}

void box_tree_build(struct box_tree *tree)
{
    struct tree_box *level = tree->nodes;
    for (size_t count = tree->leaf_count; count > FAN_OUT; count = parent_count(count)) {
        struct tree_box *parents = level + count;
        for (size_t i = 0; i < count; i++) {
            struct tree_box *parent = &parents[i / FAN_OUT];
            *parent = i % FAN_OUT ? joined(*parent, level[i]) : level[i];
        }
        level = parents;
    }
}

struct search {
    const struct tree_box *levels[MAX_LEVELS];
    size_t counts[MAX_LEVELS];
    struct tree_box box;
    leaf_visitor *visit;
    void *context;
};

/* Returns a bit for each node that meets the box. Branches here would be mispredicted. */
static unsigned find_meeting(const struct tree_box *nodes, size_t count, struct tree_box box)
{
    unsigned meeting = 0;
    for (size_t i = 0; i < count; i++) {
        meeting |= (unsigned)((nodes[i].west <= box.east) & (box.west <= nodes[i].east) &
                              (nodes[i].south <= box.north) & (box.south <= nodes[i].north))
                   << i;
    }
    return meeting;
}

static bool search_siblings(const struct search *search, size_t level, size_t first)
{
    size_t left = search->counts[level] - first;
    unsigned meeting =
        find_meeting(search->levels[level] + first, left < FAN_OUT ? left : FAN_OUT, search->box);
    for (; meeting; meeting &= meeting - 1) {
        size_t node = first + (size_t)__builtin_ctz(meeting);
        if (!(level ? search_siblings(search, level - 1, node * FAN_OUT)
                    : search->visit(node, search->context))) {
            return false;
        }
    }
    return true;
}

bool box_tree_search(const struct box_tree *tree, struct box box, leaf_visitor *visit,
                     void *context)
{
    struct search search; /* Only the levels in use are set: zeroing the rest shows in profiles. */
    search.box = box_round_outward(box);
    search.visit = visit;
    search.context = context;
    search.levels[0] = tree->nodes;
    search.counts[0] = tree->leaf_count;
    size_t top = 0;
    for (; search.counts[top] > FAN_OUT; top++) {
        search.levels[top + 1] = search.levels[top] + search.counts[top];
        search.counts[top + 1] = parent_count(search.counts[top]);
    }
    return search_siblings(&search, top, 0);
}
