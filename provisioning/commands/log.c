#include "ecrf/base/json.h"
#include "history/describe.h"

static bool print_as_json(const struct revision_list *log, struct error *err)
{
    json_t *list = json_array();
    for (size_t i = 0; i < log->count; i++) {
        list = array_with(list, revision_json(&log->items[i]));
    }
    return print_json(list, err);
}

static bool run(struct cli *cli, struct error *err)
{
    int64_t limit = INT32_MAX;
    struct store *store = NULL;
    struct revision_list log;
    if (!cli_integer(cli, "limit", 1, INT32_MAX, &limit, err) ||
        !(store = cli_store(cli, STORE_READ, err)) ||
        !store_log(store, (size_t)limit, &cli->arena, &log, err)) {
        return false;
    }
    if (cli->json) {
        return print_as_json(&log, err);
    }
    for (size_t i = 0; i < log.count; i++) {
        revision_print(&log.items[i]);
    }
    if (log.count == 0) {
        print_note("nothing has been published yet");
    }
    return true;
}

const struct command command_log = {
    .name = "log",
    .group = GROUP_PUBLISH,
    .summary = "List the revisions, newest first: who, when and why",
    .example = "ecrfctl log -n 5",
    .options =
        (const struct command_option[]){
            {"limit", "N", "Only the newest N", 'n'},
            {0},
        },
    .json = true,
    .run = run,
};
