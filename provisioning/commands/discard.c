#include "ecrf/store/draft.h"
#include "history/describe.h"

static bool run(struct cli *cli, struct error *err)
{
    struct store *store = cli_store(cli, STORE_WRITE, err);
    struct item_list items;
    if (!store || !draft_items(store, &cli->arena, &items, err)) {
        return false;
    }
    const char *changed = changed_names(&items, &cli->arena);
    if (!changed) {
        return error_memory(err);
    }
    if (!*changed) {
        print("The draft has no changes to discard.\n");
        return true;
    }
    if (!draft_discard(store, err) || !cli_commit(cli, err)) {
        return false;
    }
    print("Discarded the changes to %s.\n", changed);
    return true;
}

const struct command command_discard = {
    .name = "discard",
    .group = GROUP_LOAD,
    .summary = "Reset the draft to the newest revision",
    .example = "ecrfctl discard",
    .run = run,
};
