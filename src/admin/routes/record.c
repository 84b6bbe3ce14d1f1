/* Where the last day's calls matched no area, in squares that hide the single caller. */
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "admin_job.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/map.h"
#include "ecrf/store/record/reader.h"
#include "ecrf/store/record/recorder.h"

enum {
    PERIOD_SECONDS = 86400,
    /* A square is shown once it has this many different callers, and counts go in steps of it. */
    LEAST_CALLERS = 5,
    LEAST_SQUARE_METRES = 2000,
    /* A square must hold enough rounded places to tell its callers apart. */
    ROUNDINGS_IN_SQUARE = 4,
    MAX_SQUARES = 50000,
};

struct square {
    struct position centre;
    size_t calls;
    size_t caller_count;
    uint64_t callers[LEAST_CALLERS];
};

struct squares {
    double metres;
    struct arena *arena;
    struct map by_centre;
    size_t calls; /* With those in no square. */
};

/* Without an identity, all calls from one spot count as one caller's. */
static uint64_t caller_of(const struct decision *decision, double square_metres)
{
    struct position spot =
        grid_centre(decision->location.shape.centre, square_metres / ROUNDINGS_IN_SQUARE);
    return decision->caller ? map_hash(decision->caller, strlen(decision->caller))
                            : map_hash(&spot, sizeof spot);
}

static void add_caller(struct square *square, uint64_t caller)
{
    for (size_t i = 0; i < square->caller_count; i++) {
        if (square->callers[i] == caller) {
            return;
        }
    }
    if (square->caller_count < LEAST_CALLERS) {
        square->callers[square->caller_count++] = caller;
    }
}

static bool count(const struct decision *decision, void *context, struct error *err)
{
    struct squares *squares = context;
    if (decision->is_test || !decision_is_unmatched(decision)) {
        return true;
    }
    squares->calls++;
    if (decision->location.kind != LOCATION_GEODETIC) {
        return true;
    }
    struct position centre = grid_centre(decision->location.shape.centre, squares->metres);
    char key[64];
    snprintf(key, sizeof key, "%.6f %.6f", centre.lat, centre.lon);
    struct square *square = map_get(&squares->by_centre, key);
    if (!square && squares->by_centre.count < MAX_SQUARES) {
        const char *kept_key = arena_text(squares->arena, key);
        square = arena_copy(squares->arena, &(struct square){.centre = centre}, sizeof *square);
        if (!kept_key || !square || !map_put(&squares->by_centre, kept_key, square)) {
            return error_memory(err);
        }
    }
    if (square) {
        square->calls++;
        add_caller(square, caller_of(decision, squares->metres));
    }
    return true;
}

/* Someone who watches the map must not see the moment at which one more call comes. */
static json_int_t in_steps(size_t calls)
{
    return (json_int_t)(calls - calls % LEAST_CALLERS);
}

static json_t *squares_json(const struct squares *squares)
{
    json_t *list = json_array();
    size_t cursor = 0;
    for (const struct square *square; (square = map_next(&squares->by_centre, &cursor));) {
        struct position low;
        struct position high;
        grid_corners(square->centre, squares->metres, &low, &high);
        if (square->caller_count == LEAST_CALLERS) {
            list =
                array_with(list, json_pack("{s:[[ff][ff]], s:I}", "bounds", low.lat, low.lon,
                                           high.lat, high.lon, "calls", in_steps(square->calls)));
        }
    }
    return json_pack("{s:I, s:i, s:I, s:o}", "metres", (json_int_t)squares->metres, "least_callers",
                     LEAST_CALLERS, "calls", in_steps(squares->calls), "squares", list);
}

static bool find_squares(const struct admin_job *admin_job, struct error *err)
{
    const struct recorder_settings *record = recorder_settings(admin_job->settings->node->recorder);
    const char *folder = record->folder;
    struct record_query query = {
        {&folder, 1}, clock_now() - PERIOD_SECONDS, TIME_NEVER, .selection = RECORD_NOT_FOUND};
    struct squares squares = {
        .metres = fmax(LEAST_SQUARE_METRES, (double)(ROUNDINGS_IN_SQUARE * record->rounding)),
        .arena = admin_job->request->arena,
    };
    /* The folder is made for the first decision. */
    bool ok = access(folder, F_OK) != 0 || record_read(&query, count, &squares, err);
    if (ok) {
        buffer_append_json(admin_job->request->out, squares_json(&squares));
    }
    map_free(&squares.by_centre);
    return ok;
}

static void get_defaults(struct admin *admin, struct http_request *request)
{
    if (!admin->settings.node->recorder) {
        http_reply_text(request, 404, "This node keeps no record; add a [record] section.");
    } else if (!admin->settings.tokens) {
        http_reply_text(request, 403, "Callers' places are shown only with tokens in [admin].");
    } else {
        admin_job_run(admin, request, "application/json", find_squares);
    }
}

static const struct route routes[] = {
    {HTTP_GET, "/api/record/defaults", .handle = get_defaults},
};

const struct route_table routes_record = {routes, COUNT_OF(routes)};
