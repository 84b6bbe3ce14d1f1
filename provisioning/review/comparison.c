/*
 * The regions of a snapshot do not overlap. A region that both snapshots have can differ only in
 * its destination. Each other region is split among the nearby regions of the other snapshot, and
 * what is left of it gets that snapshot's default mapping.
 */
#include "review/comparison.h"

#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/base/clock.h"
#include "review/review.h"

#define MIN_SQUARE_DEGREES (MIN_SQUARE_METRES / METRES_PER_DEGREE / METRES_PER_DEGREE)

struct comparison {
    struct area_answers old;
    struct area_answers new;
    int64_t now;
    struct summary_set summaries;
    struct change_map change_map;
    ARRAY_OF(const struct area_answer *) near;
    ARRAY_OF(const struct snapshot_region *) overlapping;
    struct arena scratch;
};

/* Compares one area of one snapshot with the other snapshot, over a period without changes. */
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
        summary_set_free(&comparison->summaries);
        change_map_free(&comparison->change_map);
        free(comparison->near.items);
        free(comparison->overlapping.items);
        arena_free(&comparison->scratch);
        free(comparison);
    }
}

static struct area_answers *other_side(const struct area_diff *diff)
{
    return diff->is_old ? &diff->comparison->new : &diff->comparison->old;
}

/* A reroute that continues one of the period before extends that one. */
static bool add_reroute(struct area_diff *diff, struct reroute reroute, struct error *err)
{
    struct reroutes *reroutes = diff->reroutes;
    if (reroute.before == reroute.after ||
        (reroute.place && reroute.place->square_metres < MIN_SQUARE_METRES)) {
        return true;
    }
    reroute.from = reroute.from == diff->comparison->now ? TIME_BEGINNING : reroute.from;
    for (size_t i = diff->first_reroute; reroute.from != TIME_BEGINNING && i < reroutes->count;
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

static bool add_place(struct area_diff *diff, const struct answer_summary *other,
                      const struct area *other_area, const struct map_shape *place,
                      struct error *err)
{
    const struct area_answer *own = diff->own;
    struct reroute reroute = diff->period;
    reroute.before = diff->is_old ? own->summary : other;
    reroute.after = diff->is_old ? other : own->summary;
    reroute.old_area = diff->is_old ? own->where.region.area : other_area;
    reroute.new_area = diff->is_old ? other_area : own->where.region.area;
    reroute.place = place;
    return place && add_reroute(diff, reroute, err);
}

/* Fills `near` with the other side's answers around this area, the one with its key first. */
static bool gather_near(struct area_diff *diff, struct error *err)
{
    struct comparison *comparison = diff->comparison;
    struct area_answers *others = other_side(diff);
    const struct snapshot_region *own = &diff->own->where;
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
        const struct area_answer *found =
            area_answer_at(others, areas.numbers[i], diff->period.from, err);
        if (!found) {
            return false;
        }
        diff->period.until = time_earlier(diff->period.until, found->until);
        if (found->summary) {
            size_t place = comparison->near.count++;
            near[place] = found;
            if (text_equal(found->where.region.area->key, own->region.area->key)) {
                near[place] = near[0];
                near[0] = found;
            }
        }
    }
    return true;
}

static const struct area_answer *find_same_region(const struct area_diff *diff, bool whole_area)
{
    const struct comparison *comparison = diff->comparison;
    const struct region *own = &diff->own->where.region;
    for (size_t i = 0; i < comparison->near.count; i++) {
        const struct region *other = &comparison->near.items[i]->where.region;
        if (whole_area ? digest_equal(&own->area->geometry, &other->area->geometry)
                       : text_equal(own->key, other->key)) {
            return comparison->near.items[i];
        }
    }
    return NULL;
}

/* What both sides cover is recorded from the old side alone. */
static bool add_shared(struct area_diff *diff, const struct area_answer *other,
                       double square_degrees, struct error *err)
{
    struct change_map *map = &diff->comparison->change_map;
    const struct area_answer *own = diff->own;
    if (!diff->reroutes || !diff->is_old || other->summary == own->summary) {
        return true;
    }
    const struct map_shape *a = draw_region(map, &own->where, err);
    const struct map_shape *b = draw_region(map, &other->where, err);
    const struct map_shape *shared =
        a && b ? (a->square_degrees < b->square_degrees ? a : b) : NULL;
    if (shared && shared->square_degrees - square_degrees >= MIN_SQUARE_DEGREES) {
        shared = draw_shared(map, &own->where, &other->where, err);
    }
    return add_place(diff, other->summary, other->where.region.area, shared, err);
}

/* Splits the region among those near it. `rest` becomes what none of them covers, or NULL. */
static bool split_region(struct area_diff *diff, const struct map_shape **rest, struct error *err)
{
    struct comparison *comparison = diff->comparison;
    const struct snapshot_region *own = &diff->own->where;
    const struct map_shape *whole = draw_region(&comparison->change_map, own, err);
    if (!whole) {
        return false;
    }
    double left = whole->square_degrees;
    comparison->overlapping.count = 0;
    for (size_t i = 0; i < comparison->near.count && left >= MIN_SQUARE_DEGREES; i++) {
        const struct area_answer *other = comparison->near.items[i];
        double shared;
        if (!measure_shared(&comparison->change_map, own, &other->where, &shared, err)) {
            return false;
        }
        if (shared >= MIN_SQUARE_DEGREES && !add_shared(diff, other, shared, err)) {
            return false;
        }
        if (shared > 0 && !ARRAY_PUSH(&comparison->overlapping, &other->where)) {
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
static bool add_rest(struct area_diff *diff, const struct answer_summary *fallback,
                     const struct map_shape *rest, struct error *err)
{
    const struct area *nearest = NULL;
    const struct answer_summary *summary = fallback;
    return (!rest->surface || area_answers_nearest(other_side(diff), rest->surface,
                                                   diff->period.from, &summary, &nearest, err)) &&
           add_place(diff, summary, nearest, rest, err);
}

static bool compare_answer(struct area_diff *diff, struct error *err)
{
    const struct area_answer *own = diff->own;
    if (!gather_near(diff, err)) {
        return false;
    }
    const struct area_answer *same = find_same_region(diff, false);
    if (same) {
        return !diff->is_old || same->summary == own->summary ||
               add_place(diff, same->summary, same->where.region.area,
                         draw_region(&diff->comparison->change_map, &own->where, err), err);
    }
    const struct answer_summary *fallback =
        area_answers_default(other_side(diff), diff->period.from, &diff->period.until, err);
    const struct map_shape *rest;
    return fallback && split_region(diff, &rest, err) &&
           (!rest || add_rest(diff, fallback, rest, err));
}

static bool compare_area(struct area_diff diff, uint32_t area, struct error *err)
{
    struct comparison *comparison = diff.comparison;
    struct area_answers *side = diff.is_old ? &comparison->old : &comparison->new;
    diff.first_reroute = diff.reroutes->count;
    for (int64_t time = comparison->now; time != TIME_NEVER; time = diff.period.until) {
        if (!(diff.own = area_answer_at(side, area, time, err))) {
            return false;
        }
        diff.period.from = time;
        diff.period.until = diff.own->until;
        if (diff.own->summary && !compare_answer(&diff, err)) {
            return false;
        }
    }
    return true;
}

static bool compare_defaults(struct area_diff diff, struct error *err)
{
    struct comparison *comparison = diff.comparison;
    struct reroute reroute = diff.period;
    diff.first_reroute = diff.reroutes->count;
    for (reroute.from = comparison->now; reroute.from != TIME_NEVER; reroute.from = reroute.until) {
        reroute.until = TIME_NEVER;
        reroute.before = area_answers_default(&comparison->old, reroute.from, &reroute.until, err);
        reroute.after = area_answers_default(&comparison->new, reroute.from, &reroute.until, err);
        if (!reroute.before || !reroute.after || !add_reroute(&diff, reroute, err)) {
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
    struct area_diff diff = {comparison, .period.service = service, .reroutes = reroutes};
    size_t old_count = area_answers_count(&comparison->old);
    size_t total = old_count + area_answers_count(&comparison->new);
    bool ok = start_service(comparison, service, err) && compare_defaults(diff, err);
    progress_start(service, total);
    for (size_t i = 0; ok && i < total; i++) {
        diff.is_old = i < old_count;
        ok = compare_area(diff, (uint32_t)(diff.is_old ? i : i - old_count), err);
        progress_set(i + 1);
    }
    progress_end();
    return ok;
}

static bool add_loss(struct comparison *comparison, uint32_t area, double *lost, struct error *err)
{
    struct area_diff diff = {comparison, .is_old = true, .period.from = comparison->now};
    const struct map_shape *rest = NULL;
    if (!(diff.own = area_answer_at(&comparison->old, area, comparison->now, err))) {
        return false;
    }
    /* If an area with the same outline still has a route, nothing is lost, whichever area wins. */
    if (diff.own->summary && (!gather_near(&diff, err) || (!find_same_region(&diff, true) &&
                                                           !split_region(&diff, &rest, err)))) {
        return false;
    }
    *lost += rest ? rest->square_metres : 0;
    return true;
}

static bool measure_covered(struct comparison *comparison, double enough, double *covered,
                            struct error *err)
{
    for (uint32_t i = 0; *covered < enough && i < area_answers_count(&comparison->old); i++) {
        const struct area_answer *found = area_answer_at(&comparison->old, i, comparison->now, err);
        if (!found) {
            return false;
        }
        const struct region *region = &found->where.region;
        if (found->summary && region->winner_count == 0) {
            *covered += region->area->square_metres;
        } else if (found->summary) {
            const struct map_shape *shape =
                draw_region(&comparison->change_map, &found->where, err);
            if (!shape) {
                return false;
            }
            *covered += shape->square_metres;
        }
    }
    return true;
}

bool comparison_loss(struct comparison *comparison, const char *service, double max_fraction,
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
    ok = ok && measure_covered(comparison, loss->lost / max_fraction, &loss->covered, err);
    progress_end();
    return ok;
}
