#include "cli/file_replace.h"
#include "ecrf/base/json.h"
#include "gis/gdal_setup.h"
#include "record/report_formats.h"

static bool is_table(const char *path)
{
    return text_equal(path, "-") || gis_has_extension(path, "csv tsv xlsx");
}

static bool save_table(const struct figures *figures, const struct text_list *caveats,
                       const char *path, struct error *err)
{
    struct table_writer *writer = table_writer_new(path, "report", err);
    if (writer) {
        report_write_table(figures, caveats, writer);
    }
    bool ok = writer && table_writer_save(writer, err);
    table_writer_free(writer);
    return ok;
}

static bool save(const struct figures *figures, const struct text_list *caveats, const char *path,
                 struct error *err)
{
    if (is_table(path)) {
        return save_table(figures, caveats, path, err);
    }
    struct buffer content = {0};
    if (gis_has_extension(path, "json")) {
        buffer_append_json(&content, report_json(figures, caveats));
    } else {
        report_append_html(figures, caveats, &content);
    }
    bool ok = content.failed ? error_memory(err) : file_replace(path, &content, err);
    buffer_free(&content);
    return ok;
}

static bool deliver(struct cli *cli, const struct figures *figures, struct error *err)
{
    const char *out = cli_option(cli, "out");
    struct text_list caveats = figures_caveats(figures, &cli->arena);
    if (cli->arena.failed) {
        return error_memory(err);
    }
    if (out && !save(figures, &caveats, out, err)) {
        return false;
    }
    if (cli->json) {
        return print_json(report_json(figures, &caveats), err);
    }
    if (!out) {
        report_print(figures);
        print(caveats.count ? "\n" : "%s", "");
    } else if (!text_equal(out, "-")) {
        print("Wrote the figures of %s to %s.\n",
              counted(figures->total.calls, "call", "calls").text, out);
    }
    for (size_t i = 0; !text_equal(out, "-") && i < caveats.count; i++) {
        print("%s\n", caveats.items[i]);
    }
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    const char *out = cli_option(cli, "out");
    if (out && !is_table(out) && !gis_has_extension(out, "html htm json")) {
        return cli_usage(cli, err, "--out takes a file that ends in .html, .xlsx, .csv or .json");
    }
    if (cli->json && text_equal(out, "-")) {
        return cli_usage(cli, err, "give either --out - or --json");
    }
    struct figures *figures = arena_alloc(&cli->arena, sizeof *figures);
    if (!figures) {
        return error_memory(err);
    }
    bool ok = period_read(cli, (struct text_list){cli->arguments, cli->argument_count},
                          &figures->period, err) &&
              figures_gather(figures, err) && deliver(cli, figures, err);
    figures_free(figures);
    return ok;
}

static const struct command_option options[] = {
    {"out", "FILE", "Write .html with charts, .xlsx, .csv or .json; - is CSV on standard output",
     0},
    PERIOD_OPTIONS,
    {0},
};

const struct command command_report = {
    .name = "report",
    .group = GROUP_OPERATE,
    .arguments = "DIR...",
    .max_arguments = SIZE_MAX,
    .summary = "Count recorded calls by PSAP, service, client and hour",
    .details = "DIR is the folder of a node's [record]; several are read as one. The report also "
               "gives the shares that were default-routed, diverted or failed, percentiles of "
               "location radius and answer time, and the places and towns that most often matched "
               "no area. Calls to a test service are counted apart.",
    .example =
        "ecrfctl report state/record --month 2030-01 --timezone Europe/Vienna --out jan.html",
    .options = options,
    .json = true,
    .run = run,
};
