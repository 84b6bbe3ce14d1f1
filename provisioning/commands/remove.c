#include "cli/cli.h"
#include "ecrf/store/draft.h"

#define TABLES "routes, entities, psaps, checkpoints, addresses, aliases and cells"

struct orphans {
    const char *layer;
    size_t count;
};

static bool count_orphan(const void *record, void *context, struct error *err)
{
    (void)err;
    struct orphans *orphans = context;
    orphans->count += text_equal(((const struct route_record *)record)->layer, orphans->layer);
    return true;
}

static bool count_orphans(struct store *store, struct orphans *orphans, struct error *err)
{
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    bool ok = draft && draft->read(draft, RECORD_ROUTE, count_orphan, orphans, err);
    store_source_close(draft);
    return ok;
}

static bool remove_table(struct cli *cli, const char *name, struct error *err)
{
    enum record_kind kind = RECORD_ROUTE;
    while (kind < RECORD_LAST_UPDATED && !text_equal(record_kind_name(kind), name)) {
        kind++;
    }
    if (kind == RECORD_LAST_UPDATED || kind == RECORD_DIVERSION) {
        return cli_usage(cli, err, "the tables are " TABLES ", not \"%s\"", name);
    }
    struct store *store = cli_store(cli, STORE_WRITE, err);
    struct draft_writer *no_rows = store ? draft_replace_table(store, kind, err) : NULL;
    bool changed = false;
    if (!no_rows || !draft_finish(no_rows, &changed, err) || !cli_commit(cli, err)) {
        return false;
    }
    print(changed ? "Removed the %s from the draft.\n" : "The draft has no %s.\n", name);
    return true;
}

static bool run(struct cli *cli, struct error *err)
{
    if (cli_flag(cli, "table")) {
        return remove_table(cli, cli->arguments[0], err);
    }
    struct orphans orphans = {.layer = cli->arguments[0]};
    struct store *store = cli_store(cli, STORE_WRITE, err);
    if (!store || !draft_remove_layer(store, orphans.layer, err) ||
        !count_orphans(store, &orphans, err) || !cli_commit(cli, err)) {
        return false;
    }
    print("Removed layer %s from the draft.\n", orphans.layer);
    if (orphans.count) {
        print_warning("%s it; load the routes without them before you publish",
                      counted(orphans.count, "route still names", "routes still name").text);
    }
    return true;
}

const struct command command_remove = {
    .name = "remove",
    .group = GROUP_LOAD,
    .arguments = "LAYER",
    .summary = "Drop a layer from the draft",
    .details = "The routes that came with the layer go too. Rows of the routes table stay.",
    .example = "ecrfctl remove districts_2026\n"
               "ecrfctl remove --table addresses",
    .options =
        (const struct command_option[]){
            {"table", NULL, "Empty the table of that name instead; the tables are " TABLES, 0},
            {0},
        },
    .run = run,
};
