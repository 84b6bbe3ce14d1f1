#include "ecrf/routing/find.h"

#include "ecrf/routing/resolution.h"
#include "search.h"

enum {
    /* Dividing a shape among areas takes about a third of a microsecond an edge. */
    HEAVY_EDGE_COUNT = 1500,
    /* A ring that crosses itself at every turn takes time with the cube of its points. */
    HEAVY_POLYGON_POINTS = 40,
};

static enum rule deciding_rule(struct candidates candidates)
{
    if (candidates.count == 1) {
        return RULE_ONLY_AREA;
    }
    if (candidates.items[0].route->tier != candidates.items[1].route->tier) {
        return RULE_PRIORITY;
    }
    int order;
    return candidates.items[0].level != candidates.items[1].level
               ? RULE_SPECIFIC_SERVICE
               : area_precedence(candidates.items[0].area, candidates.items[1].area, &order);
}

static size_t count_equals_of_winner(struct candidates candidates)
{
    const struct candidate *winner = candidates.items;
    size_t count = 1;
    while (count < candidates.count && winner[count].level == winner->level &&
           winner[count].route->tier == winner->route->tier &&
           winner[count].area->layer->priority == winner->area->layer->priority) {
        count++;
    }
    return count;
}

bool search_at_point(const struct search *search, struct position position, struct answer *answer)
{
    struct area_list areas;
    struct candidates candidates;
    if (!area_index_at(snapshot_index(search->snapshot), position, search->arena, &areas) ||
        !search_candidates(search, areas, &candidates)) {
        return false;
    }
    search_limit_validity_by(search, areas, answer);
    if (candidates.count == 0) {
        return search_nearest(search, position, answer);
    }
    answer->rule = deciding_rule(candidates);
    return search_answer_with(search, candidates.items, count_equals_of_winner(candidates), answer);
}

static bool search_location(const struct search *search, struct answer *answer)
{
    const struct location *location = search->query->location;
    if (location && location->kind == LOCATION_CIVIC && !search->query->estimate) {
        return search_by_address(search, &location->civic, answer);
    }
    if (!location || location->kind != LOCATION_GEODETIC) {
        return true;
    }
    return shape_is_point(&location->shape)
               ? search_at_point(search, location->shape.centre, answer)
               : search_in_shape(search, &location->shape, answer);
}

/* A client keeps the answer for the whole region, which an overlapping area's change would cut. */
static bool limit_validity_by_regions(const struct search *search, struct answer *answer)
{
    if (search->snapshot->routes.last_switch <= search->query->time) {
        return true;
    }
    for (size_t i = 0; i < answer->mapping_count; i++) {
        struct area_list overlapping;
        if (!area_index_overlapping(snapshot_index(search->snapshot),
                                    answer->mappings[i].area->number, &overlapping)) {
            return false;
        }
        search_limit_validity_by(search, overlapping, answer);
    }
    return true;
}

static bool fall_back_on_default(const struct search *search, struct answer *answer)
{
    struct candidate candidate;
    search_limit_validity(search, NULL, answer);
    if (search_candidate(search, NULL, &candidate)) {
        return search_answer_with(search, &candidate, 1, answer);
    }
    answer->outcome = search->levels.count ? OUTCOME_NOT_FOUND : OUTCOME_SERVICE_NOT_IMPLEMENTED;
    return true;
}

bool routing_find(const struct snapshot *snapshot, const struct query *query, struct arena *arena,
                  struct answer *answer, struct error *err)
{
    struct search search;
    *answer = (struct answer){.outcome = OUTCOME_NOT_FOUND};
    if (!search_start(&search, snapshot, query, arena)) {
        return error_memory(err);
    }
    *answer = answer_none(&search);
    return (search_location(&search, answer) &&
            (answer->outcome == OUTCOME_NOT_FOUND ? fall_back_on_default(&search, answer)
                                                  : limit_validity_by_regions(&search, answer)) &&
            search_choose_psaps(&search, answer)) ||
           error_memory(err);
}

bool routing_find_in_area(const struct snapshot *snapshot, const struct area *area,
                          const struct query *query, struct arena *arena, struct answer *answer,
                          struct error *err)
{
    struct search search;
    struct candidate candidate;
    if (!search_start(&search, snapshot, query, arena)) {
        return error_memory(err);
    }
    *answer = answer_none(&search);
    search_limit_validity(&search, area, answer);
    if (!search_candidate(&search, area, &candidate)) {
        return true;
    }
    answer->rule = RULE_ONLY_AREA;
    return (search_answer_with(&search, &candidate, 1, answer) &&
            search_choose_psaps(&search, answer)) ||
           error_memory(err);
}

bool routing_is_heavy(const struct snapshot *snapshot, const struct location *location)
{
    if (location && location->kind == LOCATION_CIVIC) {
        return address_is_heavy(snapshot, &location->civic);
    }
    if (!location || location->kind != LOCATION_GEODETIC || shape_is_point(&location->shape)) {
        return false;
    }
    if (location->shape.kind == SHAPE_POLYGON &&
        location->shape.polygon.count > HEAVY_POLYGON_POINTS) {
        return true;
    }
    /* No map has that many edges within a few hundred metres, so most shapes need no count. */
    struct box box = shape_box(&location->shape);
    return (box.north - box.south > 0.003 || box.east - box.west > 0.006) &&
           area_index_count_edges(snapshot_index(snapshot), box, HEAVY_EDGE_COUNT) ==
               HEAVY_EDGE_COUNT;
}

struct resolution resolution_of(const struct answer *answer)
{
    static const enum resolution_kind kinds[] = {
        [OUTCOME_FOUND] = RESOLUTION_MAPPING,
        [OUTCOME_DEFAULT] = RESOLUTION_DEFAULT,
        [OUTCOME_NOT_FOUND] = RESOLUTION_NOT_FOUND,
        [OUTCOME_SERVICE_NOT_IMPLEMENTED] = RESOLUTION_NOT_OFFERED,
    };
    struct resolution resolution = {
        kinds[answer->outcome],
        .valid_until = answer->valid_until,
        .is_from_snapshot = true,
        .rule = answer->rule,
        .mapping = answer->mapping_count > 0 ? answer->mappings : answer->not_offered,
    };
    if (answer->mapping_count > 0) {
        resolution.uris = answer->mappings->uris;
        resolution.service = answer->mappings->service;
        resolution.name = answer->mappings->name;
    }
    return resolution;
}

const char *outcome_name(enum outcome outcome)
{
    static const char *const names[] = {
        [OUTCOME_FOUND] = "found",
        [OUTCOME_DEFAULT] = "default",
        [OUTCOME_NOT_FOUND] = "not_found",
        [OUTCOME_SERVICE_NOT_IMPLEMENTED] = "service_not_implemented",
    };
    return names[outcome];
}

const char *replacement_name(enum replacement replacement)
{
    static const char *const names[] = {
        [REPLACEMENT_DIVERTED] = "diverted",
        [REPLACEMENT_CLOSED] = "closed",
        [REPLACEMENT_MEDIA] = "media",
        [REPLACEMENT_LANGUAGE] = "language",
    };
    return names[replacement];
}

const char *rule_description(enum rule rule)
{
    static const char *const descriptions[] = {
        [RULE_NO_MATCH] = "no area there has a route for the service",
        [RULE_ONLY_AREA] = "it is the only area there with a route for the service",
        [RULE_SPECIFIC_SERVICE] = "it has the route for the most specific service",
        [RULE_PRIORITY] = "its layer has the highest priority",
        [RULE_SMALLER_AREA] = "it is the smallest of the areas of that priority",
        [RULE_NAME] = "it comes first by layer name and key among areas of that priority and size",
        [RULE_GREATEST_OVERLAP] = "its destination has the greatest overlap with the shape",
        [RULE_NEAREST] = "it is the nearest area, and the place is within its layer's reach",
        [RULE_SMALL_SHARE] = "the areas hold less of the shape than their layer's minimum share",
        [RULE_AMBIGUOUS_ADDRESS] = "the address fits places with different answers",
    };
    return descriptions[rule];
}
