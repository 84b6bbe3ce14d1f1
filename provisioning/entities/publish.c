#include "entities/update.h"

#include "review/review.h"
#include "review/row_changes.h"

enum {
    LINES_SHOWN = 20,
};

static bool holds_only_entities(const struct source *source)
{
    for (enum record_kind kind = 0; kind < RECORD_KIND_COUNT; kind++) {
        if (kind != RECORD_ENTITY && source->counts[kind] > 0) {
            return false;
        }
    }
    return true;
}

/* A PIM needs nothing but the list, so the list alone may be a store's first revision. */
static bool choose_source(struct publishing *publishing, struct error *err)
{
    publishing->source = publishing->newest
                             ? store_source_with_table(publishing->store, RECORD_ENTITY, err)
                             : store_source(publishing->store, REVISION_DRAFT, err);
    return publishing->source &&
           (publishing->newest || holds_only_entities(publishing->source) ||
            error_invalid(err, "nothing has been published yet, and the draft holds more than "
                               "entities; load the list without --publish, and publish it all"));
}

static bool report(const struct loader *loader, const struct publishing *publishing,
                   const struct row_changes *changes, bool published, struct error *err)
{
    long long number = published ? publishing->revision.id.number : publishing->newest->revision;
    if (loader->cli->json) {
        return print_json(json_pack("{ss sI sb sI sb}", "table", "entities", "rows",
                                    (json_int_t)loader->rows, "changed", published, "revision",
                                    (json_int_t)number, "published", published),
                          err);
    }
    struct count_text rows = counted(loader->rows, "entity", "entities");
    if (!published) {
        print("Nothing to publish: revision %lld holds the same %s.\n", number, rows.text);
        return true;
    }
    print("Published revision %lld with %s: %zu added, %zu changed, %zu revoked.\n", number,
          rows.text, changes->added, changes->changed, changes->removed);
    for (size_t i = 0; i < changes->messages.count && i <= LINES_SHOWN; i++) {
        print("  %s\n", i < LINES_SHOWN ? changes->messages.items[i] : "...");
    }
    return true;
}

bool entities_publish(struct cli *cli, struct entity_update *update, struct error *err)
{
    struct loader *loader = &update->loader;
    struct publishing *publishing = &update->publishing;
    struct row_changes changes = {0};
    bool replaced = false;
    bool ok = draft_finish(loader->writer, &replaced, err) && choose_source(publishing, err) &&
              publishing_load(cli, publishing, err) &&
              entities_compare((struct diff_side){publishing->newest, publishing->previous},
                               (struct diff_side){publishing->source, publishing->snapshot},
                               &changes, err);
    /* The same rows in another order are no change, and then the draft stays as it was too. */
    bool differs = !publishing->previous || changes.messages.count > 0;
    if (ok && differs) {
        ok = warn_of_revocations(publishing, LINES_SHOWN, err) &&
             publishing_commit(cli, publishing, err);
    } else if (ok && update->was_edited) {
        ok = cli_commit(cli, err);
    }
    if (ok && update->was_edited && replaced) {
        print_warning("the draft had an unpublished entity list, which this one has replaced");
    }
    ok = ok && report(loader, publishing, &changes, differs, err);
    row_changes_free(&changes);
    return ok;
}
