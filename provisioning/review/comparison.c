/*
 * The regions of a snapshot divide the map among them. So a region that both snapshots have can
 * differ only in its destination, and only the others need drawing: each is shared out among the
 * regions of the other snapshot that are near it, and what is left has only that snapshot's default
 * mapping.
 */
#include "review/comparison.h"

#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/base/clock.h"
#include "review/geography.h"

#define LEAST_SQUARE_DEGREES (LEAST_SQUARE_METRES / METRES_PER_DEGREE / METRES_PER_DEGREE)

struct comparison {
    struct holdings old;
    struct holdings new;
    int64_t now;
    struct destinations destinations;
    struct drawings drawings;
    ARRAY_OF(const struct holding *) near;
    ARRAY_OF(const struct territory *) sharers;
    struct arena scratch;
};

/* One area of one side, against the other side, for as long as nothing involved changes. */
struct encounter {
    struct comparison *comparison;
    bool is_old;
    const struct holding *own;
    struct shift period; /* Its service and times. */
    struct shifts *shifts;
    size_t first_shift; /* Of this area. */
};

struct comparison *comparison_new(const struct snapshot *old, const struct snapshot *new,
                                  int64_t now, struct error *err)
{
    struct comparison *comparison = calloc(1, sizeof *comparison);
    if (!comparison) {
        return error_memory(err), NULL;
    }
    comparison->old = (struct holdings){.snapshot = old, .destinations = &comparison->destinations};
    comparison->new = (struct holdings){.snapshot = new, .destinations = &comparison->destinations};
    comparison->now = now;
    return comparison;
}

void comparison_free(struct comparison *comparison)
{
    if (comparison) {
        holdings_free(&comparison->old);
        holdings_free(&comparison->new);
        destinations_free(&comparison->destinations);
        drawings_free(&comparison->drawings);
        free(comparison->near.items);
        free(comparison->sharers.items);
        arena_free(&comparison->scratch);
        free(comparison);
    }
}

static struct holdings *other_side(const struct encounter *encounter)
{
    return encounter->is_old ? &encounter->comparison->new : &encounter->comparison->old;
}

/* One that goes on from the period before only gets longer. */
static bool add_shift(struct encounter *encounter, struct shift shift, struct error *err)
{
    struct shifts *shifts = encounter->shifts;
    if (shift.before == shift.after ||
        (shift.place && shift.place->square_metres < LEAST_SQUARE_METRES)) {
        return true;
    }
    shift.from = shift.from == encounter->comparison->now ? TIME_BEGINNING : shift.from;
    for (size_t i = encounter->first_shift; shift.from != TIME_BEGINNING && i < shifts->count;
         i++) {
        struct shift *earlier = &shifts->items[i];
        if (earlier->until == shift.from && earlier->place == shift.place &&
            earlier->before == shift.before && earlier->after == shift.after) {
            earlier->until = shift.until;
            return true;
        }
    }
    return ARRAY_PUSH(shifts, shift) || error_memory(err);
}

static bool add_place(struct encounter *encounter, const struct destination *other,
                      const struct area *other_area, const struct drawing *place, struct error *err)
{
    const struct holding *own = encounter->own;
    struct shift shift = encounter->period;
    shift.before = encounter->is_old ? own->destination : other;
    shift.after = encounter->is_old ? other : own->destination;
    shift.old_area = encounter->is_old ? own->territory.region.area : other_area;
    shift.new_area = encounter->is_old ? other_area : own->territory.region.area;
    shift.place = place;
    return place && add_shift(encounter, shift, err);
}

/* Fills `near` with the other side's holdings around this one, the area's namesake first. */
static bool gather_near(struct encounter *encounter, struct error *err)
{
    struct comparison *comparison = encounter->comparison;
    struct holdings *others = other_side(encounter);
    const struct territory *own = &encounter->own->territory;
    struct box box = area_index_box(snapshot_index(own->snapshot), own->region.area->number);
    struct area_list areas = {0};
    arena_reset(&comparison->scratch);
    comparison->near.count = 0;
    if ((others->snapshot &&
         !area_index_near(snapshot_index(others->snapshot), box, &comparison->scratch, &areas)) ||
        !ARRAY_RESERVE(&comparison->near, areas.count + 1)) {
        return error_memory(err);
    }
    const struct holding **near = comparison->near.items;
    for (size_t i = 0; i < areas.count; i++) {
        const struct holding *holding =
            holding_at(others, areas.numbers[i], encounter->period.from, err);
        if (!holding) {
            return false;
        }
        if (holding->until < encounter->period.until) {
            encounter->period.until = holding->until;
        }
        if (holding->destination) {
            size_t place = comparison->near.count++;
            near[place] = holding;
            if (text_equal(holding->territory.region.area->key, own->region.area->key)) {
                near[place] = near[0];
                near[0] = holding;
            }
        }
    }
    return true;
}

static const struct holding *find_twin(const struct encounter *encounter, bool whole_area)
{
    const struct comparison *comparison = encounter->comparison;
    const struct region *own = &encounter->own->territory.region;
    for (size_t i = 0; i < comparison->near.count; i++) {
        const struct region *other = &comparison->near.items[i]->territory.region;
        if (whole_area ? memcmp(&own->area->geometry, &other->area->geometry, DIGEST_SIZE) == 0
                       : text_equal(own->key, other->key)) {
            return comparison->near.items[i];
        }
    }
    return NULL;
}

/* What both sides cover is recorded from the old side alone. */
static bool add_shared(struct encounter *encounter, const struct holding *other,
                       double square_degrees, struct error *err)
{
    struct drawings *drawings = &encounter->comparison->drawings;
    const struct holding *own = encounter->own;
    if (!encounter->shifts || !encounter->is_old || other->destination == own->destination) {
        return true;
    }
    const struct drawing *a = draw_territory(drawings, &own->territory, err);
    const struct drawing *b = draw_territory(drawings, &other->territory, err);
    const struct drawing *shared = a && b ? (a->square_degrees < b->square_degrees ? a : b) : NULL;
    if (shared && shared->square_degrees - square_degrees >= LEAST_SQUARE_DEGREES) {
        shared = draw_shared(drawings, &own->territory, &other->territory, err);
    }
    return add_place(encounter, other->destination, other->territory.region.area, shared, err);
}

/* Shares the region out among those near it. `rest` is what none of them has, or NULL. */
static bool share_out(struct encounter *encounter, const struct drawing **rest, struct error *err)
{
    struct comparison *comparison = encounter->comparison;
    const struct territory *own = &encounter->own->territory;
    const struct drawing *whole = draw_territory(&comparison->drawings, own, err);
    if (!whole) {
        return false;
    }
    double left = whole->square_degrees;
    comparison->sharers.count = 0;
    for (size_t i = 0; i < comparison->near.count && left >= LEAST_SQUARE_DEGREES; i++) {
        const struct holding *other = comparison->near.items[i];
        double shared;
        if (!measure_shared(&comparison->drawings, own, &other->territory, &shared, err)) {
            return false;
        }
        if (shared >= LEAST_SQUARE_DEGREES && !add_shared(encounter, other, shared, err)) {
            return false;
        }
        if (shared > 0 && !ARRAY_PUSH(&comparison->sharers, &other->territory)) {
            return error_memory(err);
        }
        left -= shared;
    }
    *rest = NULL;
    return left < LEAST_SQUARE_DEGREES ||
           (*rest = draw_rest(&comparison->drawings, own, comparison->sharers.items,
                              comparison->sharers.count, err));
}

static bool compare_holding(struct encounter *encounter, struct error *err)
{
    const struct holding *own = encounter->own;
    if (!gather_near(encounter, err)) {
        return false;
    }
    const struct holding *twin = find_twin(encounter, false);
    if (twin) {
        return !encounter->is_old || twin->destination == own->destination ||
               add_place(encounter, twin->destination, twin->territory.region.area,
                         draw_territory(&encounter->comparison->drawings, &own->territory, err),
                         err);
    }
    const struct destination *fallback = holdings_default(
        other_side(encounter), encounter->period.from, &encounter->period.until, err);
    const struct drawing *rest;
    return fallback && share_out(encounter, &rest, err) &&
           (!rest || add_place(encounter, fallback, NULL, rest, err));
}

static bool compare_area(struct encounter encounter, uint32_t area, struct error *err)
{
    struct comparison *comparison = encounter.comparison;
    struct holdings *side = encounter.is_old ? &comparison->old : &comparison->new;
    encounter.first_shift = encounter.shifts->count;
    for (int64_t time = comparison->now; time != TIME_NEVER; time = encounter.period.until) {
        if (!(encounter.own = holding_at(side, area, time, err))) {
            return false;
        }
        encounter.period.from = time;
        encounter.period.until = encounter.own->until;
        if (encounter.own->destination && !compare_holding(&encounter, err)) {
            return false;
        }
    }
    return true;
}

static bool compare_defaults(struct encounter encounter, struct error *err)
{
    struct comparison *comparison = encounter.comparison;
    struct shift shift = encounter.period;
    encounter.first_shift = encounter.shifts->count;
    for (shift.from = comparison->now; shift.from != TIME_NEVER; shift.from = shift.until) {
        shift.until = TIME_NEVER;
        shift.before = holdings_default(&comparison->old, shift.from, &shift.until, err);
        shift.after = holdings_default(&comparison->new, shift.from, &shift.until, err);
        if (!shift.before || !shift.after || !add_shift(&encounter, shift, err)) {
            return false;
        }
    }
    return true;
}

static bool start_service(struct comparison *comparison, const char *service, struct error *err)
{
    return holdings_start(&comparison->old, service, err) &&
           holdings_start(&comparison->new, service, err);
}

bool comparison_shifts(struct comparison *comparison, const char *service, struct shifts *shifts,
                       struct error *err)
{
    struct encounter encounter = {comparison, .period.service = service, .shifts = shifts};
    size_t old_count = holdings_count(&comparison->old);
    size_t total = old_count + holdings_count(&comparison->new);
    bool ok = start_service(comparison, service, err) && compare_defaults(encounter, err);
    progress_start(service, total);
    for (size_t i = 0; ok && i < total; i++) {
        encounter.is_old = i < old_count;
        ok = compare_area(encounter, (uint32_t)(encounter.is_old ? i : i - old_count), err);
        progress_set(i + 1);
    }
    progress_end();
    return ok;
}

static bool add_loss(struct comparison *comparison, uint32_t area, double *lost, struct error *err)
{
    struct encounter encounter = {comparison, .is_old = true, .period.from = comparison->now};
    const struct drawing *rest = NULL;
    if (!(encounter.own = holding_at(&comparison->old, area, comparison->now, err))) {
        return false;
    }
    /* Where the same outline still has a route, some area answers, whichever wins. */
    if (encounter.own->destination &&
        (!gather_near(&encounter, err) ||
         (!find_twin(&encounter, true) && !share_out(&encounter, &rest, err)))) {
        return false;
    }
    *lost += rest ? rest->square_metres : 0;
    return true;
}

static bool measure_covered(struct comparison *comparison, double enough, double *covered,
                            struct error *err)
{
    for (uint32_t i = 0; *covered < enough && i < holdings_count(&comparison->old); i++) {
        const struct holding *holding = holding_at(&comparison->old, i, comparison->now, err);
        if (!holding) {
            return false;
        }
        const struct region *region = &holding->territory.region;
        if (holding->destination && region->winner_count == 0) {
            *covered += region->area->square_metres;
        } else if (holding->destination) {
            const struct drawing *drawing =
                draw_territory(&comparison->drawings, &holding->territory, err);
            if (!drawing) {
                return false;
            }
            *covered += drawing->square_metres;
        }
    }
    return true;
}

bool comparison_loss(struct comparison *comparison, const char *service, double tolerated,
                     struct loss *loss, struct error *err)
{
    size_t count = holdings_count(&comparison->old);
    bool ok = start_service(comparison, service, err);
    *loss = (struct loss){0};
    progress_start("Comparing the covered area", count);
    for (uint32_t i = 0; ok && i < count; i++) {
        ok = add_loss(comparison, i, &loss->lost, err);
        progress_set(i + 1);
    }
    ok = ok && measure_covered(comparison, loss->lost / tolerated, &loss->covered, err);
    progress_end();
    return ok;
}
