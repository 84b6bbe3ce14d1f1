/* What the parts of the routing function share while they answer one query. */
#pragma once

#include "snapshot_private.h"

struct search {
    const struct snapshot *snapshot;
    const struct query *query;
    struct arena *arena;
    struct service_levels levels; /* Those that have routes, under the route table's keys. */
    int64_t valid_until;          /* When a scheduled row may change the levels. */
};

/* An area with its route for a query, at the first level that has one. */
struct candidate {
    const struct area *area; /* NULL for the default mapping. */
    const struct route *route;
    const struct service_level *level;
};

/* All but the first of these return false only when memory runs out. */

/* False when the area has no route for the query. */
bool search_candidate(const struct search *search, const struct area *area,
                      struct candidate *candidate);
bool search_start(struct search *search, const struct snapshot *snapshot, const struct query *query,
                  struct arena *arena);

struct candidates {
    struct candidate *items; /* The strongest first. */
    size_t count;
};

bool search_candidates(const struct search *search, struct area_list areas,
                       struct candidates *candidates);
/* Below 0 when `a` beats `b` where both areas are. */
int candidate_compare(const struct candidate *a, const struct candidate *b);

/* Bring answer->valid_until forward to the next change of candidate; a NULL area is the default. */
void search_limit_validity(const struct search *search, const struct area *area,
                           struct answer *answer);
void search_limit_validity_by(const struct search *search, struct area_list areas,
                              struct answer *answer);

/*
 * The match for one kind of place. The answer starts as answer_none(search) and stays
 * OUTCOME_NOT_FOUND when no area matches.
 */
struct answer answer_none(const struct search *search);
bool search_at_point(const struct search *search, struct position position, struct answer *answer);
bool search_in_shape(const struct search *search, const struct shape *shape, struct answer *answer);
bool search_by_address(const struct search *search, const struct civic_address *address,
                       struct answer *answer);
bool search_nearest(const struct search *search, struct position position, struct answer *answer);
/* Takes the whole area as a shape. */
bool search_in_area(const struct search *search, const struct area *area, struct answer *answer);

/* Makes the candidates' mappings the answer, unless the first says that there is no service. */
bool search_answer_with(const struct search *search, const struct candidate *candidates,
                        size_t count, struct answer *answer);

/* Gives each of the answer's mappings to the PSAP that is to take the call at that time. */
bool search_choose_psaps(const struct search *search, struct answer *answer);
