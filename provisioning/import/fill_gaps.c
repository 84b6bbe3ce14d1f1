/* Closes the slivers that digitising leaves between neighbours. */
#include <stdlib.h>

#include "gis/gaps.h"
#include "import/areas.h"

/* Below this a gap is an effect of rounding, and closing it would only make another. */
#define MIN_GAP_SQUARE_METRES 1e-4

/*
 * Features with their own routes cover the ground once for each service, so each service has its
 * own gaps. Areas without routes all count as the service NULL.
 */
static const char *service_of(const struct new_areas *areas, const struct new_area *area)
{
    return area->route_count ? areas->routes.items[area->first_route].service : NULL;
}

struct coverage {
    struct new_area **members;
    GEOSGeometry **surfaces;
    struct geometries *gains; /* By member. */
    size_t count;
};

static bool hand_out(struct new_areas *areas, const struct coverage *coverage, struct gaps *gaps,
                     struct error *err)
{
    for (size_t i = 0; i < gaps->list.count; i++) {
        struct gap *gap = &gaps->list.items[i];
        if (gap->border_count) {
            geometries_add(&coverage->gains[gap->borders[0].area], gap->polygon);
            gap->polygon = NULL;
            areas->gaps_filled++;
            areas->filled_square_metres += gap->square_metres;
        }
    }
    bool ok = true;
    for (size_t i = 0; i < coverage->count; i++) {
        struct geometries *gains = &coverage->gains[i];
        if (gains->list.count || gains->failed) {
            geometries_add(gains, coverage->members[i]->surface);
            ok &= (coverage->members[i]->surface = geometries_union(gains)) != NULL;
        }
        progress_set(i + 1);
    }
    return ok || geos_error(err, "closing a gap");
}

static bool fill_service(struct new_areas *areas, struct coverage *coverage, const char *service,
                         double square_metres, bool *done, struct error *err)
{
    coverage->count = 0;
    for (size_t i = 0; i < areas->list.count; i++) {
        struct new_area *area = &areas->list.items[i];
        if (text_equal(service_of(areas, area), service)) {
            done[i] = true;
            coverage->members[coverage->count] = area;
            coverage->surfaces[coverage->count++] = area->surface;
        }
    }
    progress_start("Closing gaps", coverage->count);
    struct gaps gaps = {0};
    bool ok = gaps_find(coverage->surfaces, coverage->count, MIN_GAP_SQUARE_METRES, square_metres,
                        &gaps, err) &&
              hand_out(areas, coverage, &gaps, err);
    gaps_free(&gaps);
    progress_end();
    return ok;
}

bool areas_fill_gaps(struct new_areas *areas, double square_metres, struct error *err)
{
    if (square_metres <= MIN_GAP_SQUARE_METRES) {
        return true;
    }
    size_t count = areas->list.count;
    struct coverage coverage = {
        .members = arena_array(&areas->arena, count, sizeof *coverage.members),
        .surfaces = arena_array(&areas->arena, count, sizeof *coverage.surfaces),
        .gains = arena_array(&areas->arena, count, sizeof *coverage.gains),
    };
    bool *done = arena_array(&areas->arena, count, sizeof *done);
    bool ok = !areas->arena.failed || error_memory(err);
    for (size_t i = 0; ok && i < count; i++) {
        ok = done[i] || fill_service(areas, &coverage, service_of(areas, &areas->list.items[i]),
                                     square_metres, done, err);
    }
    return ok;
}
