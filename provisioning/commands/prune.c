#include "cli/cli.h"
#include "ecrf/store/revisions.h"

static bool run(struct cli *cli, struct error *err)
{
    int64_t keep = 0;
    if (!cli_integer(cli, "keep", 1, INT32_MAX, &keep, err)) {
        return false;
    }
    if (keep == 0) {
        return cli_usage(cli, err, "say how many revisions to keep, as in --keep 20");
    }
    struct store *store = cli_store(cli, STORE_WRITE, err);
    size_t pruned = 0;
    if (!store || !store_prune(store, (size_t)keep, &pruned, err) || !cli_commit(cli, err)) {
        return false;
    }
    struct error failure = {0};
    if (!store_compact(store, &failure)) {
        print_warning("the file keeps its size, and will reuse the space: %s", failure.message);
    }
    if (cli->json) {
        return print_json(json_pack("{sI}", "pruned", (json_int_t)pruned), err);
    }
    print("Pruned %s.\n", counted(pruned, "revision", "revisions").text);
    return true;
}

const struct command command_prune = {
    .name = "prune",
    .group = GROUP_OPERATE,
    .summary = "Drop the content of old revisions, and shrink the store",
    .details = "A pruned revision stays in the log, but cannot be rolled back to.",
    .example = "ecrfctl prune --keep 20",
    .options =
        (const struct command_option[]){
            {"keep", "N", "How many of the newest revisions to keep; required", 0},
            {0},
        },
    .json = true,
    .run = run,
};
