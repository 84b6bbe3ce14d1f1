#include "history/release.h"

#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "ecrf/base/clock.h"
#include "ecrf/routing/stamps.h"

struct stamps {
    ARRAY_OF(struct stamp_record) all;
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

bool release_begin(struct cli *cli, struct release *release, struct error *err)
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
    release->revision.author = author;
    release->revision.message = text_is_empty(message) ? NULL : message;
    release->store = cli_store(cli, STORE_WRITE, err);
    return release->store && newest_source(release->store, &release->newest, err);
}

bool release_is_idle(const struct release *release)
{
    return release->newest && digest_equal(&release->source->content, &release->newest->content);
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

bool release_load(struct cli *cli, struct release *release, struct error *err)
{
    /* A revision that no node can load is the very one that must be replaceable. */
    struct error failure = {0};
    if (release->newest &&
        !(release->previous = mappings_snapshot(cli, release->newest, &failure))) {
        if (failure.kind == ERROR_MEMORY) {
            return error_memory(err);
        }
        print_warning("revision %lld cannot be loaded, so nothing is compared with it: %s",
                      (long long)release->newest->revision, failure.message);
    }
    release->snapshot = mappings_snapshot(cli, release->source, err);
    return release->snapshot != NULL;
}

static bool collect_stamp(const void *record, void *context, struct error *err)
{
    struct stamps *stamps = context;
    return ARRAY_PUSH(&stamps->all, *(const struct stamp_record *)record) || error_memory(err);
}

bool release_commit(struct cli *cli, struct release *release, struct error *err)
{
    int64_t now = release->revision.published = clock_now();
    struct stamps stamps = {0};
    bool ok =
        stamps_compute(release->snapshot, release->previous, now, collect_stamp, &stamps, err) &&
        store_publish(release->store, release->source, stamps.all.items, stamps.all.count,
                      &release->revision, err) &&
        cli_commit(cli, err);
    free(stamps.all.items);
    return ok;
}

bool release_report(struct cli *cli, const struct release *release, struct error *err)
{
    bool idle = release_is_idle(release);
    long long number = idle ? release->newest->revision : release->revision.id.number;
    struct item_list items;
    if (!store_compare(release->source, release->newest, &cli->arena, &items, err)) {
        return false;
    }
    if (cli->json) {
        return print_json(json_pack("{sI sb}", "revision", (json_int_t)number, "published", !idle),
                          err);
    }
    const char *changed = changed_names(&items, &cli->arena);
    if (idle) {
        print("Nothing to publish: revision %lld holds the same.\n", number);
    } else {
        print("Published revision %lld (%s).\n", number, changed ? changed : "");
    }
    return true;
}

void release_end(struct release *release)
{
    store_source_close(release->source);
    store_source_close(release->newest);
}
