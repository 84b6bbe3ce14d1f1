#include "gis/vertex_tree.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    LEAF_SIZE = 16,
};

static double coordinate(struct point point, bool by_y)
{
    return by_y ? point.y : point.x;
}

/* Hoare's selection: the median goes to the middle, with none greater before it. */
static void place_median(struct point *points, size_t count, bool by_y)
{
    ptrdiff_t middle = (ptrdiff_t)count / 2;
    for (ptrdiff_t low = 0, high = (ptrdiff_t)count - 1; low < high;) {
        double pivot = coordinate(points[middle], by_y);
        ptrdiff_t i = low;
        ptrdiff_t j = high;
        while (i <= j) {
            while (coordinate(points[i], by_y) < pivot) {
                i++;
            }
            while (coordinate(points[j], by_y) > pivot) {
                j--;
            }
            if (i <= j) {
                struct point held = points[i];
                points[i++] = points[j];
                points[j--] = held;
            }
        }
        low = j < middle ? i : low;
        high = middle < i ? j : high;
    }
}

static void arrange(struct point *points, size_t count, bool by_y)
{
    if (count > LEAF_SIZE) {
        place_median(points, count, by_y);
        arrange(points, count / 2, !by_y);
        arrange(points + count / 2 + 1, count - count / 2 - 1, !by_y);
    }
}

bool vertex_tree_build(struct vertex_tree *tree, const struct points *points)
{
    tree->points = calloc(points->count + 1, sizeof *tree->points);
    if (tree->points && points->count) {
        tree->count = points->count;
        memcpy(tree->points, points->items, points->count * sizeof *tree->points);
        arrange(tree->points, tree->count, false);
    }
    return tree->points;
}

struct search {
    struct point a;
    struct point b;
    struct point min;
    struct point max;
    double tolerance;
    struct points *found;
};

static bool offer(const struct search *search, struct point point)
{
    return !point_on_edge(point, search->a, search->b, search->tolerance) ||
           ARRAY_PUSH(search->found, point);
}

static bool visit(const struct search *search, const struct point *points, size_t count, bool by_y)
{
    if (count <= LEAF_SIZE) {
        bool ok = true;
        for (size_t i = 0; ok && i < count; i++) {
            ok = offer(search, points[i]);
        }
        return ok;
    }
    size_t middle = count / 2;
    double split = coordinate(points[middle], by_y);
    bool before = coordinate(search->min, by_y) <= split;
    bool after = coordinate(search->max, by_y) >= split;
    return (!before || !after || offer(search, points[middle])) &&
           (!before || visit(search, points, middle, !by_y)) &&
           (!after || visit(search, points + middle + 1, count - middle - 1, !by_y));
}

static int compare_along(const void *left, const void *right, void *start)
{
    const struct point *p = left;
    const struct point *q = right;
    const struct point *a = start;
    int order = COMPARE(hypot(p->x - a->x, p->y - a->y), hypot(q->x - a->x, q->y - a->y));
    return order ? order : point_before(*q, *p) - point_before(*p, *q);
}

bool vertex_tree_on_edge(const struct vertex_tree *tree, struct point a, struct point b,
                         double tolerance, struct points *found)
{
    struct search search = {
        .a = a,
        .b = b,
        .min = {fmin(a.x, b.x) - tolerance, fmin(a.y, b.y) - tolerance},
        .max = {fmax(a.x, b.x) + tolerance, fmax(a.y, b.y) + tolerance},
        .tolerance = tolerance,
        .found = found,
    };
    size_t first = found->count;
    if (!visit(&search, tree->points, tree->count, false)) {
        return false;
    }
    if (found->count > first + 1) {
        qsort_r(found->items + first, found->count - first, sizeof a, compare_along, &a);
    }
    return true;
}

void vertex_tree_free(struct vertex_tree *tree)
{
    free(tree->points);
    *tree = (struct vertex_tree){0};
}
