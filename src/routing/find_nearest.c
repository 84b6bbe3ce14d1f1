/* A place outside every area goes to the nearest one, if it is within that layer's reach. */
#include <math.h>

#include "search.h"

/* Two areas whose distances differ by less share that border, and precedence chooses. */
static const double TIE_METRES = 0.01;
/* The search widens from this radius, so that its cost depends on the distance, not the reach. */
static const double FIRST_RADIUS = 250;

static bool is_within_reach(const struct snapshot *snapshot, uint32_t area, double metres)
{
    double reach = snapshot_area(snapshot, area)->layer->reach;
    return reach > 0 && metres <= reach;
}

static void take_nearest(const struct search *search, struct area_distances near,
                         struct candidate *best, struct answer *answer)
{
    for (size_t i = 0; i < near.count; i++) {
        double metres = near.items[i].metres;
        const struct area *area = snapshot_area(search->snapshot, near.items[i].area);
        struct candidate candidate;
        if (best->area && metres > answer->distance + TIE_METRES) {
            return;
        }
        if (!is_within_reach(search->snapshot, area->number, metres)) {
            continue;
        }
        search_limit_validity(search, area, answer);
        if (search_candidate(search, area, &candidate) &&
            (!best->area || candidate_compare(&candidate, best) < 0)) {
            answer->distance = best->area ? answer->distance : metres;
            *best = candidate;
        }
    }
}

bool search_nearest(const struct search *search, struct position position, struct answer *answer)
{
    double reach = search->snapshot->geography->max_reach;
    struct candidate best = {0};
    for (double radius = 0; !best.area && radius < reach;) {
        struct area_distances near;
        radius = fmin(radius > 0 ? 2 * radius : FIRST_RADIUS, reach);
        if (!area_index_within(snapshot_index(search->snapshot), position, radius, search->arena,
                               &near)) {
            return false;
        }
        take_nearest(search, near, &best, answer);
    }
    if (!best.area) {
        return true;
    }
    answer->rule = RULE_NEAREST;
    return search_answer_with(search, &best, 1, answer);
}

bool snapshot_reaches(const struct snapshot *snapshot, struct position position,
                      struct arena *arena)
{
    const struct area_index *index = snapshot_index(snapshot);
    struct area_list covering = {0};
    struct area_distances near = {0};
    bool reaches = area_index_at(index, position, arena, &covering) && covering.count > 0;
    if (!reaches && snapshot->geography->max_reach > 0) {
        area_index_within(index, position, snapshot->geography->max_reach, arena, &near);
    }
    for (size_t i = 0; i < near.count && !reaches; i++) {
        reaches = is_within_reach(snapshot, near.items[i].area, near.items[i].metres);
    }
    return reaches;
}
