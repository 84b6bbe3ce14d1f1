#include "search.h"

#include "ecrf/base/clock.h"
#include "mapping.h"

/* A test's default mapping beats every real route, so that tests stay off the real lines. */
static bool has_test_default(struct search *search, const struct service_level *level)
{
    const struct route_table *routes = &search->snapshot->routes;
    int64_t time = search->query->time;
    int64_t until = route_table_period(routes, NULL, level->key, time).until;
    search->valid_until = time_earlier(search->valid_until, until);
    return route_table_find(routes, NULL, level->key, time) != NULL;
}

bool search_start(struct search *search, const struct snapshot *snapshot, const struct query *query,
                  struct arena *arena)
{
    struct service_levels all;
    if (!service_levels(&query->service, arena, &all)) {
        return false;
    }
    *search = (struct search){snapshot, query, arena, {all.items, 0}, TIME_NEVER};
    bool tests_only = false;
    for (size_t i = 0; i < all.count && (all.items[i].is_test || !tests_only); i++) {
        struct service_level level = all.items[i];
        if ((level.key = route_table_service(&snapshot->routes, level.key))) {
            tests_only |= level.is_test && has_test_default(search, &level);
            search->levels.items[search->levels.count++] = level;
        }
    }
    return true;
}

bool search_candidate(const struct search *search, const struct area *area,
                      struct candidate *candidate)
{
    for (size_t i = 0; i < search->levels.count; i++) {
        const struct route *route = route_table_find(
            &search->snapshot->routes, area, search->levels.items[i].key, search->query->time);
        if (route) {
            *candidate = (struct candidate){area, route, &search->levels.items[i]};
            return true;
        }
    }
    return false;
}

int candidate_compare(const struct candidate *a, const struct candidate *b)
{
    if (a->route->tier != b->route->tier) {
        return COMPARE(a->route->tier, b->route->tier);
    }
    return a->level != b->level ? COMPARE(a->level, b->level)
                                : COMPARE(a->area->number, b->area->number);
}

static int compare_candidates(const void *a, const void *b)
{
    return candidate_compare(a, b);
}

bool search_candidates(const struct search *search, struct area_list areas,
                       struct candidates *candidates)
{
    *candidates = (struct candidates){
        .items = arena_array(search->arena, areas.count, sizeof(struct candidate))};
    if (!candidates->items) {
        return false;
    }
    for (size_t i = 0; i < areas.count; i++) {
        candidates->count +=
            search_candidate(search, snapshot_area(search->snapshot, areas.numbers[i]),
                             &candidates->items[candidates->count]);
    }
    array_sort(candidates->items, candidates->count, sizeof *candidates->items, compare_candidates);
    return true;
}

void search_limit_validity(const struct search *search, const struct area *area,
                           struct answer *answer)
{
    const struct route_table *routes = &search->snapshot->routes;
    int64_t time = search->query->time;
    for (size_t i = 0; i < search->levels.count && routes->last_switch > time; i++) {
        const char *service = search->levels.items[i].key;
        int64_t until = route_table_period(routes, area, service, time).until;
        answer->valid_until = time_earlier(answer->valid_until, until);
        if (route_table_find(routes, area, service, time)) {
            break; /* The levels after it cannot matter before this row ends. */
        }
    }
}

void search_limit_validity_by(const struct search *search, struct area_list areas,
                              struct answer *answer)
{
    for (size_t i = 0; i < areas.count; i++) {
        search_limit_validity(search, snapshot_area(search->snapshot, areas.numbers[i]), answer);
    }
}

struct answer answer_none(const struct search *search)
{
    return (struct answer){.outcome = OUTCOME_NOT_FOUND, .valid_until = search->valid_until};
}

bool search_answer_with(const struct search *search, const struct candidate *candidates,
                        size_t count, struct answer *answer)
{
    struct mapping *mappings = arena_array(search->arena, count, sizeof *mappings);
    if (!mappings) {
        return false;
    }
    size_t made = 0;
    for (size_t i = 0; i < count; i++) {
        if ((i == 0 || !candidates[i].route->not_implemented) &&
            !mapping_make(search, &candidates[i], &mappings[made++])) {
            return false;
        }
    }
    answer->substituted = candidates->level->substituted;
    if (candidates->route->not_implemented) {
        answer->outcome = OUTCOME_SERVICE_NOT_IMPLEMENTED;
        answer->not_offered = mappings;
        return true;
    }
    answer->outcome = candidates->area ? OUTCOME_FOUND : OUTCOME_DEFAULT;
    answer->mappings = mappings;
    answer->mapping_count = made;
    return true;
}
