#include "history/publishing.h"
#include "review/review.h"

static bool explain(struct cli *cli, const struct publishing *publishing, struct error *err)
{
    struct source *original = store_source(publishing->store, publishing->source->revision, err);
    struct item_list items;
    bool ok = original && draft_items(publishing->store, &cli->arena, &items, err);
    if (ok && !digest_equal(&original->digests[RECORD_ENTITY],
                            &publishing->source->digests[RECORD_ENTITY])) {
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
    struct publishing publishing = {0};
    bool ok =
        publishing_begin(cli, &publishing, err) &&
        (publishing.source = store_source_restored(publishing.store, number,
                                                   cli_flag(cli, "with-entities"), err)) &&
        (publishing_is_unchanged(&publishing) || (publishing_load(cli, &publishing, err) &&
                                                  warn_of_revocations(&publishing, SIZE_MAX, err) &&
                                                  publishing_commit(cli, &publishing, err))) &&
        publishing_report(cli, &publishing, err) && explain(cli, &publishing, err);
    publishing_end(&publishing);
    return ok;
}

const struct command command_rollback = {
    .name = "rollback",
    .group = GROUP_PUBLISH,
    .arguments = "N",
    .summary = "Publish the content of revision N again, as a new revision",
    .details = "No check stands in its way. It keeps the diversions in force, and today's "
               "entities, so that a revoked one does not return. The draft follows, "
               "except for layers and tables that have unpublished changes.",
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
