#include "review/report.h"

#include "ecrf/base/json.h"

enum {
    MAX_FEATURES = 5000,
    MAX_POINTS = 500000,
};

bool map_report_wants(struct map_report *report, const GEOSGeometry *geometry)
{
    size_t points = geometry ? (size_t)GEOSGetNumCoordinates_r(geos_context(), geometry) : 0;
    if (report->count == MAX_FEATURES || report->points + points > MAX_POINTS) {
        report->omitted++;
        return false;
    }
    report->points += points;
    return true;
}

static void append_geometry(struct buffer *out, const GEOSGeometry *geometry)
{
    GEOSContextHandle_t geos = geos_context();
    GEOSGeoJSONWriter *writer = GEOSGeoJSONWriter_create_r(geos);
    char *text = writer ? GEOSGeoJSONWriter_writeGeometry_r(geos, writer, geometry, -1) : NULL;
    out->failed |= !text;
    buffer_append_text(out, text ? text : "");
    GEOSFree_r(geos, text);
    GEOSGeoJSONWriter_destroy_r(geos, writer);
}

void map_report_add(struct map_report *report, json_t *properties, const GEOSGeometry *geometry)
{
    struct buffer *out = &report->features;
    buffer_printf(out, "%s{\"type\":\"Feature\",\"properties\":", report->count++ ? "," : "");
    buffer_append_json(out, properties);
    buffer_append_text(out, geometry ? ",\"geometry\":" : ",\"geometry\":null");
    if (geometry) {
        append_geometry(out, geometry);
    }
    buffer_append_text(out, "}");
}

void map_report_leave(struct map_report *report, json_t *summary, struct report about,
                      struct cli *cli)
{
    struct buffer text = {0};
    buffer_printf(&text,
                  "{\"type\":\"FeatureCollection\",\"omitted\":%zu,\"summary\":", report->omitted);
    buffer_append_json(&text, summary);
    buffer_printf(&text, ",\"features\":[%s]}", buffer_text(&report->features));
    if (text.failed || report->features.failed) {
        print_note("there was no memory to leave the result for the console");
    } else {
        about.text = text.data;
        cli_leave_report(cli, &about);
    }
    buffer_free(&text);
    buffer_free(&report->features);
}
