/* The live areas, for the console's map: its extent, its tiles, and a search by name or key. */
#include <math.h>

#include "admin_job.h"
#include "ecrf/base/json.h"
#include "ecrf/geo/area_index.h"
#include "ecrf/routing/address_fold.h"
#include "map_tile.h"

enum {
    MAX_MATCHES = 20,
};

static json_t *box_json(struct box box)
{
    return json_pack("[[ff][ff]]", box.south, box.west, box.north, box.east);
}

static json_t *extent_json(const struct snapshot *snapshot)
{
    size_t count = snapshot ? snapshot_area_count(snapshot) : 0;
    struct box all = {180, 90, -180, -90};
    for (uint32_t i = 0; i < count; i++) {
        struct box box = area_index_box(snapshot_index(snapshot), i);
        all = (struct box){fmin(all.west, box.west), fmin(all.south, box.south),
                           fmax(all.east, box.east), fmax(all.north, box.north)};
    }
    return count ? box_json(all) : json_null();
}

static bool describe_map(const struct admin_job *admin_job, struct error *err)
{
    (void)err;
    buffer_append_json(admin_job->request->out,
                       json_pack("{so ss? ss?}", "bounds", extent_json(admin_job->snapshot),
                                 "tiles", admin_job->settings->tiles, "tiles_credit",
                                 admin_job->settings->tiles_credit));
    return true;
}

static bool read_tile_number(struct http_request *request, const char *name, int64_t end,
                             int64_t *number, struct error *err)
{
    return (text_to_integer(http_request_parameter(request, name), number) && *number >= 0 &&
            *number < end) ||
           error_invalid(err, "%s must be a whole number from 0 to %lld", name, (long long)end - 1);
}

static bool draw_tile(const struct admin_job *admin_job, struct error *err)
{
    struct http_request *request = admin_job->request;
    struct query query;
    struct map_tile tile;
    return admin_job_need_snapshot(admin_job, err) && admin_job_query(admin_job, &query, err) &&
           read_tile_number(request, "z", MAP_TILE_DEEPEST_ZOOM + 1, &tile.zoom, err) &&
           read_tile_number(request, "x", INT64_C(1) << tile.zoom, &tile.x, err) &&
           read_tile_number(request, "y", INT64_C(1) << tile.zoom, &tile.y, err) &&
           map_tile_append(request->out, admin_job->snapshot, &query, tile, request->arena, err);
}

enum fit {
    FIT_WHOLE,
    FIT_START,
    FIT_INSIDE,
    FIT_NONE,
};

static enum fit fit_of(const char *text, const char *wanted)
{
    char folded[FOLDED_SIZE];
    const char *at = text && address_fold(CIVIC_A3, text, folded) ? strstr(folded, wanted) : NULL;
    if (at != folded) {
        return at ? FIT_INSIDE : FIT_NONE;
    }
    return text_equal(folded, wanted) ? FIT_WHOLE : FIT_START;
}

static json_t *area_json(const struct snapshot *snapshot, const struct area *area)
{
    const struct area_index *index = snapshot_index(snapshot);
    struct position inside;
    if (!area_index_inner_position(index, area->number, &inside, NULL)) {
        return NULL;
    }
    return json_pack("{ss ss ss? sf sf so}", "layer", area->layer->name, "key", area->key, "name",
                     area->name, "lat", inside.lat, "lon", inside.lon, "bounds",
                     box_json(area_index_box(index, area->number)));
}

static bool search_areas(const struct admin_job *admin_job, struct error *err)
{
    const char *text = http_request_parameter(admin_job->request, "q");
    char wanted[FOLDED_SIZE];
    if (!admin_job_need_snapshot(admin_job, err)) {
        return false;
    }
    if (!text || !address_fold(CIVIC_A3, text, wanted)) {
        return error_invalid(err, "q must be part of an area's name or key");
    }
    const struct area *matches[FIT_NONE][MAX_MATCHES] = {0};
    size_t counts[FIT_NONE] = {0};
    /* From the back, so that the larger of two namesakes comes first. */
    for (size_t i = *wanted ? snapshot_area_count(admin_job->snapshot) : 0; i-- > 0;) {
        const struct area *area = snapshot_area(admin_job->snapshot, i);
        enum fit by_key = fit_of(area->key, wanted), by_name = fit_of(area->name, wanted);
        enum fit fit = by_key < by_name ? by_key : by_name;
        if (fit != FIT_NONE && counts[fit] < MAX_MATCHES) {
            matches[fit][counts[fit]++] = area;
        }
    }
    json_t *areas = json_array();
    for (enum fit fit = FIT_WHOLE; fit < FIT_NONE; fit++) {
        for (size_t i = 0; i < counts[fit] && json_array_size(areas) < MAX_MATCHES; i++) {
            areas = array_with(areas, area_json(admin_job->snapshot, matches[fit][i]));
        }
    }
    buffer_append_json(admin_job->request->out, json_pack("{so}", "areas", areas));
    return true;
}

static void get_map(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, "application/json", describe_map);
}

static void get_tile(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, "application/json", draw_tile);
}

static void get_areas(struct admin *admin, struct http_request *request)
{
    admin_job_run(admin, request, "application/json", search_areas);
}

static const struct route routes[] = {
    {HTTP_GET, "/api/map", .handle = get_map},
    {HTTP_GET, "/api/map/tile", .handle = get_tile},
    {HTTP_GET, "/api/areas", .handle = get_areas},
};

const struct route_table routes_map = {routes, COUNT_OF(routes)};
