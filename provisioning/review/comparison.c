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

#define MIN_SQUARE_DEGREES (MIN_SQUARE_METRES / METRES_PER_DEGREE / METRES_PER_DEGREE)

struct comparison {
    struct area_answers old;
    struct area_answers new;
    int64_t now;
    struct summaries summaries;
    struct change_map change_map;
    ARRAY_OF(const struct area_answer *) near;
    ARRAY_OF(const struct snapshot_region *) overlapping;
    struct arena scratch;
};

/* One area of one side, against the other side, for as long as nothing involved changes. */
struct area_diff {
    struct comparison *comparison;
    bool is_old;
    const struct area_answer *own;
    struct reroute period; /* Its service and times. */
    struct reroutes *reroutes;
    size_t first_reroute; /* Of this area. */
};

struct comparison *comparison_new(const struct snapshot *old, const struct snapshot *new,
                                  int64_t now, struct error *err)
{
    struct comparison *comparison = calloc(1, sizeof *comparison);
    if (!comparison) {
        return error_memory(err), NULL;
    }
    comparison->old = (struct area_answers){.snapshot = old, .summaries = &comparison->summaries};
    comparison->new = (struct area_answers){.snapshot = new, .summaries = &comparison->summaries};
    comparison->now = now;
    return comparison;
}

void comparison_free(struct comparison *comparison)
{
    if (comparison) {
        area_answers_free(&comparison->old);
        area_answers_free(&comparison->new);
        summaries_free(&comparison->summaries);
        change_map_free(&comparison->change_map);
        free(comparison->near.items);
        free(comparison->overlapping.items);
        arena_free(&comparison->scratch);
        free(comparison);
    }
}

static struct area_answers *other_side(const struct area_diff *area_diff)
{
    return area_diff->is_old ? &area_diff->comparison->new : &area_diff->comparison->old;
}

/* One that goes on from the period before only gets longer. */
static bool add_reroute(struct area_diff *area_diff, struct reroute reroute, struct error *err)
{
    struct reroutes *reroutes = area_diff->reroutes;
    if (reroute.before == reroute.after ||
        (reroute.place && reroute.place->square_metres < MIN_SQUARE_METRES)) {
        return true;
    }
    reroute.from = reroute.from == area_diff->comparison->now ? TIME_BEGINNING : reroute.from;
    for (size_t i = area_diff->first_reroute; reroute.from != TIME_BEGINNING && i < reroutes->count;
         i++) {
        struct reroute *earlier = &reroutes->items[i];
        if (earlier->until == reroute.from && earlier->place == reroute.place &&
            earlier->before == reroute.before && earlier->after == reroute.after) {
            earlier->until = reroute.until;
            return true;
        }
    }
    return ARRAY_PUSH(reroutes, reroute) || error_memory(err);
}

static bool add_place(struct area_diff *area_diff, const struct summary *other,
                      const struct area *other_area, const struct map_shape *place,
                      struct error *err)
{
    const struct area_answer *own = area_diff->own;
    struct reroute reroute = area_diff->period;
    reroute.before = area_diff->is_old ? own->summary : other;
    reroute.after = area_diff->is_old ? other : own->summary;
    reroute.old_area = area_diff->is_old ? own->snapshot_region.region.area : other_area;
    reroute.new_area = area_diff->is_old ? other_area : own->snapshot_region.region.area;
    reroute.place = place;
    return place && add_reroute(area_diff, reroute, err);
}

/* Fills `near` with the other side's answers around this one, the area's namesake first. */
static bool gather_near(struct area_diff *area_diff, struct error *err)
{
    struct comparison *comparison = area_diff->comparison;
    struct area_answers *others = other_side(area_diff);
    const struct snapshot_region *own = &area_diff->own->snapshot_region;
    struct box box = area_index_box(snapshot_index(own->snapshot), own->region.area->number);
    struct area_list areas = {0};
    arena_reset(&comparison->scratch);
    comparison->near.count = 0;
    if ((others->snapshot &&
         !area_index_near(snapshot_index(others->snapshot), box, &comparison->scratch, &areas)) ||
        !ARRAY_RESERVE(&comparison->near, areas.count + 1)) {
        return error_memory(err);
    }
    const struct area_answer **near = comparison->near.items;
    for (size_t i = 0; i < areas.count; i++) {
        const struct area_answer *area_answer =
            area_answer_at(others, areas.numbers[i], area_diff->period.from, err);
        if (!area_answer) {
            return false;
        }
        if (area_answer->until < area_diff->period.until) {
            area_diff->period.until = area_answer->until;
        }
        if (area_answer->summary) {
            size_t place = comparison->near.count++;
            near[place] = area_answer;
            if (text_equal(area_answer->snapshot_region.region.area->key, own->region.area->key)) {
                near[place] = near[0];
                near[0] = area_answer;
            }
        }
    }
    return true;
}

static const struct area_answer *find_same_region(const struct area_diff *area_diff,
                                                  bool whole_area)
{
    const struct comparison *comparison = area_diff->comparison;
    const struct region *own = &area_diff->own->snapshot_region.region;
    for (size_t i = 0; i < comparison->near.count; i++) {
        const struct region *other = &comparison->near.items[i]->snapshot_region.region;
        if (whole_area ? memcmp(&own->area->geometry, &other->area->geometry, DIGEST_SIZE) == 0
                       : text_equal(own->key, other->key)) {
            return comparison->near.items[i];
        }
    }
    return NULL;
}

/* What both sides cover is recorded from the old side alone. */
static bool add_shared(struct area_diff *area_diff, const struct area_answer *other,
                       double square_degrees, struct error *err)
{
    struct change_map *change_map = &area_diff->comparison->change_map;
    const struct area_answer *own = area_diff->own;
    if (!area_diff->reroutes || !area_diff->is_old || other->summary == own->summary) {
        return true;
    }
    const struct map_shape *a = draw_region(change_map, &own->snapshot_region, err);
    const struct map_shape *b = draw_region(change_map, &other->snapshot_region, err);
    const struct map_shape *shared =
        a && b ? (a->square_degrees < b->square_degrees ? a : b) : NULL;
    if (shared && shared->square_degrees - square_degrees >= MIN_SQUARE_DEGREES) {
        shared = draw_shared(change_map, &own->snapshot_region, &other->snapshot_region, err);
    }
    return add_place(area_diff, other->summary, other->snapshot_region.region.area, shared, err);
}

/* Shares the region out among those near it. `rest` is what none of them has, or NULL. */
static bool share_out(struct area_diff *area_diff, const struct map_shape **rest, struct error *err)
{
    struct comparison *comparison = area_diff->comparison;
    const struct snapshot_region *own = &area_diff->own->snapshot_region;
    const struct map_shape *whole = draw_region(&comparison->change_map, own, err);
    if (!whole) {
        return false;
    }
    double left = whole->square_degrees;
    comparison->overlapping.count = 0;
    for (size_t i = 0; i < comparison->near.count && left >= MIN_SQUARE_DEGREES; i++) {
        const struct area_answer *other = comparison->near.items[i];
        double shared;
        if (!measure_shared(&comparison->change_map, own, &other->snapshot_region, &shared, err)) {
            return false;
        }
        if (shared >= MIN_SQUARE_DEGREES && !add_shared(area_diff, other, shared, err)) {
            return false;
        }
        if (shared > 0 && !ARRAY_PUSH(&comparison->overlapping, &other->snapshot_region)) {
            return error_memory(err);
        }
        left -= shared;
    }
    *rest = NULL;
    return left < MIN_SQUARE_DEGREES ||
           (*rest = draw_rest(&comparison->change_map, own, comparison->overlapping.items,
                              comparison->overlapping.count, err));
}

/* Ground that the other side has no area on gets its default mapping, unless it is within reach. */
static bool add_rest(struct area_diff *area_diff, const struct summary *fallback,
                     const struct map_shape *rest, struct error *err)
{
    const struct area *nearest = NULL;
    const struct summary *summary = fallback;
    return (!rest->surface ||
            area_answers_nearest(other_side(area_diff), rest->surface, area_diff->period.from,
                                 &summary, &nearest, err)) &&
           add_place(area_diff, summary, nearest, rest, err);
}

static bool compare_answer(struct area_diff *area_diff, struct error *err)
{
    const struct area_answer *own = area_diff->own;
    if (!gather_near(area_diff, err)) {
        return false;
    }
    const struct area_answer *same = find_same_region(area_diff, false);
    if (same) {
        return !area_diff->is_old || same->summary == own->summary ||
               add_place(
                   area_diff, same->summary, same->snapshot_region.region.area,
                   draw_region(&area_diff->comparison->change_map, &own->snapshot_region, err),
                   err);
    }
    const struct summary *fallback = area_answers_default(
        other_side(area_diff), area_diff->period.from, &area_diff->period.until, err);
    const struct map_shape *rest;
    return fallback && share_out(area_diff, &rest, err) &&
           (!rest || add_rest(area_diff, fallback, rest, err));
}

static bool compare_area(struct area_diff area_diff, uint32_t area, struct error *err)
{
    struct comparison *comparison = area_diff.comparison;
    struct area_answers *side = area_diff.is_old ? &comparison->old : &comparison->new;
    area_diff.first_reroute = area_diff.reroutes->count;
    for (int64_t time = comparison->now; time != TIME_NEVER; time = area_diff.period.until) {
        if (!(area_diff.own = area_answer_at(side, area, time, err))) {
            return false;
        }
        area_diff.period.from = time;
        area_diff.period.until = area_diff.own->until;
        if (area_diff.own->summary && !compare_answer(&area_diff, err)) {
            return false;
        }
    }
    return true;
}

static bool compare_defaults(struct area_diff area_diff, struct error *err)
{
    struct comparison *comparison = area_diff.comparison;
    struct reroute reroute = area_diff.period;
    area_diff.first_reroute = area_diff.reroutes->count;
    for (reroute.from = comparison->now; reroute.from != TIME_NEVER; reroute.from = reroute.until) {
        reroute.until = TIME_NEVER;
        reroute.before = area_answers_default(&comparison->old, reroute.from, &reroute.until, err);
        reroute.after = area_answers_default(&comparison->new, reroute.from, &reroute.until, err);
        if (!reroute.before || !reroute.after || !add_reroute(&area_diff, reroute, err)) {
            return false;
        }
    }
    return true;
}

static bool start_service(struct comparison *comparison, const char *service, struct error *err)
{
    return area_answers_start(&comparison->old, service, err) &&
           area_answers_start(&comparison->new, service, err);
}

bool comparison_reroutes(struct comparison *comparison, const char *service,
                         struct reroutes *reroutes, struct error *err)
{
    struct area_diff area_diff = {comparison, .period.service = service, .reroutes = reroutes};
    size_t old_count = area_answers_count(&comparison->old);
    size_t total = old_count + area_answers_count(&comparison->new);
    bool ok = start_service(comparison, service, err) && compare_defaults(area_diff, err);
    progress_start(service, total);
    for (size_t i = 0; ok && i < total; i++) {
        area_diff.is_old = i < old_count;
        ok = compare_area(area_diff, (uint32_t)(area_diff.is_old ? i : i - old_count), err);
        progress_set(i + 1);
    }
    progress_end();
    return ok;
}

static bool add_loss(struct comparison *comparison, uint32_t area, double *lost, struct error *err)
{
    struct area_diff area_diff = {comparison, .is_old = true, .period.from = comparison->now};
    const struct map_shape *rest = NULL;
    if (!(area_diff.own = area_answer_at(&comparison->old, area, comparison->now, err))) {
        return false;
    }
    /* Where the same outline still has a route, some area answers, whichever wins. */
    if (area_diff.own->summary &&
        (!gather_near(&area_diff, err) ||
         (!find_same_region(&area_diff, true) && !share_out(&area_diff, &rest, err)))) {
        return false;
    }
    *lost += rest ? rest->square_metres : 0;
    return true;
}

static bool measure_covered(struct comparison *comparison, double enough, double *covered,
                            struct error *err)
{
    for (uint32_t i = 0; *covered < enough && i < area_answers_count(&comparison->old); i++) {
        const struct area_answer *area_answer =
            area_answer_at(&comparison->old, i, comparison->now, err);
        if (!area_answer) {
            return false;
        }
        const struct region *region = &area_answer->snapshot_region.region;
        if (area_answer->summary && region->winner_count == 0) {
            *covered += region->area->square_metres;
        } else if (area_answer->summary) {
            const struct map_shape *map_shape =
                draw_region(&comparison->change_map, &area_answer->snapshot_region, err);
            if (!map_shape) {
                return false;
            }
            *covered += map_shape->square_metres;
        }
    }
    return true;
}

bool comparison_loss(struct comparison *comparison, const char *service, double tolerated,
                     struct loss *loss, struct error *err)
{
    size_t count = area_answers_count(&comparison->old);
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
