/* The store and the snapshots of a running command. */
#include <stdlib.h>

#include "cli/framework.h"

enum {
    SILENT_WAIT_MS = 1000,
    REPORT_WAIT_MS = 5000,
    MAX_WAIT_MS = 5 * 60 * 1000,
};

static struct store *open_when_free(const char *path, enum store_mode mode, struct error *err)
{
    struct store *store = store_open(path, mode, SILENT_WAIT_MS, err);
    if (!store && err->kind == ERROR_BUSY) {
        print_note("waiting for another program to finish (%s)", err->message);
        store = store_open(path, mode, MAX_WAIT_MS, err);
    }
    if (store) {
        store_set_wait(store, MAX_WAIT_MS);
    } else if (err->kind == ERROR_NOT_FOUND && mode != STORE_CREATE) {
        error_set(err, ERROR_NOT_FOUND,
                  "there is no store at %s; name one with -s or ECRF_STORE, or start one with "
                  "`ecrfctl import`",
                  path);
    }
    return store;
}

struct store *cli_store(struct cli *cli, enum store_mode mode, struct error *err)
{
    if (cli->store && (mode == STORE_READ || cli->writing)) {
        return cli->store;
    }
    store_close(cli->store);
    cli->store = open_when_free(cli->store_path, mode, err);
    cli->writing = cli->store && mode != STORE_READ;
    return cli->store;
}

bool cli_commit(struct cli *cli, struct error *err)
{
    struct error busy;
    if (!store_wait_for_readers(cli->store, SILENT_WAIT_MS, &busy)) {
        print_note("waiting for another program to finish (%s); in a GIS, close the layer",
                   busy.message);
    }
    cli->writing = false;
    return store_commit(cli->store, err);
}

const struct snapshot *cli_snapshot_of(struct cli *cli, const struct source *source,
                                       struct error *err)
{
    if (!ARRAY_RESERVE(&cli->snapshots, 1)) {
        error_memory(err);
        return NULL;
    }
    size_t count = cli->snapshots.count;
    const struct snapshot *snapshot =
        snapshot_load(source, count ? cli->snapshots.items[count - 1] : NULL, err);
    if (snapshot) {
        cli->snapshots.items[cli->snapshots.count++] = snapshot;
    }
    return snapshot;
}

const struct snapshot *cli_snapshot(struct cli *cli, int64_t revision, struct error *err)
{
    struct store *store = cli_store(cli, STORE_READ, err);
    struct source *source = store ? store_source(store, revision, err) : NULL;
    if (!source) {
        return NULL;
    }
    const struct snapshot *snapshot = cli_snapshot_of(cli, source, err);
    store_source_close(source);
    return snapshot;
}

void cli_leave_report(struct cli *cli, const struct report *report)
{
    struct error err = {0};
    bool ok = false;
    if (cli->writing) {
        ok = store_put_report(cli->store, report, &err);
    } else {
        struct store *store = store_open(cli->store_path, STORE_WRITE, REPORT_WAIT_MS, &err);
        ok = store && store_put_report(store, report, &err) && store_commit(store, &err);
        store_close(store);
    }
    if (!ok) {
        print_note("the console will not show this result: %s", err.message);
    }
}

void cli_free(struct cli *cli)
{
    store_close(cli->store);
    for (size_t i = 0; i < cli->snapshots.count; i++) {
        snapshot_release(cli->snapshots.items[i]);
    }
    free(cli->snapshots.items);
    arena_free(&cli->arena);
}
