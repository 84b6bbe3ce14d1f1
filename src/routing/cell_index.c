#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ecrf/routing/cells.h"
#include "snapshot_private.h"

#define STEPS_PER_DEGREE 1e7 /* About a centimetre each. */
#define LINE_MARK (UINT64_C(1) << 63)

enum {
    AREA_BITS = 24,
};

/* A cell's numbers, with the area last; or LINE_MARK and 127 bits of the digest of a line's id. */
struct cell_key {
    uint64_t network;
    uint64_t cell;
};

struct cell_row {
    struct cell_key key;
    int32_t lat;
    int32_t lon;
    double range;
};

struct cell_index {
    atomic_size_t references;
    struct digest digest;
    ARRAY_OF(struct cell_row) rows;
};

static struct cell_key key_of(const char *id)
{
    struct cell_key key;
    struct radio_cell cell;
    if (cell_id_radio(id, &cell)) {
        key.network = (uint64_t)cell.radio << 32 | (uint64_t)(cell.mcc * 1000 + cell.mnc);
        key.cell = (uint64_t)cell.cell << AREA_BITS | (uint64_t)cell.area;
    } else {
        struct digest digest = digest_of(id, strlen(id));
        memcpy(&key, digest.bytes, sizeof key);
        key.network |= LINE_MARK;
    }
    return key;
}

/* For keys, and for rows, which start with one. */
static int compare_keys(const void *first, const void *second)
{
    const struct cell_key *a = first;
    const struct cell_key *b = second;
    return a->network != b->network ? COMPARE(a->network, b->network) : COMPARE(a->cell, b->cell);
}

static int compare_in_any_area(const void *first, const void *second)
{
    const struct cell_key *a = first;
    const struct cell_key *b = second;
    return compare_keys(&(struct cell_key){a->network, a->cell >> AREA_BITS},
                        &(struct cell_key){b->network, b->cell >> AREA_BITS});
}

static bool add_row(const void *record, void *context, struct error *err)
{
    const struct cell_record *cell = record;
    struct cell_index *index = context;
    struct cell_row row = {
        .key = key_of(cell->id),
        .lat = (int32_t)lround(cell->position.lat * STEPS_PER_DEGREE),
        .lon = (int32_t)lround(cell->position.lon * STEPS_PER_DEGREE),
        .range = cell->range,
    };
    return ARRAY_PUSH(&index->rows, row) || error_memory(err);
}

struct cell_index *cell_index_load(const struct source *source, struct cell_index *previous,
                                   struct error *err)
{
    if (previous && digest_equal(&previous->digest, &source->digests[RECORD_CELL])) {
        previous->references++;
        return previous;
    }
    struct cell_index *index = calloc(1, sizeof *index);
    if (!index) {
        error_memory(err);
        return NULL;
    }
    index->references = 1;
    index->digest = source->digests[RECORD_CELL];
    if (!source->read(source, RECORD_CELL, add_row, index, err)) {
        cell_index_release(index);
        return NULL;
    }
    array_sort(index->rows.items, index->rows.count, sizeof(struct cell_row), compare_keys);
    return index;
}

void cell_index_release(struct cell_index *index)
{
    if (index && --index->references == 0) {
        free(index->rows.items);
        free(index);
    }
}

static const struct cell_row *only_row_in_any_area(const struct cell_index *index,
                                                   const struct cell_key *key)
{
    const struct cell_row *first = index->rows.items;
    const struct cell_row *last = first + index->rows.count - 1;
    const struct cell_row *row =
        bsearch(key, first, index->rows.count, sizeof *row, compare_in_any_area);
    bool is_ambiguous = row && ((row > first && compare_in_any_area(key, row - 1) == 0) ||
                                (row < last && compare_in_any_area(key, row + 1) == 0));
    return is_ambiguous ? NULL : row;
}

bool snapshot_find_cell(const struct snapshot *snapshot, const char *id, struct shape *shape)
{
    const struct cell_index *index = snapshot->cells;
    if (index->rows.count == 0) {
        return false;
    }
    struct cell_key key = key_of(id);
    const struct cell_row *row =
        bsearch(&key, index->rows.items, index->rows.count, sizeof *row, compare_keys);
    struct radio_cell cell;
    if (!row && cell_id_radio(id, &cell) && (cell.radio == RADIO_LTE || cell.radio == RADIO_NR)) {
        row = only_row_in_any_area(index, &key);
    }
    if (row) {
        *shape = (struct shape){
            .kind = row->range > 0 ? SHAPE_CIRCLE : SHAPE_POINT,
            .centre = {row->lat / STEPS_PER_DEGREE, row->lon / STEPS_PER_DEGREE},
            .circle.radius = row->range,
        };
    }
    return row != NULL;
}

size_t snapshot_cell_count(const struct snapshot *snapshot)
{
    return snapshot->cells->rows.count;
}
