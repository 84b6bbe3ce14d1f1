#include "address_tree.h"

#include <stdlib.h>

#include "ecrf/base/buffer.h"
#include "ecrf/routing/address_fold.h"

const enum civic_element element_at_depth[DEPTH_COUNT] = {
    CIVIC_COUNTRY,
    CIVIC_A1,
    CIVIC_A2,
    CIVIC_A3,
    CIVIC_A4,
    CIVIC_A5,
    CIVIC_PCN,
    CIVIC_PC,
    [DEPTH_A6] = CIVIC_A6,
    CIVIC_RD,
    CIVIC_PRM,
    CIVIC_PRD,
    CIVIC_STS,
    CIVIC_POD,
    CIVIC_POM,
    CIVIC_RDSEC,
    CIVIC_RDBR,
    CIVIC_RDSUBBR,
    [DEPTH_HNO] = CIVIC_HNO,
    CIVIC_HNS,
    [DEPTH_LMK] = CIVIC_LMK,
    CIVIC_NAM,
    CIVIC_POBOX,
    CIVIC_ADDCODE,
    CIVIC_BLD,
    [DEPTH_FLR] = CIVIC_FLR,
    CIVIC_UNIT,
    CIVIC_ROOM,
    CIVIC_SEAT,
    CIVIC_LOC,
    CIVIC_PLC,
};

enum {
    WORD_BITS = 27,
    MAX_ROWS = 100 * 1000 * 1000, /* So that word and node numbers fit their fields. */
};

/*
 * While loading, a row is a run of keys that ends in 0. A key holds a word and its depth, counted
 * backwards so that a row which ends, or skips an element, sorts before one that has it.
 */
struct loose_row {
    size_t keys;
    struct address_place place;
};

struct loading {
    struct address_tree *tree;
    ARRAY_OF(uint32_t) keys;
    ARRAY_OF(struct loose_row) rows;
    struct map area_names;
    struct buffer name;
    uint32_t used;
};

static uint32_t key_of(enum depth depth, uint32_t word)
{
    return (uint32_t)(DEPTH_COUNT - depth) << WORD_BITS | word;
}

uint32_t address_tree_word(const struct address_tree *tree, enum depth depth, const char *text)
{
    char folded[FOLDED_SIZE];
    if (!address_fold(element_at_depth[depth], text, folded)) {
        return WORD_UNKNOWN;
    }
    const uint32_t *number = *folded ? map_get(&tree->word_numbers[depth], folded) : NULL;
    return number ? *number : *folded ? WORD_UNKNOWN : WORD_ABSENT;
}

/* WORD_UNKNOWN without memory. Text too long to fold is a word that no address can match. */
static uint32_t learn_word(struct address_tree *tree, enum depth depth, const char *text)
{
    uint32_t word = address_tree_word(tree, depth, text);
    if (word != WORD_UNKNOWN) {
        return word;
    }
    char folded[FOLDED_SIZE];
    word = (uint32_t)tree->words[depth].count;
    const char *key =
        arena_text(&tree->arena, address_fold(element_at_depth[depth], text, folded) ? folded : "");
    struct address_word entry = {.spelling = arena_text(&tree->arena, text)};
    uint32_t *number = arena_copy(&tree->arena, &word, sizeof word);
    bool learnt = !tree->arena.failed && ARRAY_PUSH(&tree->words[depth], entry) &&
                  map_put(&tree->word_numbers[depth], key, number);
    return learnt ? word : WORD_UNKNOWN;
}

static const struct area_name *learn_area(struct loading *loading,
                                          const struct address_record *record)
{
    struct arena *arena = &loading->tree->arena;
    const char *key = record->area ? record->area : "";
    buffer_clear(&loading->name);
    buffer_printf(&loading->name, "%s\n%s", record->layer, key);
    struct area_name *area = map_get(&loading->area_names, buffer_text(&loading->name));
    if (area) {
        return area;
    }
    struct area_name name = {arena_text(arena, record->layer), arena_text(arena, key)};
    const char *both = arena_text(arena, buffer_text(&loading->name));
    area = arena_copy(arena, &name, sizeof name);
    loading->tree->has_areas = true;
    return !arena->failed && !loading->name.failed && map_put(&loading->area_names, both, area)
               ? area
               : NULL;
}

static bool add_row(const void *visited, void *context, struct error *err)
{
    const struct address_record *record = visited;
    struct loading *loading = context;
    struct loose_row row = {loading->keys.count, {.position = record->position}};
    uint32_t elements = 0;
    if (loading->rows.count == MAX_ROWS) {
        return error_set(err, ERROR_LIMIT, "there are more than 100 million addresses");
    }
    for (enum depth depth = 0; depth < DEPTH_COUNT; depth++) {
        const char *text = record->address.values[element_at_depth[depth]];
        bool counts = !(DEPTH_BIT(depth) & DEPTHS_STREET & ~DEPTHS_STREET_NAME) ||
                      elements & DEPTHS_STREET_NAME;
        uint32_t word = text && counts ? learn_word(loading->tree, depth, text) : WORD_ABSENT;
        if (word == WORD_UNKNOWN ||
            (word != WORD_ABSENT && !ARRAY_PUSH(&loading->keys, key_of(depth, word)))) {
            return error_memory(err);
        }
        elements |= word == WORD_ABSENT ? 0 : DEPTH_BIT(depth);
    }
    loading->used |= elements;
    /* A row without a word would match every address. */
    if (!elements) {
        return true;
    }
    row.place.area = record->layer ? learn_area(loading, record) : NULL;
    return ((row.place.area || !record->layer) && ARRAY_PUSH(&loading->keys, 0) &&
            ARRAY_PUSH(&loading->rows, row)) ||
           error_memory(err);
}

static int compare_rows(const void *left, const void *right, void *keys)
{
    const uint32_t *a = (const uint32_t *)keys + ((const struct loose_row *)left)->keys;
    const uint32_t *b = (const uint32_t *)keys + ((const struct loose_row *)right)->keys;
    size_t i = 0;
    while (a[i] && a[i] == b[i]) {
        i++;
    }
    return a[i] == b[i] ? COMPARE(a, b) : COMPARE(a[i], b[i]);
}

/* The row's word at each depth; returns the set of those that it has. */
static uint32_t spread_keys(const uint32_t *keys, uint32_t words[DEPTH_COUNT])
{
    uint32_t elements = 0;
    for (; *keys; keys++) {
        enum depth depth = DEPTH_COUNT - (*keys >> WORD_BITS);
        words[depth] = *keys & (DEPTH_BIT(WORD_BITS) - 1);
        elements |= DEPTH_BIT(depth);
    }
    return elements;
}

static void extend_node(struct address_node *node, uint32_t row, uint32_t elements, uint32_t ending)
{
    node->end = row + 1;
    node->below |= elements;
    node->endings |= ending;
}

/* `newest` has the last node made at each depth, the only one that a sorted row can share. */
static bool plant_row(struct loading *loading, uint32_t row, uint32_t newest[DEPTH_COUNT])
{
    struct address_tree *tree = loading->tree;
    uint32_t words[DEPTH_COUNT] = {0};
    uint32_t elements = spread_keys(loading->keys.items + loading->rows.items[row].keys, words);
    enum depth last = 31 - __builtin_clz(elements);
    uint32_t parent = 0;
    if (!ARRAY_RESERVE(&tree->nodes, DEPTH_COUNT)) {
        return false;
    }
    struct address_node *nodes = tree->nodes.items;
    extend_node(&nodes[0], row, elements, DEPTH_BIT(last));
    for (uint32_t rest = loading->used & DEPTHS(0, last + 1); rest; rest &= rest - 1) {
        enum depth depth = __builtin_ctz(rest);
        uint32_t number = newest[depth];
        if (!number || nodes[number].parent != parent || nodes[number].word != words[depth]) {
            number = newest[depth] = (uint32_t)tree->nodes.count++;
            nodes[number] = (struct address_node){.first = row,
                                                  .stop = row,
                                                  .path = elements & DEPTHS(0, depth + 1),
                                                  .parent = parent,
                                                  .word = words[depth],
                                                  .depth = depth};
            tree->words[depth].items[words[depth]].count++;
        }
        extend_node(&nodes[number], row, elements, DEPTH_BIT(last));
        parent = number;
    }
    nodes[parent].stop = row + 1;
    tree->places[row] = loading->rows.items[row].place;
    return true;
}

static bool list_bearers(struct address_tree *tree)
{
    uint32_t total = 0;
    for (enum depth depth = 0; depth < DEPTH_COUNT; depth++) {
        for (size_t i = 0; i < tree->words[depth].count; i++) {
            struct address_word *word = &tree->words[depth].items[i];
            word->first = total;
            total += word->count;
            word->count = 0;
        }
    }
    tree->bearers = calloc(tree->nodes.count, sizeof *tree->bearers);
    for (uint32_t number = 1; number < tree->nodes.count && tree->bearers; number++) {
        const struct address_node *node = &tree->nodes.items[number];
        struct address_word *word = &tree->words[node->depth].items[node->word];
        tree->bearers[word->first + word->count++] = number;
    }
    return tree->bearers != NULL;
}

static bool plant_rows(struct loading *loading)
{
    struct address_tree *tree = loading->tree;
    uint32_t newest[DEPTH_COUNT] = {0};
    tree->row_count = (uint32_t)loading->rows.count;
    tree->places = calloc(loading->rows.count + 1, sizeof *tree->places);
    if (loading->rows.count > 0) {
        qsort_r(loading->rows.items, loading->rows.count, sizeof *loading->rows.items, compare_rows,
                loading->keys.items);
    }
    bool planted = tree->places && ARRAY_PUSH(&tree->nodes, (struct address_node){0});
    for (uint32_t row = 0; row < tree->row_count && planted; row++) {
        planted = plant_row(loading, row, newest);
    }
    return planted && list_bearers(tree);
}

static bool fill(struct address_tree *tree, const struct source *source, struct error *err)
{
    struct loading loading = {.tree = tree};
    bool filled = true;
    tree->references = 1;
    tree->rows = source->digests[RECORD_ADDRESS];
    for (enum depth depth = 0; depth < DEPTH_COUNT && filled; depth++) {
        filled = ARRAY_PUSH(&tree->words[depth], (struct address_word){0}) || error_memory(err);
    }
    filled = filled && source->read(source, RECORD_ADDRESS, add_row, &loading, err) &&
             (plant_rows(&loading) || error_memory(err));
    free(loading.keys.items);
    free(loading.rows.items);
    map_free(&loading.area_names);
    buffer_free(&loading.name);
    return filled;
}

struct address_tree *address_tree_load(const struct source *source, struct address_tree *previous,
                                       struct error *err)
{
    if (previous &&
        memcmp(&previous->rows, &source->digests[RECORD_ADDRESS], sizeof previous->rows) == 0) {
        previous->references++;
        return previous;
    }
    struct address_tree *tree = calloc(1, sizeof *tree);
    if (tree ? fill(tree, source, err) : error_memory(err)) {
        return tree;
    }
    address_tree_release(tree);
    return NULL;
}

void address_tree_release(struct address_tree *tree)
{
    if (!tree || --tree->references > 0) {
        return;
    }
    for (enum depth depth = 0; depth < DEPTH_COUNT; depth++) {
        map_free(&tree->word_numbers[depth]);
        free(tree->words[depth].items);
    }
    free(tree->nodes.items);
    free(tree->bearers);
    free(tree->places);
    arena_free(&tree->arena);
    free(tree);
}

struct descent descent_start(const struct address_tree *tree, const struct address_node *from,
                             enum depth depth, uint32_t word)
{
    if (word == WORD_UNKNOWN) {
        return (struct descent){0};
    }
    const struct address_word *entry = &tree->words[depth].items[word];
    const uint32_t *next = tree->bearers + entry->first;
    uint32_t number = (uint32_t)(from - tree->nodes.items);
    for (size_t count = entry->count; count > 0;) {
        size_t half = count / 2;
        bool is_before = next[half] < number;
        next += is_before ? half + 1 : 0;
        count = is_before ? count - half - 1 : half;
    }
    return (struct descent){tree->nodes.items, next, tree->bearers + entry->first + entry->count,
                            from->end};
}

const struct address_node *descent_next(struct descent *descent)
{
    bool more =
        descent->next != descent->end && descent->nodes[*descent->next].first < descent->end_row;
    return more ? &descent->nodes[*descent->next++] : NULL;
}
