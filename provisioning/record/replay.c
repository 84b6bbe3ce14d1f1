#include "record/replay.h"

#include <stdio.h>
#include <stdlib.h>

#include "ecrf/base/thread.h"
#include "record/question.h"
#include "record/question_batch.h"
#include "record/replay_map.h"

enum {
    KNOWN_ROUTES = 1 << 17,
};

/* There is one for each destination, so they compare by address. */
struct target {
    struct load *load;
};

/* For a rounded address that fits several destinations, of which the caller's house had one. */
static const struct target undecided;

/* Working out a destination costs more than routing does, so a route's is remembered. */
struct known_route {
    const struct route_record *route;
    const struct area *area;
    const struct target *target;
};

/* Routes each batch against one side. The two do so at the same time. */
struct router {
    struct replay *replay;
    const struct snapshot *snapshot;
    struct arena scratch;
    struct known_route known[KNOWN_ROUTES];
    ARRAY_OF(const struct target *) targets; /* For each question of the batch. */
    int64_t next_change;
    struct error error;
};

struct replay {
    const struct replay_settings *settings;
    struct replay_result *result;
    size_t read;
    struct question_batch batch;
    struct router routers[SIDE_COUNT];
    struct map moves;
    struct replay_map map;

    pthread_mutex_t lock; /* Over the rest, while the routers run. */
    struct arena *arena;
    struct map targets; /* By destination. */
    struct map loads;
};

/* The entry under the key, which is made with zeroes if it is new. NULL without memory. */
static void *entry_for(struct map *map, struct arena *arena, const char *key, size_t size)
{
    void *entry = key ? map_get(map, key) : NULL;
    if (entry || !key) {
        return entry;
    }
    const char *kept_key = arena_text(arena, key);
    entry = arena_alloc(arena, size);
    return kept_key && entry && map_put(map, kept_key, entry) ? entry : NULL;
}

/* A destination that either side lists as a PSAP is that PSAP on both. */
static struct load *load_of(struct replay *replay, const struct mapping *mapping,
                            const char *destination)
{
    const struct psap *psap = NULL;
    for (size_t side = SIDE_COUNT; !psap && side-- > 0;) {
        psap = snapshot_psap_at(replay->settings->snapshots[side], destination);
    }
    const char *key = psap ? psap_handle(psap) : destination;
    struct load *load = entry_for(&replay->loads, replay->arena, key, sizeof *load);
    /* Without a name of its own a mapping has its area's, and a PSAP may have many areas. */
    const char *name = psap                   ? psap_label(psap)
                       : !mapping             ? "(no route)"
                       : mapping->route->name ? mapping->route->name
                                              : destination;
    if (load && !load->key) {
        load->key = arena_text(replay->arena, key);
        load->name = arena_text(replay->arena, name);
    } else if (load && !text_equal(load->name, name)) {
        load->name = load->key; /* Its routes disagree. */
    }
    return replay->arena->failed ? NULL : load;
}

static const struct target *find_target(struct router *router, const struct mapping *mapping)
{
    struct replay *replay = router->replay;
    const char *destination = mapping ? mapping_destination(&router->scratch, mapping) : "";
    pthread_mutex_lock(&replay->lock);
    struct target *target = entry_for(&replay->targets, replay->arena, destination, sizeof *target);
    bool has_load = target && (target->load = load_of(replay, mapping, destination));
    pthread_mutex_unlock(&replay->lock);
    return has_load ? target : NULL;
}

static const struct target *target_of(struct router *router, const struct mapping *mapping)
{
    const struct route_record *route = mapping ? mapping->route : NULL;
    const struct area *area = mapping ? mapping->area : NULL;
    uintptr_t hash = (uintptr_t)route / sizeof(void *) * 40503 + (area ? area->number : 0);
    struct known_route *known = &router->known[hash % KNOWN_ROUTES];
    if (!known->target || known->route != route || known->area != area) {
        *known = (struct known_route){route, area, find_target(router, mapping)};
    }
    return known->target;
}

static bool route_question(struct router *router, const struct question *question)
{
    struct location location;
    struct query query = {&location, .time = router->replay->settings->time, .as_planned = true};
    struct answer answer;
    question_location(question, &location);
    arena_reset(&router->scratch);
    if (!question_route(router->snapshot, question->role, question->service, &query,
                        &router->scratch, &answer, &router->error)) {
        return false;
    }
    router->next_change = time_earlier(router->next_change, answer.valid_until);
    const struct target *target =
        question->is_rounded && answer.rule == RULE_AMBIGUOUS_ADDRESS
            ? &undecided
            : target_of(router, answer.mapping_count ? answer.mappings : NULL);
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are pointers. */
    return (target && ARRAY_PUSH(&router->targets, target)) || error_memory(&router->error);
}

/* It has failed if it leaves fewer targets than there are questions. */
static void *route_batch(void *context)
{
    struct router *router = context;
    const struct question_batch *batch = &router->replay->batch;
    router->targets.count = 0;
    while (router->targets.count < batch->questions.count &&
           route_question(router, &batch->questions.items[router->targets.count])) {
    }
    return NULL;
}

static bool count_call(struct replay *replay, size_t number, struct error *err)
{
    const struct question *question = &replay->batch.questions.items[number];
    const struct target *before = replay->routers[SIDE_PUBLISHED].targets.items[number];
    const struct target *after = replay->routers[SIDE_DRAFT].targets.items[number];
    if (before == &undecided || after == &undecided) {
        replay->result->undecided++;
        return true;
    }
    replay->result->replayed++;
    before->load->calls[SIDE_PUBLISHED]++;
    after->load->calls[SIDE_DRAFT]++;
    if (after == before) {
        return true;
    }
    char key[64];
    snprintf(key, sizeof key, "%p %p", (void *)before->load, (void *)after->load);
    struct move *move = entry_for(&replay->moves, replay->arena, key, sizeof *move);
    if (!move) {
        return error_memory(err);
    }
    *move = (struct move){before->load, after->load, move->calls + 1};
    replay->result->moved++;
    if (replay->map.writer && question->kind == LOCATION_GEODETIC) {
        return replay_map_add(&replay->map, move, question->shape.centre, err);
    }
    replay->result->unmapped += replay->map.writer != NULL;
    return true;
}

static bool replay_batch(struct replay *replay, struct error *err)
{
    size_t count = replay->batch.questions.count;
    pthread_t thread;
    question_batch_sort(&replay->batch);
    if (!thread_start(&thread, "replay", route_batch, &replay->routers[SIDE_DRAFT], err)) {
        return false;
    }
    route_batch(&replay->routers[SIDE_PUBLISHED]);
    pthread_join(thread, NULL);
    bool ok = true;
    for (enum side side = 0; ok && side < SIDE_COUNT; side++) {
        const struct router *router = &replay->routers[side];
        ok = router->targets.count == count ||
             error_set(err, router->error.kind, "%s", router->error.message);
    }
    for (size_t i = 0; ok && i < count; i++) {
        ok = count_call(replay, i, err);
    }
    question_batch_clear(&replay->batch);
    return ok;
}

static bool take_call(const struct decision *decision, void *context, struct error *err)
{
    struct replay *replay = context;
    progress_set(++replay->read);
    if (decision->is_test) {
        replay->result->tests++;
    } else if (!question_is_kept(decision)) {
        replay->result->unusable++;
    } else if (!question_batch_add(&replay->batch, decision)) {
        return error_memory(err);
    }
    return !question_batch_is_full(&replay->batch) || replay_batch(replay, err);
}

static int compare_moves(const void *a, const void *b)
{
    const struct move *first = a;
    const struct move *second = b;
    int order = COMPARE(second->calls, first->calls);
    order = order ? order : strcmp(first->from->key, second->from->key);
    return order ? order : strcmp(first->to->key, second->to->key);
}

static size_t change_of(const struct load *load)
{
    size_t before = load->calls[SIDE_PUBLISHED];
    size_t after = load->calls[SIDE_DRAFT];
    return after > before ? after - before : before - after;
}

static int compare_loads(const void *a, const void *b)
{
    int order = COMPARE(change_of(b), change_of(a));
    return order ? order : strcmp(((const struct load *)a)->key, ((const struct load *)b)->key);
}

static bool list_findings(struct replay *replay, struct error *err)
{
    struct replay_result *result = replay->result;
    result->moves = arena_array(replay->arena, replay->moves.count + 1, sizeof *result->moves);
    result->shifts = arena_array(replay->arena, replay->loads.count + 1, sizeof *result->shifts);
    if (!result->moves || !result->shifts) {
        return error_memory(err);
    }
    size_t cursor = 0;
    for (const struct move *move; (move = map_next(&replay->moves, &cursor));) {
        result->moves[result->move_count++] = *move;
    }
    cursor = 0;
    for (const struct load *load; (load = map_next(&replay->loads, &cursor));) {
        if (4 * change_of(load) > load->calls[SIDE_PUBLISHED]) {
            result->shifts[result->shift_count++] = *load;
        }
    }
    array_sort(result->moves, result->move_count, sizeof *result->moves, compare_moves);
    array_sort(result->shifts, result->shift_count, sizeof *result->shifts, compare_loads);
    return true;
}

static void replay_free(struct replay *replay)
{
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        arena_free(&replay->routers[side].scratch);
        free(replay->routers[side].targets.items);
    }
    question_batch_free(&replay->batch);
    replay_map_free(&replay->map);
    map_free(&replay->targets);
    map_free(&replay->loads);
    map_free(&replay->moves);
    free(replay);
}

bool replay_run(const struct replay_settings *settings, struct arena *arena,
                struct replay_result *result, struct error *err)
{
    struct replay *replay = calloc(1, sizeof *replay);
    if (!replay) {
        return error_memory(err);
    }
    *result = (struct replay_result){0};
    replay->settings = settings;
    replay->result = result;
    replay->arena = arena;
    replay->map.writer = settings->map;
    pthread_mutex_init(&replay->lock, NULL);
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        replay->routers[side].replay = replay;
        replay->routers[side].snapshot = settings->snapshots[side];
        replay->routers[side].next_change = TIME_NEVER;
    }
    struct record_query query = settings->period->query;
    query.selection = RECORD_QUESTIONS;
    progress_start("Replaying", settings->period->extent.decisions);
    bool ok = record_read(&query, take_call, replay, err) && replay_batch(replay, err) &&
              replay_map_flush(&replay->map, err) && list_findings(replay, err);
    progress_end();
    result->next_change = replay->routers[SIDE_DRAFT].next_change;
    replay_free(replay);
    return ok;
}
