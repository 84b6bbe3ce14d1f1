#include "history/release.h"
#include "review/review.h"

static bool warn_of_returns(const struct release *release, struct error *err)
{
    struct review review = {
        .store = release->store, .snapshot = release->snapshot, .previous = release->previous};
    struct findings findings = {0};
    bool ok = review_revocations(&review, &findings, err);
    findings_print(&findings, SIZE_MAX, false);
    findings_free(&findings);
    return ok;
}

static bool explain(struct cli *cli, const struct release *release, struct error *err)
{
    struct source *original = store_source(release->store, release->source->revision, err);
    struct item_list items;
    bool ok = original && draft_items(release->store, &cli->arena, &items, err);
    if (ok && !digest_equal(&original->content, &release->source->content)) {
        print_note("today's entities are kept, and answers leave out any that was revoked since "
                   "revision %lld (see `ecrfctl check`); --with-entities brings those back",
                   (long long)original->revision);
    }
    const char *pending = ok ? changed_names(&items, &cli->arena) : NULL;
    if (!text_is_empty(pending)) {
        print_warning("the draft keeps its unpublished changes to %s; `ecrfctl discard` drops them",
                      pending);
    }
    store_source_close(original);
    return ok;
}

static bool run(struct cli *cli, struct error *err)
{
    int64_t number = 0;
    if (!text_to_integer(cli->arguments[0], &number) || number < 1) {
        return cli_usage(cli, err, "\"%s\" is not a revision's number; `ecrfctl log` lists them",
                         cli->arguments[0]);
    }
    struct release release = {0};
    bool ok = release_begin(cli, &release, err) &&
              (release.source = store_source_restored(release.store, number,
                                                      cli_flag(cli, "with-entities"), err)) &&
              (release_is_idle(&release) ||
               (release_load(cli, &release, err) && warn_of_returns(&release, err) &&
                release_commit(cli, &release, err))) &&
              release_report(cli, &release, err) && explain(cli, &release, err);
    release_end(&release);
    return ok;
}

const struct command command_rollback = {
    .name = "rollback",
    .group = GROUP_PUBLISH,
    .arguments = "N",
    .least_arguments = 1,
    .most_arguments = 1,
    .summary = "Publish the content of revision N again, as a new revision",
    .details = "No check stands in its way. It keeps today's entities, so that a revoked one does "
               "not return. The draft follows, except for layers and tables that have unpublished "
               "changes.",
    .example = "ecrfctl rollback 41 -m \"Graz went to the wrong centre\"",
    .options =
        (const struct command_option[]){
            OPTION_MESSAGE,
            OPTION_AUTHOR,
            {"with-entities", NULL, "Bring back that revision's entities too", 0},
            {0},
        },
    .json = true,
    .run = run,
};
