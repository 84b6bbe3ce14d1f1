#include "history/publishing.h"

#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/routing/last_updated.h"

struct updates {
    ARRAY_OF(struct last_updated_record) all;
};

static const char *default_author(struct arena *arena)
{
    if (!text_is_empty(getenv("ECRF_AUTHOR"))) {
        return getenv("ECRF_AUTHOR");
    }
    /* Under sudo the account is a shared one, and the person is who matters. */
    const char *user = getenv("SUDO_USER");
    if (text_is_empty(user)) {
        const struct passwd *account = getpwuid(getuid());
        user = account ? account->pw_name : arena_printf(arena, "uid%u", getuid());
    }
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    return user ? arena_printf(arena, "%s@%s", user, host) : NULL;
}

bool publishing_begin(struct cli *cli, struct publishing *publishing, struct error *err)
{
    const char *author = cli_option(cli, "author");
    const char *message = cli_option(cli, "message");
    author = text_is_empty(author) ? default_author(&cli->arena) : author;
    if (!author) {
        return error_memory(err);
    }
    if (!text_is_utf8(author, strlen(author)) ||
        (message && !text_is_utf8(message, strlen(message)))) {
        return cli_usage(cli, err, "the message and the author must be in UTF-8");
    }
    publishing->revision.author = author;
    publishing->revision.message = text_is_empty(message) ? NULL : message;
    publishing->store = cli_store(cli, STORE_WRITE, err);
    return publishing->store && newest_source(publishing->store, &publishing->newest, err);
}

bool publishing_is_unchanged(const struct publishing *publishing)
{
    return publishing->newest &&
           digest_equal(&publishing->source->content, &publishing->newest->content);
}

static bool read_abridged(const struct source *source, enum record_kind kind, record_visitor *visit,
                          void *context, struct error *err)
{
    const struct abridged *abridged = (const struct abridged *)source;
    return source->counts[kind] == 0 ||
           abridged->whole->read(abridged->whole, kind, visit, context, err);
}

struct abridged source_abridged(const struct source *whole, bool with_addresses)
{
    struct abridged abridged = {.source = *whole, .whole = whole};
    abridged.source.read = read_abridged;
    abridged.source.counts[RECORD_CELL] = 0;
    abridged.source.digests[RECORD_CELL] = (struct digest){0};
    if (!with_addresses) {
        abridged.source.counts[RECORD_ADDRESS] = 0;
        abridged.source.digests[RECORD_ADDRESS] = (struct digest){0};
    }
    return abridged;
}

const struct snapshot *mappings_snapshot(struct cli *cli, const struct source *source,
                                         struct error *err)
{
    struct abridged abridged = source_abridged(source, false);
    return cli_snapshot_of(cli, &abridged.source, err);
}

const struct snapshot *psaps_snapshot(struct cli *cli, const struct source *source,
                                      struct error *err)
{
    struct abridged abridged = source_abridged(source, false);
    for (enum record_kind kind = 0; kind < RECORD_KIND_COUNT; kind++) {
        if (kind != RECORD_PSAP && kind != RECORD_DIVERSION) {
            abridged.source.counts[kind] = 0;
            abridged.source.digests[kind] = (struct digest){0};
        }
    }
    return cli_snapshot_of(cli, &abridged.source, err);
}

bool publishing_load(struct cli *cli, struct publishing *publishing, struct error *err)
{
    /* A revision that no node can load is the very one that must be replaceable. */
    struct error failure = {0};
    if (publishing->newest &&
        !(publishing->previous = mappings_snapshot(cli, publishing->newest, &failure))) {
        if (failure.kind == ERROR_MEMORY) {
            return error_memory(err);
        }
        print_warning("revision %lld cannot be loaded, so nothing is compared with it: %s",
                      (long long)publishing->newest->revision, failure.message);
    }
    publishing->snapshot = mappings_snapshot(cli, publishing->source, err);
    return publishing->snapshot != NULL;
}

static bool collect_update(const void *record, void *context, struct error *err)
{
    struct updates *updates = context;
    return ARRAY_PUSH(&updates->all, *(const struct last_updated_record *)record) ||
           error_memory(err);
}

bool publishing_commit(struct cli *cli, struct publishing *publishing, struct error *err)
{
    int64_t now = publishing->revision.published = clock_now();
    struct updates updates = {0};
    bool ok = last_updated_compute(publishing->snapshot, publishing->previous, now, collect_update,
                                   &updates, err) &&
              store_publish(publishing->store, publishing->source, updates.all.items,
                            updates.all.count, &publishing->revision, err) &&
              cli_commit(cli, err);
    free(updates.all.items);
    return ok;
}

bool publishing_report(struct cli *cli, const struct publishing *publishing, struct error *err)
{
    bool unchanged = publishing_is_unchanged(publishing);
    long long number = unchanged ? publishing->newest->revision : publishing->revision.id.number;
    struct item_list items;
    if (!store_compare(publishing->source, publishing->newest, &cli->arena, &items, err)) {
        return false;
    }
    if (cli->json) {
        return print_json(
            json_pack("{sI sb}", "revision", (json_int_t)number, "published", !unchanged), err);
    }
    const char *changed = changed_names(&items, &cli->arena);
    if (unchanged) {
        print("Nothing to publish: revision %lld holds the same.\n", number);
    } else {
        print("Published revision %lld (%s).\n", number, changed ? changed : "");
    }
    return true;
}

void publishing_end(struct publishing *publishing)
{
    store_source_close(publishing->source);
    store_source_close(publishing->newest);
}
