#include "ecrf/base/clock.h"
#include "history/publishing.h"
#include "review/review.h"

enum {
    FINDINGS_SHOWN = 10
};

static bool has_changed(const struct publishing *publishing, enum record_kind kind)
{
    return !publishing->newest ||
           !digest_equal(&publishing->source->digests[kind], &publishing->newest->digests[kind]);
}

static bool pass_checks(struct cli *cli, struct publishing *publishing, struct error *err)
{
    struct abridged checked =
        source_abridged(publishing->source, has_changed(publishing, RECORD_ADDRESS) ||
                                                has_changed(publishing, RECORD_AREA));
    struct review review = {
        .store = publishing->store,
        .source = &checked.source,
        .whole = publishing->source,
        .snapshot = publishing->snapshot,
        .previous = publishing->previous,
        .now = clock_now(),
    };
    struct findings findings = {0};
    bool ok = review_run(&review, &findings, err);
    if (ok) {
        findings_print(&findings, FINDINGS_SHOWN, false);
    }
    size_t errors = findings.errors;
    findings_free(&findings);
    publishing->revision.forced = errors > 0;
    return ok && (errors == 0 || cli_flag(cli, "force") ||
                  error_invalid(err,
                                "nothing was published, as the draft has %s; --force publishes it "
                                "all the same",
                                counted(errors, "error", "errors").text));
}

static bool publish(struct cli *cli, struct publishing *publishing, struct error *err)
{
    if (!publishing->newest && publishing->source->counts[RECORD_LAYER] == 0 &&
        publishing->source->counts[RECORD_ROUTE] == 0 &&
        publishing->source->counts[RECORD_ENTITY] == 0) {
        return error_invalid(err, "the draft has no areas, routes or entities to publish");
    }
    return publishing_load(cli, publishing, err) && pass_checks(cli, publishing, err) &&
           publishing_commit(cli, publishing, err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct publishing publishing = {0};
    bool ok = publishing_begin(cli, &publishing, err) &&
              (publishing.source = store_source(publishing.store, REVISION_DRAFT, err)) &&
              (publishing_is_unchanged(&publishing) || publish(cli, &publishing, err)) &&
              publishing_report(cli, &publishing, err);
    publishing_end(&publishing);
    return ok;
}

const struct command command_publish = {
    .name = "publish",
    .group = GROUP_PUBLISH,
    .summary = "Make the draft the next revision",
    .details =
        "Runs the checks first, those of geometry only for layers that changed. It refuses a "
        "draft with errors, or one that loses over 5 % of the covered area. Nodes that use "
        "this store pick the revision up by themselves.",
    .example = "ecrfctl publish -m \"Boundaries of 2027\"",
    .options =
        (const struct command_option[]){
            OPTION_MESSAGE,
            OPTION_AUTHOR,
            {"force", NULL, "Publish in spite of errors; the log records it", 0},
            {0},
        },
    .json = true,
    .run = run,
};
