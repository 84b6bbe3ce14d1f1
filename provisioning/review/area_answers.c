#include "review/area_answers.h"

#include "ecrf/base/clock.h"
#include "gis/geometry.h"

size_t area_answers_count(const struct area_answers *answers)
{
    return answers->snapshot ? snapshot_area_count(answers->snapshot) : 0;
}

bool area_answers_start(struct area_answers *answers, const char *service, struct error *err)
{
    arena_reset(&answers->arena);
    urn_parse(service, &answers->service);
    answers->by_area =
        arena_array(&answers->arena, area_answers_count(answers) + 1, sizeof *answers->by_area);
    return answers->by_area || error_memory(err);
}

void area_answers_free(struct area_answers *answers)
{
    arena_free(&answers->arena);
    arena_free(&answers->scratch);
}

/* A change in an overlapping area can reshape the region. */
static bool limit_by_overlaps(struct area_answers *answers, const struct area *area,
                              const struct query *query, int64_t *until, struct error *err)
{
    const struct snapshot *snapshot = answers->snapshot;
    struct area_list others;
    if (!area_index_overlapping(snapshot_index(snapshot), area->number, &others)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < others.count; i++) {
        struct answer answer;
        if (!routing_find_in_area(snapshot, snapshot_area(snapshot, others.numbers[i]), query,
                                  &answers->scratch, &answer, err)) {
            return false;
        }
        *until = time_earlier(*until, answer.valid_until);
    }
    return true;
}

static bool find_answer(struct area_answers *answers, const struct area *area, int64_t time,
                        struct area_answer *found, struct error *err)
{
    const struct snapshot *snapshot = answers->snapshot;
    struct query query = {.service = answers->service, .time = time, .as_planned = true};
    struct answer answer;
    arena_reset(&answers->scratch);
    if (!routing_find_in_area(snapshot, area, &query, &answers->scratch, &answer, err)) {
        return false;
    }
    *found = (struct area_answer){
        .where = {snapshot, {.area = area}}, .from = time, .until = answer.valid_until};
    if (answer.outcome == OUTCOME_NOT_FOUND) {
        return true;
    }
    found->summary = summarize_answer(answers->summaries, &answer);
    return (found->summary || error_memory(err)) &&
           region_of(snapshot, area, &query, &answers->arena, &found->where.region, err) &&
           limit_by_overlaps(answers, area, &query, &found->until, err);
}

const struct area_answer *area_answer_at(struct area_answers *answers, uint32_t area, int64_t time,
                                         struct error *err)
{
    struct area_answer *found = &answers->by_area[area];
    bool known = found->from <= time && time < found->until;
    return known || find_answer(answers, snapshot_area(answers->snapshot, area), time, found, err)
               ? found
               : NULL;
}

const struct answer_summary *area_answers_default(struct area_answers *answers, int64_t time,
                                                  int64_t *until, struct error *err)
{
    struct location nowhere = {.kind = LOCATION_NONE};
    struct query query = {
        .location = &nowhere, .service = answers->service, .time = time, .as_planned = true};
    struct answer answer = {.valid_until = TIME_NEVER};
    arena_reset(&answers->scratch);
    if (answers->snapshot &&
        !routing_find(answers->snapshot, &query, &answers->scratch, &answer, err)) {
        return NULL;
    }
    *until = time_earlier(*until, answer.valid_until);
    const struct answer_summary *summary = summarize_answer(answers->summaries, &answer);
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

static bool reaches_corners(struct area_answers *answers, const GEOSGeometry *surface)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *corners = GEOSGeom_extractUniquePoints_r(geos, surface);
    bool reaches = corners != NULL;
    for (int i = 0; reaches && i < GEOSGetNumGeometries_r(geos, corners); i++) {
        struct box corner = geometry_box(GEOSGetGeometryN_r(geos, corners, i));
        arena_reset(&answers->scratch);
        reaches = snapshot_reaches(answers->snapshot, (struct position){corner.south, corner.west},
                                   &answers->scratch);
    }
    geometry_free(corners);
    return reaches;
}

bool area_answers_nearest(struct area_answers *answers, const GEOSGeometry *surface, int64_t time,
                          const struct answer_summary **summary, const struct area **area,
                          struct error *err)
{
    struct location inside = {LOCATION_GEODETIC, .shape.kind = SHAPE_POINT};
    struct query query = {&inside, answers->service, time, .as_planned = true};
    struct answer answer;
    if (!has_reach(answers->snapshot) || !geometry_inner_position(surface, &inside.shape.centre) ||
        !reaches_corners(answers, surface)) {
        return true;
    }
    if (!routing_find(answers->snapshot, &query, &answers->scratch, &answer, err)) {
        return false;
    }
    if (answer.rule != RULE_NEAREST || answer.mapping_count == 0) {
        return true;
    }
    *area = answer.mappings->area;
    return (*summary = summarize_answer(answers->summaries, &answer)) || error_memory(err);
}
