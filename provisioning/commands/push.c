#include "history/describe.h"
#include "history/transfer.h"

static void note_waiting(const char *why)
{
    print_note("waiting, since %s", why);
}

static bool run(struct cli *cli, struct error *err)
{
    const char *address = NULL;
    int64_t keep = FLEET_KEEP;
    struct store *store = NULL;
    struct item_list items;
    struct transfer transfer;
    if (!transfer_address(cli, &address, err) ||
        !cli_integer(cli, "keep", 1, INT32_MAX, &keep, err) ||
        !(store = cli_store(cli, STORE_READ, err)) ||
        !draft_items(store, &cli->arena, &items, err) ||
        !fleet_push(address, store, (size_t)keep, note_waiting, &transfer, err)) {
        return false;
    }
    const char *pending = changed_names(&items, &cli->arena);
    if (!text_is_empty(pending)) {
        print_note("the draft's changes to %s are not published, and so not pushed", pending);
    }
    if (cli->json) {
        return print_json(transfer_json(&transfer), err);
    }
    if (transfer.before == transfer.after) {
        print("%s already has revision %lld.\n", transfer.database, (long long)transfer.after);
    } else {
        print("Pushed revision %lld to %s", (long long)transfer.after, transfer.database);
        transfer_print_amount(&transfer);
    }
    return true;
}

const struct command command_push = {
    .name = "push",
    .group = GROUP_PUBLISH,
    .arguments = "[URL]",
    .summary = "Send the newest revision to a fleet's database",
    .details =
        "It sends only what the database lacks, in one transaction, and refuses when someone "
        "else has pushed since this store's last pull.\n\n" ADDRESS_HELP,
    .example = "ecrfctl push postgresql://ecrf_writer@db1.example,db2.example/ecrf",
    .options =
        (const struct command_option[]){
            {"keep", "N", "How many revisions keep their content there; default: 20", 0},
            {0},
        },
    .json = true,
    .run = run,
};
