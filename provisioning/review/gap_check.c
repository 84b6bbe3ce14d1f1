#include <math.h>
#include <stdlib.h>

#include "cli/output.h"
#include "gis/gaps.h"
#include "review/review.h"

enum {
    NAMED_NEIGHBOURS = 4,
};

struct gap_check {
    const struct snapshot *snapshot;
    const struct layer *layer;
    /* By area number. A layer that brings its own routes has a set of areas for each service. */
    const char **services;
    bool *done;
    const struct area **members;
    struct findings *findings;
    struct arena arena;
};

const char *area_label(const struct area *area, struct arena *arena)
{
    const char *label = area->key;
    if (area->name && !text_equal(area->name, area->key)) {
        label = *area->key ? arena_printf(arena, "%s (%s)", area->name, area->key) : area->name;
    }
    return label ? label : "";
}

static bool note_service(const void *record, void *context, struct error *err)
{
    const struct route_record *route = record;
    struct gap_check *check = context;
    const struct area *area = route->from_layer && text_equal(route->layer, check->layer->name)
                                  ? snapshot_find_area(check->snapshot, route->layer, route->area)
                                  : NULL;
    if (area && !check->services[area->number]) {
        check->services[area->number] = arena_text(&check->arena, route->service);
    }
    return !check->arena.failed || error_memory(err);
}

static void report_gap(struct gap_check *check, struct gap *gap, const char *service)
{
    struct findings *findings = check->findings;
    const char **keys = arena_array(&findings->arena, gap->border_count + 1, sizeof *keys);
    struct position place;
    if (!keys || !geometry_inner_position(gap->polygon, &place)) {
        findings->failed = true;
        return;
    }
    struct buffer names = {0};
    for (size_t i = 0; i < gap->border_count; i++) {
        const struct area *area = check->members[gap->borders[i].area];
        keys[i] = arena_text(&findings->arena, area->key);
        if (i < NAMED_NEIGHBOURS) {
            buffer_append_item(&names, ", ", area_label(area, &check->arena));
        }
    }
    if (gap->border_count > NAMED_NEIGHBOURS) {
        buffer_printf(&names, " and %zu more", gap->border_count - NAMED_NEIGHBOURS);
    }
    struct finding finding = {SEVERITY_WARNING,
                              "gap",
                              .layer = check->layer->name,
                              .service = service,
                              .geometry = gap->polygon,
                              .square_metres = gap->square_metres,
                              .neighbours = {keys, gap->border_count}};
    gap->polygon = NULL;
    findings_add(findings, finding, "layer %s has a gap of %s%s%s at %.6f, %.6f, %s %s",
                 check->layer->name, size_format(gap->square_metres).text, service ? " for " : "",
                 service ? service : "", place.lat, place.lon,
                 gap->border_count == 1 ? "inside" : "between", buffer_text(&names));
    buffer_free(&names);
}

/* A degree of longitude is never longer than one of latitude, so this errs toward reporting. */
static bool is_within_reach(const struct gap *gap, double reach)
{
    GEOSGeometry *core =
        reach > 0 ? GEOSBuffer_r(geos_context(), gap->polygon, -reach / METRES_PER_DEGREE, 4)
                  : NULL;
    bool is_within = core && geometry_is_empty(core);
    geometry_free(core);
    return is_within;
}

static bool check_service(struct gap_check *check, const char *service, struct error *err)
{
    const struct snapshot *snapshot = check->snapshot;
    struct geometries surfaces = {0};
    progress_start("Looking for gaps", snapshot_area_count(snapshot));
    for (uint32_t i = 0; !surfaces.failed && i < snapshot_area_count(snapshot); i++) {
        const struct area *area = snapshot_area(snapshot, i);
        if (area->layer == check->layer && text_equal(check->services[i], service)) {
            check->done[i] = true;
            check->members[surfaces.list.count] = area;
            geometries_add(&surfaces, area_index_geometry(snapshot_index(snapshot), i, err));
        }
        progress_set(i + 1);
    }
    struct gaps gaps = {0};
    bool ok = (!surfaces.failed || error_memory(err)) &&
              gaps_find(surfaces.list.items, surfaces.list.count, MIN_SQUARE_METRES, INFINITY,
                        &gaps, err);
    for (size_t i = 0; ok && i < gaps.list.count; i++) {
        if (!is_within_reach(&gaps.list.items[i], check->layer->reach)) {
            report_gap(check, &gaps.list.items[i], service);
        }
    }
    progress_end();
    gaps_free(&gaps);
    geometries_free(&surfaces);
    return ok;
}

bool review_gaps(const struct review *review, const struct layer *layer, struct findings *findings,
                 struct error *err)
{
    size_t count = snapshot_area_count(review->snapshot);
    struct gap_check check = {.snapshot = review->snapshot, .layer = layer, .findings = findings};
    check.services = arena_array(&check.arena, count, sizeof *check.services);
    check.done = arena_array(&check.arena, count, sizeof *check.done);
    check.members = arena_array(&check.arena, count, sizeof *check.members);
    bool ok = (!check.arena.failed || error_memory(err)) &&
              review->source->read(review->source, RECORD_ROUTE, note_service, &check, err);
    for (size_t i = 0; ok && i < count; i++) {
        if (snapshot_area(review->snapshot, i)->layer == layer && !check.done[i]) {
            ok = check_service(&check, check.services[i], err);
        }
    }
    arena_free(&check.arena);
    return ok;
}
