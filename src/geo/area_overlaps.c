/* Which areas overlap each other, found when first asked and then remembered. */
#include <stdatomic.h>
#include <stdlib.h>

#include "area_index_private.h"
#include "sweep.h"

/* A smaller overlap comes from rounding, where two areas give one border different vertices. */
static const double MIN_OVERLAP_M2 = 0.01;

static bool add_shared_piece(double square_metres, const uint32_t *owners, size_t count,
                             void *context)
{
    (void)owners;
    double *shared = context;
    *shared += count > 0 ? square_metres : 0;
    return *shared < MIN_OVERLAP_M2;
}

/* The sweep's status becomes SWEEP_STOPPED if the two overlap. */
static void sweep_pair(struct sweep *sweep, const struct multipolygon *a,
                       const struct multipolygon *b)
{
    struct box common = {fmax(a->box.west, b->box.west), fmax(a->box.south, b->box.south),
                         fmin(a->box.east, b->box.east), fmin(a->box.north, b->box.north)};
    *(double *)sweep->context = 0;
    sweep_start(sweep, common, SIZE_MAX);
    if (common.west < common.east && common.south < common.north) {
        sweep_add_multipolygon(sweep, a, 0, SWEEP_SUBJECT);
        sweep_add_multipolygon(sweep, b, 0, 0);
        sweep_run(sweep);
    }
}

static bool keep_overlapping(const struct area_index *index, uint32_t area, struct area_list near,
                             struct overlaps *found)
{
    double shared;
    struct sweep sweep = {.visit = add_shared_piece, .context = &shared};
    found->count = 0;
    for (size_t i = 0; i < near.count && sweep.status != SWEEP_OUT_OF_MEMORY; i++) {
        uint32_t other = near.numbers[i];
        const struct overlaps *known = index->overlaps[other];
        if (other != area && !known) {
            /* The lower number goes first, so that both areas get the same result. */
            sweep_pair(&sweep, &index->areas.items[area < other ? area : other],
                       &index->areas.items[area < other ? other : area]);
        }
        if (other != area &&
            (known ? area_list_has((struct area_list){known->numbers, known->count}, area)
                   : sweep.status == SWEEP_STOPPED)) {
            found->numbers[found->count++] = other;
        }
    }
    sweep_free(&sweep);
    return sweep.status != SWEEP_OUT_OF_MEMORY;
}

static struct overlaps *find_overlaps(const struct area_index *index, uint32_t area)
{
    struct arena arena = {0};
    struct area_list near;
    struct overlaps *found = NULL;
    if (area_index_near(index, area_index_box(index, area), &arena, &near)) {
        found = malloc(sizeof *found + near.count * sizeof *found->numbers);
    }
    if (found && !keep_overlapping(index, area, near, found)) {
        free(found);
        found = NULL;
    }
    arena_free(&arena);
    return found;
}

bool area_index_overlapping(const struct area_index *index, uint32_t area, struct area_list *areas)
{
    struct overlaps *known = index->overlaps[area];
    if (!known) {
        struct overlaps *found = find_overlaps(index, area);
        if (!found) {
            return false;
        }
        struct overlaps *kept = found->count > 0 ? found : index->no_overlaps;
        if (atomic_compare_exchange_strong(&index->overlaps[area], &known, kept)) {
            known = kept;
        }
        if (known != found) {
            free(found);
        }
    }
    *areas = (struct area_list){known->numbers, known->count};
    return true;
}

static bool mark_affected(uint32_t area, const struct multipolygon *polygons, void *context)
{
    (void)polygons;
    ((bool *)context)[area] = true;
    return true;
}

/* An area that is gone drops out of the list. NULL without memory. */
static struct overlaps *renumber(const struct overlaps *old, const uint32_t *new_numbers)
{
    struct overlaps *copy = malloc(sizeof *copy + old->count * sizeof *copy->numbers);
    if (!copy) {
        return NULL;
    }
    copy->count = 0;
    for (size_t i = 0; i < old->count; i++) {
        copy->numbers[copy->count] = new_numbers[old->numbers[i]];
        copy->count += copy->numbers[copy->count] != AREA_NONE;
    }
    area_numbers_sort(copy->numbers, copy->count);
    return copy;
}

bool area_index_inherit(struct area_index *index, const struct area_index *old,
                        const uint32_t *old_numbers)
{
    size_t count = index->areas.count;
    bool *is_affected = calloc(count + 1, sizeof *is_affected);
    uint32_t *new_numbers = calloc(old->areas.count + 1, sizeof *new_numbers);
    bool ok = is_affected && new_numbers;
    for (size_t i = 0; ok && i < old->areas.count; i++) {
        new_numbers[i] = AREA_NONE;
    }
    for (uint32_t i = 0; ok && i < count; i++) {
        if (old_numbers[i] != AREA_NONE) {
            new_numbers[old_numbers[i]] = i;
            area_cover_inherit(index, i, &old->covers[old_numbers[i]]);
        } else {
            area_index_each(index, area_index_box(index, i), mark_affected, is_affected);
        }
    }
    for (size_t i = 0; ok && i < count; i++) {
        const struct overlaps *known =
            is_affected[i] || old_numbers[i] == AREA_NONE ? NULL : old->overlaps[old_numbers[i]];
        if (known) {
            index->overlaps[i] = known->count ? renumber(known, new_numbers) : index->no_overlaps;
            ok = index->overlaps[i] != NULL;
        }
    }
    free(new_numbers);
    free(is_affected);
    return ok;
}
