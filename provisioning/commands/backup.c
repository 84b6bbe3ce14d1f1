#include "cli/cli.h"

static bool run(struct cli *cli, struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    if (!store || !store_backup(store, cli->arguments[0], err)) {
        return false;
    }
    print("Copied %s to %s.\n", cli->store_path, cli->arguments[0]);
    return true;
}

const struct command command_backup = {
    .name = "backup",
    .group = GROUP_OPERATE,
    .arguments = "FILE",
    .summary = "Copy the store while it is in use",
    .details =
        "The copy is a whole store, with the draft and every revision. It replaces FILE only "
        "once it is complete, so backing a copy up to the store's place restores it.",
    .example = "ecrfctl backup /var/backups/ecrf.sqlite\n"
               "ecrfctl -s /var/backups/ecrf.sqlite backup /var/lib/ecrfd/ecrf.sqlite",
    .run = run,
};
