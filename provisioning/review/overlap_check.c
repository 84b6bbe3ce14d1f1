#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/base/clock.h"
#include "ecrf/routing/find.h"
#include "gis/geometry.h"
#include "review/review.h"

struct overlap_check {
    const struct review *review;
    struct findings *findings;
    /* The first area that overlaps one in another layer of equal priority, and that other one. */
    const struct area *own;
    const struct area *foreign;
    struct arena scratch;
};

enum services {
    SERVICES_UNKNOWN, /* One of them has no route yet. */
    SERVICES_APART,   /* They serve other services, or at other times. */
    SERVICES_SHARED,
};

static bool has_own_route(struct overlap_check *check, const struct area *area,
                          const struct query *query, int64_t *until)
{
    struct answer answer;
    if (!routing_find_in_area(check->review->snapshot, area, query, &check->scratch, &answer,
                              NULL)) {
        check->findings->failed = true;
        return false;
    }
    *until = time_earlier(*until, answer.valid_until);
    return answer.outcome == OUTCOME_FOUND && !answer.substituted;
}

static enum services compare_services(struct overlap_check *check, const struct area *a,
                                      const struct area *b)
{
    struct text_list services = snapshot_services(check->review->snapshot);
    bool a_routed = false;
    bool b_routed = false;
    for (size_t i = 0; i < services.count; i++) {
        struct query query = {.time = check->review->now, .as_planned = true};
        urn_parse(services.items[i], &query.service);
        while (query.time != TIME_NEVER) {
            int64_t until = TIME_NEVER;
            bool a_serves = has_own_route(check, a, &query, &until);
            bool b_serves = has_own_route(check, b, &query, &until);
            if (a_serves && b_serves) {
                return SERVICES_SHARED;
            }
            a_routed |= a_serves;
            b_routed |= b_serves;
            query.time = until;
        }
    }
    return a_routed && b_routed ? SERVICES_APART : SERVICES_UNKNOWN;
}

/* Takes the geometry. */
static void report_overlap(struct overlap_check *check, const struct area *winner,
                           const struct area *loser, GEOSGeometry *shared)
{
    struct findings *findings = check->findings;
    struct finding finding = {
        SEVERITY_WARNING,    "overlap",          .layer = winner->layer->name,
        .area = winner->key, .geometry = shared, .square_metres = geos_square_metres(shared)};
    const char *keys[] = {arena_text(&findings->arena, winner->key),
                          arena_text(&findings->arena, loser->key)};
    finding.neighbours = (struct text_list){arena_copy(&findings->arena, keys, sizeof keys), 2};
    struct position place = {0};
    findings->failed |= !geometry_inner_position(shared, &place);
    const char *label = area_label(winner, &check->scratch);
    findings_add(
        findings, finding,
        "layer %s has an overlap of %s at %.6f, %.6f, between %s and %s; the first wins there",
        winner->layer->name, size_format(finding.square_metres).text, place.lat, place.lon, label,
        area_label(loser, &check->scratch));
}

static bool measure_overlap(struct overlap_check *check, const struct area *winner,
                            const struct area *loser, struct error *err)
{
    const struct area_index *index = snapshot_index(check->review->snapshot);
    GEOSGeometry *a = area_index_geometry(index, winner->number, err);
    GEOSGeometry *b = area_index_geometry(index, loser->number, err);
    GEOSGeometry *shared =
        geometry_surface(a && b ? GEOSIntersection_r(geos_context(), a, b) : NULL);
    geometry_free(a);
    geometry_free(b);
    if (!shared) {
        return geos_error(err, "measuring an overlap");
    }
    if (geos_square_metres(shared) >= MIN_SQUARE_METRES) {
        report_overlap(check, winner, loser, shared);
    } else {
        geometry_free(shared);
    }
    return true;
}

static bool check_area(struct overlap_check *check, const struct area *area, struct error *err)
{
    const struct snapshot *snapshot = check->review->snapshot;
    struct area_list others;
    bool ok = area_index_overlapping(snapshot_index(snapshot), area->number, &others) ||
              error_memory(err);
    for (size_t i = 0; ok && i < others.count; i++) {
        const struct area *other = snapshot_area(snapshot, others.numbers[i]);
        if (other->number < area->number || other->layer->priority != area->layer->priority) {
            continue;
        }
        if (other->layer == area->layer) {
            ok = compare_services(check, area, other) == SERVICES_APART ||
                 measure_overlap(check, area, other, err);
        } else if (!check->foreign && compare_services(check, area, other) == SERVICES_SHARED) {
            check->foreign = other;
            check->own = area;
        }
        arena_reset(&check->scratch);
    }
    return ok;
}

static int compare_sizes(const void *left, const void *right)
{
    const struct finding *a = left;
    const struct finding *b = right;
    return a->square_metres != b->square_metres ? COMPARE(b->square_metres, a->square_metres)
                                                : strcmp(a->message, b->message);
}

static void report_layers(struct overlap_check *check)
{
    const struct layer *layer = check->own->layer;
    findings_add(check->findings,
                 (struct finding){SEVERITY_WARNING, "layers_overlap", .layer = layer->name},
                 "layers %s and %s overlap for the same service at the same priority, as %s and %s "
                 "do, so the smaller area wins; to choose the winner, import with --priority",
                 layer->name, check->foreign->layer->name, area_label(check->own, &check->scratch),
                 area_label(check->foreign, &check->scratch));
}

bool review_overlaps(const struct review *review, const struct layer *layer,
                     struct findings *findings, struct error *err)
{
    struct overlap_check check = {.review = review, .findings = findings};
    size_t first = findings->list.count;
    size_t count = snapshot_area_count(review->snapshot);
    bool ok = true;
    progress_start("Looking for overlaps", count);
    for (size_t i = 0; ok && i < count; i++) {
        const struct area *area = snapshot_area(review->snapshot, i);
        ok = area->layer != layer || check_area(&check, area, err);
        progress_set(i + 1);
    }
    progress_end();
    if (findings->list.count > first) {
        array_sort(findings->list.items + first, findings->list.count - first,
                   sizeof *findings->list.items, compare_sizes);
    }
    if (check.foreign) {
        report_layers(&check);
    }
    arena_free(&check.scratch);
    return ok;
}
