#include "record/replay.h"

#include <stdlib.h>

#include "ecrf/base/map.h"
#include "record/question.h"

enum {
    SQUARE_METRES = 100, /* The side of the map's squares. */
    MAX_SQUARES = 65536, /* In memory at a time. */
    KNOWN_ROUTES = 1 << 17,
};

const struct gis_field replay_fields[] = {
    {"calls", GIS_INTEGER}, {"old_psap", GIS_TEXT}, {"old_name", GIS_TEXT},
    {"new_psap", GIS_TEXT}, {"new_name", GIS_TEXT}, {0},
};

/* There is one for each destination, so they compare by address. */
struct target {
    struct load *load;
};

/* Working out a destination costs more than routing does, so a route's is remembered. */
struct known_route {
    const struct route_record *route;
    const struct area *area;
    const struct target *target;
};

struct square {
    const struct move *move;
    struct position centre;
    size_t calls;
};

struct replay {
    const struct replay_settings *settings;
    struct replay_result *result;
    struct arena *arena;
    struct arena scratch; /* For one call. */
    size_t read;
    struct known_route (*known)[KNOWN_ROUTES]; /* For each side. */
    struct map targets;                        /* By destination. */
    struct map loads;
    struct map moves;
    struct map squares;
    struct arena square_arena;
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
    if (load && !load->key) {
        /* Without a name of its own a mapping has its area's, and a PSAP may have many areas. */
        const char *name = psap                   ? psap_label(psap)
                           : !mapping             ? "(no route)"
                           : mapping->route->name ? mapping->route->name
                                                  : destination;
        load->key = arena_text(replay->arena, key);
        load->name = arena_text(replay->arena, name);
    }
    return replay->arena->failed ? NULL : load;
}

static const struct target *target_of(struct replay *replay, enum side side,
                                      const struct mapping *mapping)
{
    struct known_route route = {mapping ? mapping->route : NULL,
                                .area = mapping ? mapping->area : NULL};
    uintptr_t number = route.area ? route.area->number : 0;
    struct known_route *known =
        &replay->known[side]
                      [((uintptr_t)route.route / sizeof(void *) * 40503 + number) % KNOWN_ROUTES];
    if (known->target && known->route == route.route && known->area == route.area) {
        return known->target;
    }
    const char *destination = mapping ? mapping_destination(&replay->scratch, mapping) : "";
    struct target *target = entry_for(&replay->targets, replay->arena, destination, sizeof *target);
    if (!target || (!target->load && !(target->load = load_of(replay, mapping, destination)))) {
        return NULL;
    }
    route.target = target;
    *known = route;
    return target;
}

static const struct target *ask(struct replay *replay, enum side side,
                                const struct decision *decision, struct error *err)
{
    struct query query = {.time = replay->settings->time, .as_planned = true};
    struct answer answer;
    if (!question_route(replay->settings->snapshots[side], decision, &query, &replay->scratch,
                        &answer, err)) {
        return NULL;
    }
    if (side == SIDE_DRAFT) {
        replay->result->next_change = time_earlier(replay->result->next_change, answer.valid_until);
    }
    const struct target *target =
        target_of(replay, side, answer.mapping_count ? answer.mappings : NULL);
    if (!target) {
        error_memory(err);
        return NULL;
    }
    target->load->calls[side]++;
    return target;
}

static bool draw_square(struct gis_writer *map, const struct square *square, struct error *err)
{
    const struct move *move = square->move;
    struct position low;
    struct position high;
    grid_corners(square->centre, SQUARE_METRES, &low, &high);
    GEOSContextHandle_t geos = geos_context();
    GEOSGeometry *outline =
        geos ? GEOSGeom_createRectangle_r(geos, low.lon, low.lat, high.lon, high.lat) : NULL;
    if (!outline) {
        return error_memory(err);
    }
    bool ok =
        gis_writer_add(map,
                       json_pack("{s:I, s:s, s:s, s:s, s:s}", "calls", (json_int_t)square->calls,
                                 "old_psap", move->from->key, "old_name", move->from->name,
                                 "new_psap", move->to->key, "new_name", move->to->name),
                       outline, err);
    GEOSGeom_destroy_r(geos, outline);
    return ok;
}

static bool draw_squares(struct replay *replay, struct error *err)
{
    bool ok = true;
    size_t cursor = 0;
    for (const struct square *square; ok && (square = map_next(&replay->squares, &cursor));) {
        ok = draw_square(replay->settings->map, square, err);
    }
    map_free(&replay->squares);
    replay->squares = (struct map){0};
    arena_reset(&replay->square_arena);
    return ok;
}

static bool add_to_map(struct replay *replay, const struct move *move,
                       const struct location *location, struct error *err)
{
    if (location->kind != LOCATION_GEODETIC) {
        replay->result->unmapped++;
        return true;
    }
    struct position centre = grid_centre(location->shape.centre, SQUARE_METRES);
    const char *key =
        arena_printf(&replay->scratch, "%p %a %a", (const void *)move, centre.lat, centre.lon);
    struct square *square = entry_for(&replay->squares, &replay->square_arena, key, sizeof *square);
    if (!square) {
        return error_memory(err);
    }
    *square = (struct square){move, centre, square->calls + 1};
    return replay->squares.count < MAX_SQUARES || draw_squares(replay, err);
}

static bool replay_call(const struct decision *decision, void *context, struct error *err)
{
    struct replay *replay = context;
    struct replay_result *result = replay->result;
    progress_set(++replay->read);
    if (decision->is_test || !question_is_kept(decision)) {
        *(decision->is_test ? &result->tests : &result->unusable) += 1;
        return true;
    }
    arena_reset(&replay->scratch);
    const struct target *before = ask(replay, SIDE_PUBLISHED, decision, err);
    const struct target *after = before ? ask(replay, SIDE_DRAFT, decision, err) : NULL;
    result->replayed++;
    if (!after || after == before) {
        return after != NULL;
    }
    const char *key =
        arena_printf(&replay->scratch, "%p %p", (void *)before->load, (void *)after->load);
    struct move *move = entry_for(&replay->moves, replay->arena, key, sizeof *move);
    if (!move) {
        return error_memory(err);
    }
    *move = (struct move){before->load, after->load, move->calls + 1};
    result->moved++;
    return !replay->settings->map || add_to_map(replay, move, &decision->location, err);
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

bool replay_run(const struct replay_settings *settings, struct arena *arena,
                struct replay_result *result, struct error *err)
{
    *result = (struct replay_result){.next_change = TIME_NEVER};
    struct replay replay = {settings, result, arena,
                            .known = calloc(SIDE_COUNT, sizeof *replay.known)};
    struct record_query query = settings->period->query;
    query.selection = RECORD_QUESTIONS;
    progress_start("Replaying", settings->period->extent.decisions);
    bool ok = (replay.known || error_memory(err)) &&
              record_read(&query, replay_call, &replay, err) && draw_squares(&replay, err) &&
              list_findings(&replay, err);
    progress_end();
    free(replay.known);
    map_free(&replay.targets);
    map_free(&replay.loads);
    map_free(&replay.moves);
    map_free(&replay.squares);
    arena_free(&replay.square_arena);
    arena_free(&replay.scratch);
    return ok;
}
