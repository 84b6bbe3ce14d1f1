#include "cli/cli.h"
#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "gis/geometry.h"
#include "gis/writer.h"
#include "history/publishing.h"
#include "review/report.h"
#include "review/review.h"

enum {
    LISTED_OF_A_KIND = 20,
};

static const struct command_option options[] = {
    {"out", "FILE", "Write the gaps and overlaps as a GIS layer, such as faults.gpkg", 0},
    {"all", NULL, "List every finding, not only the first 20 of a kind", 0},
    {0},
};

static const struct gis_field fields[] = {
    {"kind", GIS_TEXT},
    {"layer", GIS_TEXT},
    {"service", GIS_TEXT},
    {"square_metres", GIS_REAL},
    {"neighbours", GIS_TEXT},
    {"message", GIS_TEXT},
    {0},
};

static json_t *place_json(const struct finding *finding)
{
    struct position place;
    return geometry_inner_position(finding->geometry, &place)
               ? json_pack("{s:f, s:f, s:o}", "lat", place.lat, "lon", place.lon, "neighbours",
                           text_list_json(&finding->neighbours))
               : NULL;
}

static json_t *finding_json(const struct finding *finding)
{
    json_t *object =
        json_pack("{s:s, s:s, s:s, s:s*, s:s*, s:s*, s:o*}", "severity",
                  finding->severity == SEVERITY_ERROR ? "error" : "warning", "kind", finding->kind,
                  "message", finding->message, "layer", finding->layer, "area", finding->area,
                  "service", finding->service, "square_metres",
                  finding->square_metres > 0 ? json_real(finding->square_metres) : NULL);
    if (finding->geometry && json_object_update_new(object, place_json(finding)) != 0) {
        json_decref(object);
        return NULL;
    }
    return object;
}

static json_t *summary_json(const struct findings *findings, json_t *list)
{
    return json_pack("{s:I, s:I, s:o*}", "errors", (json_int_t)findings->errors, "warnings",
                     (json_int_t)findings->warnings, "findings", list);
}

static json_t *findings_json(const struct findings *findings)
{
    json_t *list = json_array();
    for (size_t i = 0; i < findings->list.count; i++) {
        list = array_with(list, finding_json(&findings->list.items[i]));
    }
    return list ? summary_json(findings, list) : NULL;
}

static bool write_places(struct gis_writer *writer, const struct findings *findings,
                         struct error *err)
{
    for (size_t i = 0; i < findings->list.count; i++) {
        const struct finding *finding = &findings->list.items[i];
        if (finding->geometry &&
            !gis_writer_add(writer, finding_json(finding), finding->geometry, err)) {
            return false;
        }
    }
    return gis_writer_save(writer, err);
}

/* Errors come first, then places: thousands of areas without a route must not crowd them out. */
static int rank_of(const struct finding *finding)
{
    return finding->severity == SEVERITY_ERROR ? 0 : finding->geometry || !finding->area ? 1 : 2;
}

static void leave_report(struct cli *cli, const struct findings *findings, struct report about)
{
    struct map_report report = {0};
    for (int rank = 0; rank <= 2; rank++) {
        for (size_t i = 0; i < findings->list.count; i++) {
            const struct finding *finding = &findings->list.items[i];
            if (rank_of(finding) == rank && map_report_wants(&report, finding->geometry)) {
                map_report_add(&report, finding_json(finding), finding->geometry);
            }
        }
    }
    map_report_leave(&report, summary_json(findings, NULL), about, cli);
}

static bool review_draft(struct cli *cli, struct findings *findings, struct report *about,
                         struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    struct review review = {.store = store, .now = about->made, .all_layers = true};
    struct source *newest = NULL;
    struct source *source = NULL;
    bool ok = store && newest_source(store, &newest, err) &&
              (!newest || (review.previous = mappings_snapshot(cli, newest, err))) &&
              (review.source = source = store_source(store, REVISION_DRAFT, err)) &&
              (review.snapshot = mappings_snapshot(cli, source, err)) &&
              review_run(&review, findings, err);
    if (ok) {
        about->content = source->content;
        about->against = newest ? newest->content : about->against;
    }
    store_source_close(newest);
    store_source_close(source);
    return ok;
}

static bool print_findings(struct cli *cli, const struct findings *findings, struct error *err)
{
    cli->problems_found = findings->errors > 0;
    if (cli->json) {
        return print_json(findings_json(findings), err);
    }
    findings_print(findings, cli_flag(cli, "all") ? SIZE_MAX : LISTED_OF_A_KIND, true);
    if (findings->list.count == 0) {
        print("No problems found.\n");
    } else {
        print("%s, %s.%s\n", counted(findings->errors, "error", "errors").text,
              counted(findings->warnings, "warning", "warnings").text,
              findings->errors ? " `ecrfctl publish` refuses errors unless forced." : "");
    }
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    const char *out = cli_option(cli, "out");
    struct gis_writer *writer = out ? gis_writer_new(out, fields, err) : NULL;
    struct findings findings = {0};
    struct report about = {.name = "check", .made = clock_now()};
    bool ok = (!out || writer) && review_draft(cli, &findings, &about, err) &&
              (!writer || write_places(writer, &findings, err)) &&
              print_findings(cli, &findings, err);
    if (ok) {
        leave_report(cli, &findings, about);
    }
    gis_writer_free(writer);
    findings_free(&findings);
    return ok;
}

const struct command command_check = {
    .name = "check",
    .group = GROUP_REVIEW,
    .summary = "Show what is wrong with the draft",
    .details =
        "Errors stop `publish` unless it is forced, and make the exit status 1: a route "
        "without an area, conflicting rows, a layer that no route uses, and the loss of over "
        "5 % of a service's covered area. Everything else is a warning, such as a missing "
        "default mapping, or gaps and overlaps between the areas of a layer.",
    .example = "ecrfctl check --out faults.gpkg",
    .options = options,
    .json = true,
    .run = run,
};
