#include "ecrf/base/clock.h"
#include "ecrf/base/json.h"
#include "history/publishing.h"

static bool print_as_json(const struct cli *cli, const struct revision *newest,
                          const struct snapshot *live, const struct item_list *items,
                          struct error *err)
{
    json_t *layers = json_array();
    json_t *tables = json_array();
    bool changed = false;
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->items[i];
        json_t **list = item->is_layer ? &layers : &tables;
        *list = array_with(*list, item_json(item));
        changed = changed || item->change != CHANGE_NONE;
    }
    return print_json(json_pack("{so? so s{sb so so} so so}", "store", json_string(cli->store_path),
                                "newest", newest ? revision_json(newest) : json_null(), "draft",
                                "changed", changed, "layers", layers, "tables", tables, "psaps",
                                live ? psaps_json(live, clock_now()) : json_array(), "diversions",
                                diversions_json(live, clock_now())),
                      err);
}

static void print_item(const struct item *item)
{
    print("  %-9s  ", change_name(item->change));
    if (!item->is_layer) {
        print("%s: %s\n", item->name, counted(item->rows, "row", "rows").text);
        return;
    }
    print("layer %s: %s, priority %d", item->name, counted(item->rows, "area", "areas").text,
          item->priority);
    if (item->routes) {
        print(", %s of its own", counted(item->routes, "route", "routes").text);
    }
    print("\n");
}

static void print_closed_psaps(const struct snapshot *live)
{
    for (size_t i = 0; live && i < snapshot_psap_count(live); i++) {
        const struct psap *psap = snapshot_psap(live, i);
        int64_t until = TIME_NEVER;
        if (text_equal(psap_state(live, psap, clock_now(), &until), "closed")) {
            print("Closed: %s, until %s\n", psap_label(psap), time_format(until).text);
        }
    }
}

static void print_as_text(struct cli *cli, const struct revision *newest,
                          const struct snapshot *live, const struct item_list *items)
{
    print("Store %s\n", cli->store_path);
    if (newest) {
        revision_print(newest);
    } else {
        print("Nothing has been published yet.\n");
    }
    diversions_print(live, clock_now(), &cli->arena);
    print_closed_psaps(live);
    print("\n%s\n", items->count ? "The draft holds:" : "The draft is empty.");
    bool changed = false;
    for (size_t i = 0; i < items->count; i++) {
        print_item(&items->items[i]);
        changed = changed || items->items[i].change != CHANGE_NONE;
    }
    if (changed) {
        print("\nIt has unpublished changes. Next: ecrfctl check, diff, then publish.\n");
    }
}

static bool run(struct cli *cli, struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    /* An open source keeps the store from changing, so that the log and the draft agree. */
    struct source *draft = store ? store_source(store, REVISION_DRAFT, err) : NULL;
    struct revision_list log;
    struct item_list items;
    struct source *newest = NULL;
    const struct snapshot *live = NULL;
    bool ok = draft && store_log(store, 1, &cli->arena, &log, err) &&
              draft_items(store, &cli->arena, &items, err) && newest_source(store, &newest, err) &&
              (!newest || (live = psaps_snapshot(cli, newest, err)));
    store_source_close(newest);
    store_source_close(draft);
    if (!ok) {
        return false;
    }
    if (cli->json) {
        return print_as_json(cli, log.items, live, &items, err);
    }
    print_as_text(cli, log.items, live, &items);
    return true;
}

const struct command command_status = {
    .name = "status",
    .group = GROUP_REVIEW,
    .summary = "Show the newest revision, and what the draft holds",
    .example = "ecrfctl status",
    .json = true,
    .run = run,
};
