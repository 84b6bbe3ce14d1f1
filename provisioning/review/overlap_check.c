#include <stdlib.h>

#include "cli/output.h"
#include "ecrf/base/clock.h"
#include "ecrf/routing/find.h"
#include "gis/geometry.h"
#include "review/geography.h"

struct overlap_check {
    const struct review *review;
    struct findings *findings;
    const struct area *rival;    /* The first that overlaps from another layer of equal priority, */
    const struct area *rivalled; /* and the area that it overlaps. */
    struct arena scratch;
};

enum rivalry {
    RIVALRY_UNKNOWN, /* One of them has no route yet. */
    RIVALRY_NONE,    /* They serve other services, or at other times. */
    RIVALRY_FOUND,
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
    *until = answer.valid_until < *until ? answer.valid_until : *until;
    return answer.outcome == OUTCOME_FOUND && !answer.substituted;
}

static enum rivalry rivalry_of(struct overlap_check *check, const struct area *a,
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
                return RIVALRY_FOUND;
            }
            a_routed |= a_serves;
            b_routed |= b_serves;
            query.time = until;
        }
    }
    return a_routed && b_routed ? RIVALRY_NONE : RIVALRY_UNKNOWN;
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
            ok = rivalry_of(check, area, other) == RIVALRY_NONE ||
                 measure_overlap(check, area, other, err);
        } else if (!check->rival && rivalry_of(check, area, other) == RIVALRY_FOUND) {
            check->rival = other;
            check->rivalled = area;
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

static void report_rival(struct overlap_check *check)
{
    const struct layer *layer = check->rivalled->layer;
    findings_add(
        check->findings, (struct finding){SEVERITY_WARNING, "layers_overlap", .layer = layer->name},
        "layers %s and %s overlap for the same service at the same priority, as %s and %s "
        "do, so the smaller area wins; to choose the winner, import with --priority",
        layer->name, check->rival->layer->name, area_label(check->rivalled, &check->scratch),
        area_label(check->rival, &check->scratch));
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
    if (check.rival) {
        report_rival(&check);
    }
    arena_free(&check.scratch);
    return ok;
}
