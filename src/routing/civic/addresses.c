#include "addresses.h"

#include <stdlib.h>

#include "ecrf/base/buffer.h"

enum {
    TIER_BITS = 4,
};

struct sorting {
    const struct area_index *index;
    struct arena scratch;
    struct arena arena;
    struct buffer kind;
    struct map seen; /* From a kind to the count of rows up to its latest. */
};

static bool name_kind(struct sorting *sorting, const struct address_place *place)
{
    struct area_list areas;
    buffer_clear(&sorting->kind);
    arena_reset(&sorting->scratch);
    if (place->area) {
        buffer_printf(&sorting->kind, "%p", (const void *)place->area);
    } else if (!area_index_at(sorting->index, place->position, &sorting->scratch, &areas)) {
        return false;
    }
    for (size_t i = 0; !place->area && i < areas.count; i++) {
        buffer_append_text(&sorting->kind, " ");
        buffer_append_integer(&sorting->kind, areas.numbers[i]);
    }
    return !sorting->kind.failed;
}

/* NULL without memory. */
static uint32_t *latest_of_kind(struct sorting *sorting, const struct address_place *place)
{
    if (!name_kind(sorting, place)) {
        return NULL;
    }
    uint32_t *latest = map_get(&sorting->seen, buffer_text(&sorting->kind));
    if (latest) {
        return latest;
    }
    const char *kind = arena_text(&sorting->arena, buffer_text(&sorting->kind));
    latest = arena_alloc(&sorting->arena, sizeof *latest);
    return kind && latest && map_put(&sorting->seen, kind, latest) ? latest : NULL;
}

static bool link_kinds(struct addresses *book)
{
    struct sorting sorting = {.index = book->geography->index};
    uint32_t row = 0;
    for (uint32_t *latest; row < book->tree->row_count &&
                           (latest = latest_of_kind(&sorting, &book->tree->places[row]));) {
        book->tiers[0][row] = *latest;
        *latest = ++row;
    }
    arena_free(&sorting.scratch);
    arena_free(&sorting.arena);
    buffer_free(&sorting.kind);
    map_free(&sorting.seen);
    return row == book->tree->row_count;
}

static bool build_tiers(struct addresses *book)
{
    size_t count = book->tree->row_count;
    book->tiers[0] = calloc(count + 1, sizeof **book->tiers);
    if (!book->tiers[0] || !link_kinds(book)) {
        return false;
    }
    for (size_t tier = 1; tier < BOOK_TIERS; tier++) {
        const uint32_t *lower = book->tiers[tier - 1];
        uint32_t *upper = book->tiers[tier] = calloc((count >> TIER_BITS) + 1, sizeof *upper);
        if (!upper) {
            return false;
        }
        for (size_t i = 0; i < count; i++) {
            uint32_t *least = &upper[i >> TIER_BITS];
            *least = i % (1U << TIER_BITS) == 0 || lower[i] < *least ? lower[i] : *least;
        }
        count = (count + (1U << TIER_BITS) - 1) >> TIER_BITS;
    }
    return true;
}

/* Whether a block of the tier starts at the row and holds only kinds that the range has had. */
static bool can_leap(const struct addresses *book, size_t tier, uint32_t row,
                     struct row_range range)
{
    return tier < BOOK_TIERS && row % (1U << tier * TIER_BITS) == 0 &&
           book->tiers[tier][row >> tier * TIER_BITS] > range.first;
}

uint32_t address_book_next_kind(const struct addresses *book, struct row_range range, uint32_t row)
{
    while (row < range.end && can_leap(book, 0, row, range)) {
        size_t tier = 0;
        while (can_leap(book, tier + 1, row, range)) {
            tier++;
        }
        row += 1U << tier * TIER_BITS;
    }
    return row < range.end ? row : range.end;
}

struct addresses *addresses_load(const struct source *source, struct geography *geography,
                                 struct addresses *previous, struct error *err)
{
    struct address_tree *tree = address_tree_load(source, previous ? previous->tree : NULL, err);
    if (!tree) {
        return NULL;
    }
    if (previous && previous->tree == tree && previous->geography == geography) {
        address_tree_release(tree);
        previous->references++;
        return previous;
    }
    struct addresses *book = calloc(1, sizeof *book);
    if (!book) {
        address_tree_release(tree);
        error_memory(err);
        return NULL;
    }
    book->references = 1;
    book->tree = tree;
    book->geography = geography;
    geography->references++;
    if (!build_tiers(book)) {
        addresses_release(book);
        error_memory(err);
        return NULL;
    }
    return book;
}

void addresses_release(struct addresses *book)
{
    if (!book || --book->references > 0) {
        return;
    }
    for (size_t tier = 0; tier < BOOK_TIERS; tier++) {
        free(book->tiers[tier]);
    }
    address_tree_release(book->tree);
    geography_release(book->geography);
    free(book);
}
