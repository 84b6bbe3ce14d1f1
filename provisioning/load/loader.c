#include "load/loader.h"

enum {
    PROGRESS_STEPS = 1000,
};

/* A command declares only the options that its table needs. */
static const char *option_if_any(const struct cli *cli, const char *name)
{
    for (const struct command_option *option = cli->command->options; option->name; option++) {
        if (text_equal(option->name, name)) {
            return cli_option(cli, name);
        }
    }
    return NULL;
}

static bool open_table(struct loader *loader, const struct table_layout *layout, struct error *err)
{
    const struct cli *cli = loader->cli;
    struct table_options options = {
        .encoding = option_if_any(cli, "encoding"),
        .sheet = option_if_any(cli, "sheet"),
        .timezone = option_if_any(cli, "timezone"),
        .date_order = option_if_any(cli, "date-order"),
    };
    loader->table = loader->content.bytes
                        ? table_open_memory(loader->content.name, loader->content.bytes,
                                            loader->content.size, layout, &options, err)
                        : table_open(cli->arguments[0], layout, &options, err);
    return loader->table != NULL;
}

static bool begin(struct loader *loader, const struct table_kind *kind, struct error *err)
{
    struct store *store = cli_store(loader->cli, STORE_CREATE, err);
    if (!store) {
        return false;
    }
    if (kind->prepare) {
        struct source *draft = store_source(store, REVISION_DRAFT, err);
        bool prepared = draft && kind->prepare(loader, draft, err);
        store_source_close(draft);
        if (!prepared) {
            return false;
        }
    }
    loader->writer = draft_replace_table(store, kind->kind, err);
    return loader->writer != NULL;
}

static bool read_rows(struct loader *loader, const struct table_kind *kind, struct error *err)
{
    progress_start(kind->layout->name, PROGRESS_STEPS);
    while (table_next(loader->table)) {
        arena_reset(&loader->scratch);
        if (!kind->read_row(loader, err)) {
            return false;
        }
        if (loader->scratch.failed || loader->catalog.arena.failed) {
            return error_memory(err);
        }
        progress_set((size_t)(table_progress(loader->table) * PROGRESS_STEPS));
    }
    progress_end();
    return true;
}

bool loader_write(struct loader *loader, const void *record, struct error *err)
{
    loader->rows++;
    return draft_write(loader->writer, loader->kind, record, err);
}

bool loader_commit(struct loader *loader, const char *one, const char *many, struct error *err)
{
    bool changed = false;
    if (!draft_finish(loader->writer, &changed, err) || !cli_commit(loader->cli, err)) {
        return false;
    }
    if (loader->rows == 0) {
        print_warning("the file has no rows, so the draft has no %s", many);
    }
    if (loader->cli->json) {
        return print_json(json_pack("{s:s, s:I, s:b}", "table", many, "rows",
                                    (json_int_t)loader->rows, "changed", changed),
                          err);
    }
    print("Loaded %s into the draft%s.\n", counted(loader->rows, one, many).text,
          changed ? "" : ", which already had the same");
    return true;
}

bool loader_read(struct loader *loader, const struct table_kind *kind, struct error *err)
{
    loader->kind = kind->kind;
    return open_table(loader, kind->layout, err) && begin(loader, kind, err) &&
           read_rows(loader, kind, err) && (!kind->conclude || kind->conclude(loader, err)) &&
           table_finish(loader->table, err);
}

void loader_free(struct loader *loader)
{
    table_close(loader->table);
    catalog_free(&loader->catalog);
    arena_free(&loader->scratch);
}

bool loader_run(struct cli *cli, const struct table_kind *kind, void *state, struct error *err)
{
    struct loader loader = {.cli = cli, .state = state};
    bool loaded = loader_read(&loader, kind, err) &&
                  loader_commit(&loader, kind->noun, kind->layout->name, err);
    loader_free(&loader);
    return loaded;
}
