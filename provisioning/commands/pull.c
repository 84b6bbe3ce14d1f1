#include "history/describe.h"
#include "history/transfer.h"

static bool read_choice(struct cli *cli, enum on_conflict *choice, struct error *err)
{
    const char *side = cli_option(cli, "keep");
    *choice = text_equal(side, "mine")    ? CONFLICT_KEEP_MINE
              : text_equal(side, "fleet") ? CONFLICT_KEEP_FLEET
                                          : CONFLICT_REFUSE;
    return !side || *choice != CONFLICT_REFUSE ||
           cli_usage(cli, err, "--keep takes mine or fleet, not \"%s\"", side);
}

static void print_outcome(const struct transfer *transfer)
{
    if (transfer->after > transfer->fleet) {
        print("This store is ahead, at revision %lld; %s is at %lld.\n", (long long)transfer->after,
              transfer->database, (long long)transfer->fleet);
    } else if (transfer->after == transfer->before && !transfer->withdrawn) {
        print("This store already has revision %lld.\n", (long long)transfer->after);
    } else {
        print("Pulled revision %lld from %s", (long long)transfer->after, transfer->database);
        transfer_print_amount(transfer);
    }
}

static bool run(struct cli *cli, struct error *err)
{
    const char *address = NULL;
    enum on_conflict choice = CONFLICT_REFUSE;
    struct store *store = NULL;
    struct transfer transfer;
    struct item_list items;
    if (!transfer_address(cli, &address, err) || !read_choice(cli, &choice, err) ||
        !(store = cli_store(cli, STORE_CREATE, err)) ||
        !fleet_pull(address, store, choice, &transfer, err)) {
        return false;
    }
    if (transfer.fleet == 0) {
        return error_invalid(err, "nothing has been pushed to %s yet", transfer.database);
    }
    if (!draft_items(store, &cli->arena, &items, err) || !cli_commit(cli, err)) {
        return false;
    }
    if (transfer.withdrawn) {
        print_warning("%s never pushed, and made way for the fleet's; %s has the store as it was",
                      counted((size_t)transfer.withdrawn, "revision was", "revisions were").text,
                      transfer.backup);
    }
    if (transfer.withdrew_diversions) {
        print_warning("the diversions are now the fleet's; repeat your `ecrfctl divert`, and push");
    }
    const char *pending = changed_names(&items, &cli->arena);
    if (!text_is_empty(pending)) {
        print_note("the draft keeps your changes to %s: diff, publish and push them", pending);
    }
    if (cli->json) {
        return print_json(transfer_json(&transfer), err);
    }
    print_outcome(&transfer);
    return true;
}

const struct command command_pull = {
    .name = "pull",
    .group = GROUP_PUBLISH,
    .arguments = "[URL]",
    .summary = "Bring this store up to date with a fleet's database",
    .details = "It makes the store if there is none. Layers and tables that were changed here and "
               "not pushed stay in the draft, on top of the fleet's newest revision. It refuses "
               "when one was changed on both sides, unless --keep chooses.\n\n" ADDRESS_HELP,
    .example = "ecrfctl pull postgresql://ecrf_writer@db1.example,db2.example/ecrf",
    .options =
        (const struct command_option[]){
            {"keep", "mine|fleet", "Whose version the draft gets of what both changed", 0},
            {0},
        },
    .json = true,
    .run = run,
};
