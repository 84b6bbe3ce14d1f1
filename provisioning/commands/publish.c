#include "ecrf/base/clock.h"
#include "history/release.h"
#include "review/review.h"

enum {
    FINDINGS_SHOWN = 10
};

static bool has_changed(const struct release *release, enum record_kind kind)
{
    return !release->newest ||
           !digest_equal(&release->source->digests[kind], &release->newest->digests[kind]);
}

static bool pass_checks(struct cli *cli, struct release *release, struct error *err)
{
    struct abridged checked = source_abridged(
        release->source, has_changed(release, RECORD_ADDRESS) || has_changed(release, RECORD_AREA));
    struct review review = {
        .store = release->store,
        .source = &checked.source,
        .snapshot = release->snapshot,
        .previous = release->previous,
        .now = clock_now(),
    };
    struct findings findings = {0};
    bool ok = review_run(&review, &findings, err);
    if (ok) {
        findings_print(&findings, FINDINGS_SHOWN, false);
    }
    size_t errors = findings.errors;
    findings_free(&findings);
    release->revision.forced = errors > 0;
    return ok && (errors == 0 || cli_flag(cli, "force") ||
                  error_invalid(err,
                                "nothing was published, as the draft has %s; --force publishes it "
                                "all the same",
                                counted(errors, "error", "errors").text));
}

static bool publish(struct cli *cli, struct release *release, struct error *err)
{
    if (!release->newest && release->source->counts[RECORD_LAYER] == 0 &&
        release->source->counts[RECORD_ROUTE] == 0 && release->source->counts[RECORD_ENTITY] == 0) {
        return error_invalid(err, "the draft has no areas, routes or entities to publish");
    }
    return release_load(cli, release, err) && pass_checks(cli, release, err) &&
           release_commit(cli, release, err);
}

static bool run(struct cli *cli, struct error *err)
{
    struct release release = {0};
    bool ok = release_begin(cli, &release, err) &&
              (release.source = store_source(release.store, REVISION_DRAFT, err)) &&
              (release_is_idle(&release) || publish(cli, &release, err)) &&
              release_report(cli, &release, err);
    release_end(&release);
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
