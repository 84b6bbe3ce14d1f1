#include "ecrf/base/uri.h"
#include "entities/update.h"

static bool check_usage(struct cli *cli, const struct entity_update *update, struct error *err)
{
    static const char *const for_fetching[] = {"ca", "token-file", "timeout", NULL};
    static const char *const for_publishing[] = {"message", "author", NULL};
    static const char *const for_guarding[] = {"own", "cert", "key", NULL};
    if (update->is_fetched && !uri_has_scheme(cli->arguments[0], "https")) {
        return cli_usage(cli, err, "the list says whom to trust, so it is fetched only over https");
    }
    return (update->is_fetched || cli_refuse_options(cli, for_fetching, "a URL", err)) &&
           (update->publishes || cli_refuse_options(cli, for_publishing, "--publish", err)) &&
           (update->is_fetched || update->publishes ||
            cli_refuse_options(cli, for_guarding, "a URL or --publish", err));
}

static bool read_own(struct cli *cli, struct text_list *own, struct error *err)
{
    char *list = arena_text(&cli->arena, cli_option(cli, "own"));
    for (char *comma = list; comma && (comma = strchr(comma, ','));) {
        *comma = ' ';
    }
    if (cli->arena.failed || !text_split(&cli->arena, list, own)) {
        return error_memory(err);
    }
    for (size_t i = 0; i < own->count; i++) {
        if (!uri_has_scheme(own->items[i], "https")) {
            return cli_usage(cli, err, "--own takes an entity's https address, not \"%s\"",
                             own->items[i]);
        }
    }
    return true;
}

/* Loads the routes that the list will be served with, and the list that is in force. */
static bool read_store(struct cli *cli, struct entity_update *update, struct error *err)
{
    struct publishing *publishing = &update->publishing;
    struct store *store = cli_store(cli, STORE_CREATE, err);
    bool is_guarded = update->is_fetched || update->publishes;
    if (!store || (is_guarded && !publishing_begin(cli, publishing, err))) {
        return false;
    }
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    const struct source *newest = publishing->newest;
    const struct source *routes = update->publishes && newest ? newest : draft;
    const struct source *in_force = newest && newest->counts[RECORD_ENTITY] ? newest : draft;
    bool ok = draft && catalog_load(&update->loader.catalog, routes, RECORD_AREA, err) &&
              catalog_load(&update->loader.catalog, routes, RECORD_ROUTE, err) &&
              (!is_guarded || catalog_load(&update->before, in_force, RECORD_ENTITY, err));
    update->was_edited =
        ok && newest &&
        !digest_equal(&draft->digests[RECORD_ENTITY], &newest->digests[RECORD_ENTITY]);
    store_source_close(draft);
    return ok;
}

static bool commit(struct cli *cli, struct entity_update *update, struct error *err)
{
    struct revision *revision = &update->publishing.revision;
    if (!update->publishes) {
        return loader_commit(&update->loader, "entity", "entities", err);
    }
    if (!revision->message && update->is_fetched) {
        revision->message =
            arena_printf(&cli->arena, "Entity list from %s", update->loader.content.name);
    }
    return entities_publish(cli, update, err);
}

static bool run(struct cli *cli, struct error *err)
{
    const char *address = cli->arguments[0];
    struct entity_update update = {
        .is_fetched = text_starts_with_nocase(address, "https://") ||
                      text_starts_with_nocase(address, "http://"),
        .publishes = cli_flag(cli, "publish"),
        .loader = {.cli = cli},
    };
    /* The fetch comes first, so that a slow server does not keep others from the store. */
    bool ok = check_usage(cli, &update, err) && read_own(cli, &update.own, err) &&
              credentials_load(cli, &update.credentials, err) &&
              (!update.is_fetched || entities_fetch(cli, &update, err)) &&
              read_store(cli, &update, err) && entities_read(&update.loader, err) &&
              entities_guard(cli, &update, err) && commit(cli, &update, err);
    publishing_end(&update.publishing);
    catalog_free(&update.before);
    loader_free(&update.loader);
    credentials_free(&update.credentials);
    return ok;
}

static const struct command_option options[] = {
    {"publish", NULL, "Make a revision of this change alone, if the list has changed", 0},
    {"own", "URI,...", "This node's entities; default: those whose domain --cert carries", 0},
    {"force", NULL, "Take a list that drops over a fifth of the entities, or this node's own", 0},
    OPTION_MESSAGE,
    OPTION_AUTHOR,
    CREDENTIAL_OPTIONS,
    {"timeout", "SECONDS", "How long the fetch may take; default: 60", 0},
    TABLE_LOAD_OPTIONS,
    {0},
};

const struct command command_entities = {
    .name = "entities",
    .group = GROUP_LOAD,
    .arguments = "FILE|URL",
    .summary = "Replace the list of valid PEMEA entities",
    .details =
        "The list is CSV or XLSX, in a file or at an https URL, with the columns uri, type, name, "
        "domain, fallback, capabilities, languages, media, id and callback_hosts. Only uri and "
        "type (AP, PSP, ASP or PIM) must exist. To revoke an entity, load the list without it and "
        "publish.\n\n"
        "--publish leaves the rest of the draft unpublished. With it or with a URL, a list that "
        "drops more than a fifth of the entities, or this node's own, changes nothing unless "
        "forced. Nor does a failed fetch. The exit status is then 1.",
    .example = "ecrfctl entities entities.csv\n"
               "ecrfctl entities https://registry.example/entities.csv --cert node.pem "
               "--key node.key --publish",
    .options = options,
    .json = true,
    .run = run,
};
