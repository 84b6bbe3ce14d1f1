#include "search.h"

#include <string.h>

#include "ecrf/base/clock.h"
#include "mapping.h"

enum test_form {
    TEST_NONE,
    TEST_LEADING,  /* test.sos.police */
    TEST_TRAILING, /* sos.police.test */
};

static const char *spell(struct arena *arena, const char *service, enum test_form form)
{
    const char *labels = strrchr(service, ':') + 1;
    return form == TEST_LEADING
               ? arena_printf(arena, "%.*stest.%s", (int)(labels - service), service, labels)
               : arena_printf(arena, "%s.test", service);
}

static void add_level(struct search *search, const char *service, const char *answered,
                      bool substituted)
{
    service = service ? route_table_service(&search->snapshot->routes, service) : NULL;
    if (service) {
        search->levels[search->level_count++] =
            (struct level){service, answered ? answered : service, substituted};
    }
}

/* A test's own routes, in either spelling, come before those of the real service. */
static void add_levels(struct search *search, const char *real, enum test_form form,
                       bool substituted)
{
    const char *answered = NULL;
    if (form != TEST_NONE) {
        enum test_form other = form == TEST_LEADING ? TEST_TRAILING : TEST_LEADING;
        answered = spell(search->arena, real, form);
        add_level(search, answered, answered, substituted);
        add_level(search, spell(search->arena, real, other), answered, substituted);
    }
    add_level(search, real, answered, substituted);
}

bool search_start(struct search *search, const struct snapshot *snapshot, const struct query *query,
                  struct arena *arena)
{
    struct urn real = query->service;
    enum test_form form = TEST_NONE;
    if (urn_is_test(&query->service, &real)) {
        form = text_starts_with(strrchr(query->service.text, ':'), ":test.") ? TEST_LEADING
                                                                             : TEST_TRAILING;
    }
    size_t labels = 1;
    for (const char *dot = real.text; (dot = strchr(dot, '.')); dot++) {
        labels++;
    }
    *search = (struct search){.snapshot = snapshot, .query = query, .arena = arena};
    search->levels = arena_array(arena, 3 * labels, sizeof *search->levels);
    for (size_t i = 0; search->levels && i < labels; i++) {
        add_levels(search, real.text, form, i > 0);
        urn_to_parent(&real);
    }
    return !arena->failed;
}

bool search_candidate(const struct search *search, const struct area *area,
                      struct candidate *candidate)
{
    for (size_t i = 0; i < search->level_count; i++) {
        const struct route *route = route_table_find(
            &search->snapshot->routes, area, search->levels[i].service, search->query->time);
        if (route) {
            *candidate = (struct candidate){area, route, &search->levels[i]};
            return true;
        }
    }
    return false;
}

int candidate_compare(const struct candidate *a, const struct candidate *b)
{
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
    for (size_t i = 0; i < search->level_count && routes->last_switch > time; i++) {
        const char *service = search->levels[i].service;
        int64_t until = route_table_period(routes, area, service, time).until;
        answer->valid_until = until < answer->valid_until ? until : answer->valid_until;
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

struct answer answer_none(void)
{
    return (struct answer){.outcome = OUTCOME_NOT_FOUND, .valid_until = TIME_NEVER};
}

bool search_answer_with(const struct search *search, const struct candidate *candidates,
                        size_t count, struct answer *answer)
{
    struct mapping *mappings = arena_array(search->arena, count, sizeof *mappings);
    if (!mappings) {
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        if (!mapping_make(search, &candidates[i], &mappings[i])) {
            return false;
        }
    }
    answer->outcome = candidates->area ? OUTCOME_FOUND : OUTCOME_DEFAULT;
    answer->mappings = mappings;
    answer->mapping_count = count;
    answer->substituted = candidates->level->substituted;
    return true;
}
