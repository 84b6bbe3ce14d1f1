#include "gis/export.h"

#include "cli/output.h"
#include "ecrf/base/clock.h"
#include "ecrf/routing/find.h"
#include "gis/geometry.h"
#include "gis/writer.h"

/* The names fit a shapefile, and import/fields.c knows an export by them. */
static const struct gis_field fields[] = {
    {"layer", GIS_TEXT},      {"layer_prio", GIS_INTEGER},
    {"area", GIS_TEXT},       {"area_name", GIS_TEXT},
    {"service", GIS_TEXT},    {"uris", GIS_TEXT},
    {"route_name", GIS_TEXT}, {"lang", GIS_TEXT},
    {"number", GIS_TEXT},     {"server", GIS_TEXT},
    {"from", GIS_TEXT},       {"until", GIS_TEXT},
    {"route_in", GIS_TEXT},   {0},
};

struct exporter {
    const struct snapshot *snapshot;
    int64_t now;
    struct gis_writer *writer;
    const struct area *area; /* The one being written. */
    GEOSGeometry *geometry;
    ARRAY_OF(const struct route_record *) written; /* That area's routes so far. */
    struct arena scratch;
};

static json_t *area_properties(const struct area *area)
{
    return json_pack("{s:s, s:i, s:s, s:s?}", "layer", area->layer->name, "layer_prio",
                     area->layer->priority, "area", area->key, "area_name", area->name);
}

static json_t *route_properties(struct exporter *exporter, const struct mapping *mapping)
{
    const struct route_record *route = mapping->route;
    struct time_text from = time_format(route->from);
    struct time_text until = time_format(route->until);
    /* A route that says that the service is not offered has no address, but must load again. */
    const char *uris = uri_means_not_implemented(route->uris)
                           ? route->uris
                           : text_join(&exporter->scratch, &mapping->uris, " ");
    json_t *properties = json_pack("{s:s, s:s, s:s?, s:s?, s:s?, s:s?, s:s?, s:s?, s:s}", "service",
                                   route->service, "uris", uris, "route_name", route->name, "lang",
                                   route->lang, "number", route->number, "server", route->server,
                                   "from", route->from == TIME_BEGINNING ? NULL : from.text,
                                   "until", route->until == TIME_NEVER ? NULL : until.text,
                                   "route_in", route->from_layer ? "layer" : "table");
    if (json_object_update_new(properties, area_properties(exporter->area)) != 0) {
        json_decref(properties);
        return NULL;
    }
    return properties;
}

/* A route is written once, although an undated one applies again after a dated one. */
static bool write_route(struct exporter *exporter, const struct mapping *mapping, struct error *err)
{
    for (size_t i = 0; i < exporter->written.count; i++) {
        if (exporter->written.items[i] == mapping->route) {
            return true;
        }
    }
    return (ARRAY_PUSH(&exporter->written, mapping->route) || error_memory(err)) &&
           gis_writer_add(exporter->writer, route_properties(exporter, mapping), exporter->geometry,
                          err);
}

static bool write_service(struct exporter *exporter, const char *service, struct error *err)
{
    struct query query = {.time = exporter->now, .as_planned = true};
    urn_parse(service, &query.service);
    while (query.time != TIME_NEVER) {
        struct answer answer;
        if (!routing_find_in_area(exporter->snapshot, exporter->area, &query, &exporter->scratch,
                                  &answer, err) ||
            (answer.outcome != OUTCOME_NOT_FOUND && !answer.substituted &&
             !write_route(exporter, answer.not_offered ? answer.not_offered : answer.mappings,
                          err))) {
            return false;
        }
        query.time = answer.valid_until;
    }
    return true;
}

static bool write_area(struct exporter *exporter, const struct area *area, struct error *err)
{
    struct text_list services = snapshot_services(exporter->snapshot);
    exporter->area = area;
    exporter->written.count = 0;
    exporter->geometry = area_index_geometry(snapshot_index(exporter->snapshot), area->number, err);
    bool ok = exporter->geometry;
    for (size_t i = 0; ok && i < services.count; i++) {
        ok = write_service(exporter, services.items[i], err);
    }
    ok = ok && (exporter->written.count ||
                gis_writer_add(exporter->writer, area_properties(area), exporter->geometry, err));
    geometry_free(exporter->geometry);
    arena_reset(&exporter->scratch);
    return ok;
}

static bool check_layer(const struct snapshot *snapshot, const char *layer, struct error *err)
{
    struct suggestion suggestion = {.wanted = layer};
    if (snapshot_layer_count(snapshot) == 0) {
        return error_set(err, ERROR_NOT_FOUND, "there are no areas to export");
    }
    for (size_t i = 0; layer && i < snapshot_layer_count(snapshot); i++) {
        if (text_equal_nocase(snapshot_layer(snapshot, i)->name, layer)) {
            return true;
        }
        suggestion_offer(&suggestion, snapshot_layer(snapshot, i)->name);
    }
    return !layer ||
           error_set(err, ERROR_NOT_FOUND, "there is no layer %s; did you mean %s?", layer,
                     suggestion.best ? suggestion.best : snapshot_layer(snapshot, 0)->name);
}

bool export_areas(const struct snapshot *snapshot, const char *layer, int64_t now, const char *path,
                  size_t *area_count, struct error *err)
{
    struct exporter exporter = {.snapshot = snapshot, .now = now};
    bool ok =
        check_layer(snapshot, layer, err) && (exporter.writer = gis_writer_new(path, fields, err));
    *area_count = 0;
    progress_start("Writing areas", snapshot_area_count(snapshot));
    for (size_t i = 0; ok && i < snapshot_area_count(snapshot); i++) {
        const struct area *area = snapshot_area(snapshot, i);
        if (!layer || text_equal_nocase(area->layer->name, layer)) {
            ok = write_area(&exporter, area, err);
            ++*area_count;
        }
        progress_set(i + 1);
    }
    ok = ok && gis_writer_save(exporter.writer, err);
    progress_end();
    gis_writer_free(exporter.writer);
    free(exporter.written.items);
    arena_free(&exporter.scratch);
    return ok;
}
