#include "review/area_answers.h"

#include "ecrf/base/clock.h"
#include "gis/geometry.h"

size_t area_answers_count(const struct area_answers *area_answers)
{
    return area_answers->snapshot ? snapshot_area_count(area_answers->snapshot) : 0;
}

bool area_answers_start(struct area_answers *area_answers, const char *service, struct error *err)
{
    arena_reset(&area_answers->arena);
    urn_parse(service, &area_answers->service);
    area_answers->by_area = arena_array(&area_answers->arena, area_answers_count(area_answers) + 1,
                                        sizeof *area_answers->by_area);
    return area_answers->by_area || error_memory(err);
}

void area_answers_free(struct area_answers *area_answers)
{
    arena_free(&area_answers->arena);
    arena_free(&area_answers->scratch);
}

/* A change in an overlapping area can reshape the region. */
static bool limit_by_overlaps(struct area_answers *area_answers, const struct area *area,
                              const struct query *query, int64_t *until, struct error *err)
{
    const struct snapshot *snapshot = area_answers->snapshot;
    struct area_list others;
    if (!area_index_overlapping(snapshot_index(snapshot), area->number, &others)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < others.count; i++) {
        struct answer answer;
        if (!routing_find_in_area(snapshot, snapshot_area(snapshot, others.numbers[i]), query,
                                  &area_answers->scratch, &answer, err)) {
            return false;
        }
        *until = time_earlier(*until, answer.valid_until);
    }
    return true;
}

static bool work_out(struct area_answers *area_answers, const struct area *area, int64_t time,
                     struct area_answer *area_answer, struct error *err)
{
    const struct snapshot *snapshot = area_answers->snapshot;
    struct query query = {.service = area_answers->service, .time = time, .as_planned = true};
    struct answer answer;
    arena_reset(&area_answers->scratch);
    if (!routing_find_in_area(snapshot, area, &query, &area_answers->scratch, &answer, err)) {
        return false;
    }
    *area_answer = (struct area_answer){
        .snapshot_region = {snapshot, {.area = area}}, .from = time, .until = answer.valid_until};
    if (answer.outcome == OUTCOME_NOT_FOUND) {
        return true;
    }
    area_answer->summary = summary_of(area_answers->summaries, &answer);
    return (area_answer->summary || error_memory(err)) &&
           region_of(snapshot, area, &query, &area_answers->arena,
                     &area_answer->snapshot_region.region, err) &&
           limit_by_overlaps(area_answers, area, &query, &area_answer->until, err);
}

const struct area_answer *area_answer_at(struct area_answers *area_answers, uint32_t area,
                                         int64_t time, struct error *err)
{
    struct area_answer *area_answer = &area_answers->by_area[area];
    bool known = area_answer->from <= time && time < area_answer->until;
    return known || work_out(area_answers, snapshot_area(area_answers->snapshot, area), time,
                             area_answer, err)
               ? area_answer
               : NULL;
}

const struct summary *area_answers_default(struct area_answers *area_answers, int64_t time,
                                           int64_t *until, struct error *err)
{
    struct location nowhere = {.kind = LOCATION_NONE};
    struct query query = {
        .location = &nowhere, .service = area_answers->service, .time = time, .as_planned = true};
    struct answer answer = {.valid_until = TIME_NEVER};
    arena_reset(&area_answers->scratch);
    if (area_answers->snapshot &&
        !routing_find(area_answers->snapshot, &query, &area_answers->scratch, &answer, err)) {
        return NULL;
    }
    *until = time_earlier(*until, answer.valid_until);
    const struct summary *summary = summary_of(area_answers->summaries, &answer);
    return summary ? summary : (error_memory(err), NULL);
}

static bool has_reach(const struct snapshot *snapshot)
{
    bool found = false;
    for (size_t i = 0; snapshot && i < snapshot_layer_count(snapshot); i++) {
        found |= snapshot_layer(snapshot, i)->reach > 0;
    }
    return found;
}

static bool reaches_corners(struct area_answers *area_answers, const GEOSGeometry *surface)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *corners = GEOSGeom_extractUniquePoints_r(geos, surface);
    bool reaches = corners != NULL;
    for (int i = 0; reaches && i < GEOSGetNumGeometries_r(geos, corners); i++) {
        struct box corner = geometry_box(GEOSGetGeometryN_r(geos, corners, i));
        arena_reset(&area_answers->scratch);
        reaches =
            snapshot_reaches(area_answers->snapshot, (struct position){corner.south, corner.west},
                             &area_answers->scratch);
    }
    geometry_free(corners);
    return reaches;
}

bool area_answers_nearest(struct area_answers *area_answers, const GEOSGeometry *surface,
                          int64_t time, const struct summary **summary, const struct area **area,
                          struct error *err)
{
    struct location inside = {LOCATION_GEODETIC, .shape.kind = SHAPE_POINT};
    struct query query = {&inside, area_answers->service, time, .as_planned = true};
    struct answer answer;
    if (!has_reach(area_answers->snapshot) ||
        !geometry_inner_position(surface, &inside.shape.centre) ||
        !reaches_corners(area_answers, surface)) {
        return true;
    }
    if (!routing_find(area_answers->snapshot, &query, &area_answers->scratch, &answer, err)) {
        return false;
    }
    if (answer.rule != RULE_NEAREST || answer.mapping_count == 0) {
        return true;
    }
    *area = answer.mappings->area;
    return (*summary = summary_of(area_answers->summaries, &answer)) || error_memory(err);
}
