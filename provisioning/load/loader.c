#include "load/loader.h"

#include "ecrf/base/json.h"

enum {
    PROGRESS_STEPS = 1000,
};

bool loader_existing_store(struct loader *loader, struct store **store, struct error *err)
{
    struct error failure = {0};
    *store = cli_store(loader->cli, STORE_READ, &failure);
    return *store || failure.kind == ERROR_NOT_FOUND ||
           error_set(err, failure.kind, "%s", failure.message);
}

bool loader_find_map(struct loader *loader, struct error *err)
{
    struct cli *cli = loader->cli;
    const char *given = cli_option(cli, "map");
    const char *options = NULL;
    struct store *store = NULL;
    if (given) {
        loader->map.pairs = *given && !text_equal(given, "none") ? given : NULL;
        return !loader->map.pairs || (strchr(given, '=') && text_is_utf8(given, strlen(given))) ||
               cli_usage(cli, err,
                         "--map takes COLUMN=THEIRS, with the file's own heading after the =");
    }
    if (!loader_existing_store(loader, &store, err) ||
        (store && !draft_table_options(store, loader->kind, &cli->arena, &options, err))) {
        return false;
    }
    json_t *remembered = options ? json_loads(options, 0, NULL) : NULL;
    loader->map = (struct column_map){
        arena_text(&cli->arena, json_string_value(json_object_get(remembered, "map"))), true};
    json_decref(remembered);
    return (!cli->arena.failed && (remembered || !options)) || error_memory(err);
}

bool loader_start_writing(struct loader *loader, struct error *err)
{
    struct store *store = cli_store(loader->cli, STORE_CREATE, err);
    loader->writer = store ? draft_replace_table(store, loader->kind, err) : NULL;
    if (!loader->writer || !loader->map.pairs) {
        return loader->writer != NULL;
    }
    struct buffer options = {0};
    buffer_append_json(&options, json_pack("{s:s}", "map", loader->map.pairs));
    bool ok =
        options.failed ? error_memory(err) : draft_set_options(loader->writer, options.data, err);
    buffer_free(&options);
    return ok;
}

bool loader_open(struct loader *loader, const struct table_layout *layout, struct error *err)
{
    const struct cli *cli = loader->cli;
    struct table_options options = {
        .encoding = cli_option(cli, "encoding"),
        .sheet = cli_option(cli, "sheet"),
        .timezone = cli_option(cli, "timezone"),
        .date_order = cli_option(cli, "date-order"),
        .map = loader->map,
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
    return loader_start_writing(loader, err);
}

bool loader_read_rows(struct loader *loader, const struct table_kind *kind, struct error *err)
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
    if (loader->rows + loader->kept_rows == 0) {
        print_warning("the file has no rows, so the draft has no %s", many);
    }
    if (loader->cli->json) {
        return print_json(json_pack("{s:s, s:I, s:b}", "table", many, "rows",
                                    (json_int_t)loader->rows, "changed", changed),
                          err);
    }
    if (loader->kept_rows) {
        print("Added %s to the draft, which has %s in all.\n",
              counted(loader->rows, one, many).text,
              counted(loader->rows + loader->kept_rows, one, many).text);
        return true;
    }
    print("Loaded %s into the draft%s.\n", counted(loader->rows, one, many).text,
          changed ? "" : ", which already had the same");
    return true;
}

bool loader_read(struct loader *loader, const struct table_kind *kind, struct error *err)
{
    loader->kind = kind->kind;
    return loader_find_map(loader, err) && loader_open(loader, kind->layout, err) &&
           begin(loader, kind, err) && loader_read_rows(loader, kind, err) &&
           (!kind->conclude || kind->conclude(loader, err)) && table_finish(loader->table, err);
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
