#include "review/holdings.h"

#include "ecrf/base/clock.h"

size_t holdings_count(const struct holdings *holdings)
{
    return holdings->snapshot ? snapshot_area_count(holdings->snapshot) : 0;
}

bool holdings_start(struct holdings *holdings, const char *service, struct error *err)
{
    arena_reset(&holdings->arena);
    urn_parse(service, &holdings->service);
    holdings->by_area =
        arena_array(&holdings->arena, holdings_count(holdings) + 1, sizeof *holdings->by_area);
    return holdings->by_area || error_memory(err);
}

void holdings_free(struct holdings *holdings)
{
    arena_free(&holdings->arena);
    arena_free(&holdings->scratch);
}

/* A change in an overlapping area can reshape the region. */
static bool limit_by_overlaps(struct holdings *holdings, const struct area *area,
                              const struct query *query, int64_t *until, struct error *err)
{
    const struct snapshot *snapshot = holdings->snapshot;
    struct area_list others;
    if (!area_index_overlapping(snapshot_index(snapshot), area->number, &others)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < others.count; i++) {
        struct answer answer;
        if (!routing_find_in_area(snapshot, snapshot_area(snapshot, others.numbers[i]), query,
                                  &holdings->scratch, &answer, err)) {
            return false;
        }
        *until = answer.valid_until < *until ? answer.valid_until : *until;
    }
    return true;
}

static bool work_out(struct holdings *holdings, const struct area *area, int64_t time,
                     struct holding *holding, struct error *err)
{
    const struct snapshot *snapshot = holdings->snapshot;
    struct query query = {.service = holdings->service, .time = time};
    struct answer answer;
    arena_reset(&holdings->scratch);
    if (!routing_find_in_area(snapshot, area, &query, &holdings->scratch, &answer, err)) {
        return false;
    }
    *holding = (struct holding){
        .territory = {snapshot, {.area = area}}, .from = time, .until = answer.valid_until};
    if (answer.outcome != OUTCOME_FOUND) {
        return true;
    }
    holding->destination = destination_of(holdings->destinations, &answer);
    return (holding->destination || error_memory(err)) &&
           region_of(snapshot, area, &query, &holdings->arena, &holding->territory.region, err) &&
           limit_by_overlaps(holdings, area, &query, &holding->until, err);
}

const struct holding *holding_at(struct holdings *holdings, uint32_t area, int64_t time,
                                 struct error *err)
{
    struct holding *holding = &holdings->by_area[area];
    bool known = holding->from <= time && time < holding->until;
    return known || work_out(holdings, snapshot_area(holdings->snapshot, area), time, holding, err)
               ? holding
               : NULL;
}

const struct destination *holdings_default(struct holdings *holdings, int64_t time, int64_t *until,
                                           struct error *err)
{
    struct location nowhere = {.kind = LOCATION_NONE};
    struct query query = {.location = &nowhere, .service = holdings->service, .time = time};
    struct answer answer = {.valid_until = TIME_NEVER};
    arena_reset(&holdings->scratch);
    if (holdings->snapshot &&
        !routing_find(holdings->snapshot, &query, &holdings->scratch, &answer, err)) {
        return NULL;
    }
    *until = answer.valid_until < *until ? answer.valid_until : *until;
    const struct destination *destination = destination_of(holdings->destinations, &answer);
    return destination ? destination : (error_memory(err), NULL);
}
