#include <stdio.h>

#include "fleet/database.h"

struct pull {
    struct pg *pg;
    struct store *store;
    const struct pull_options *options;
    struct transfer *transfer;
    struct arena arena;
    struct revision_id local;
    struct revision_list log; /* The fleet's, oldest first. */
    size_t first_new;         /* Where the log's revisions that the store lacks begin. */
    struct revision common;   /* The store's entry for the last that both have; else zeroed. */
    struct manifest draft;    /* As it will be. */
};

static bool find_common(struct pull *pull, struct error *err)
{
    for (pull->first_new = pull->log.count; pull->first_new > 0; pull->first_new--) {
        const struct revision_id *theirs = &pull->log.items[pull->first_new - 1].id;
        if (!revision_get(pull->store, theirs->number, &pull->arena, &pull->common, err)) {
            return false;
        }
        if (digest_equal(&pull->common.id.hash, &theirs->hash)) {
            return true;
        }
    }
    pull->common = (struct revision){0};
    return true;
}

static bool is_unrelated(const struct pull *pull)
{
    return pull->common.id.number == 0 && pull->local.number > 0;
}

static bool refuse_conflicts(const struct pull *pull, const char *names, struct error *err)
{
    const char *cause = is_unrelated(pull)
                            ? "this store and the fleet share no revision, and differ in"
                        : pull->common.pruned ? "the last common revision is pruned, and this "
                                                "store and the fleet differ in"
                                              : "both this store and the fleet have changed";
    return error_invalid(err,
                         "%s %s; say which the draft should have, with --keep mine or --keep fleet",
                         cause, names);
}

/* Carries what was changed here since the common revision over to the fleet's newest. */
static bool plan_draft(struct pull *pull, struct error *err)
{
    struct manifest base = {0};
    struct manifest mine = {0};
    struct manifest theirs = {0};
    struct buffer conflicts = {0};
    enum on_conflict choice = pull->options->on_conflict;
    struct merge merge = {
        .base = pull->common.pruned || is_unrelated(pull) ? NULL : &base,
        .mine = &mine,
        .theirs = &theirs,
        .prefer_mine = choice == CONFLICT_KEEP_MINE,
        .conflicts = &conflicts,
    };
    int64_t common = pull->common.id.number;
    bool ok = (common == 0 || manifest_load(pull->store, common, &base, err)) &&
              manifest_load(pull->store, REVISION_DRAFT, &mine, err) &&
              fetch_manifest(pull->pg, &pull->log.items[pull->log.count - 1], &theirs, err) &&
              manifest_merge(&merge, &pull->draft, err) &&
              (!conflicts.failed || error_memory(err)) &&
              (conflicts.size == 0 || choice != CONFLICT_REFUSE ||
               refuse_conflicts(pull, conflicts.data, err));
    const struct entry diversions = {.part.kind = RECORD_DIVERSION, .name = ""};
    pull->transfer->withdrew_diversions =
        !item_is_same(&mine, &base, &diversions) && !item_is_same(&mine, &theirs, &diversions);
    manifest_free(&base);
    manifest_free(&mine);
    manifest_free(&theirs);
    buffer_free(&conflicts);
    return ok;
}

static bool withdraw_unpushed(struct pull *pull, struct error *err)
{
    struct db_values common = DB_VALUES(db_integer(pull->common.id.number));
    pull->transfer->withdrawn = pull->local.number - pull->common.id.number;
    return db_run(pull->store->db, "DELETE FROM manifest WHERE revision > ?", common, err) &&
           db_run(pull->store->db, "DELETE FROM revision WHERE number > ?", common, err);
}

/* Another handle sees the store as it was, since nothing has been committed. */
static bool back_up(struct pull *pull, struct error *err)
{
    char mark[9];
    hex_encode(pull->local.hash.bytes, sizeof mark / 2, mark);
    const char *path = arena_printf(&pull->arena, "%s.withdrawn-%lld-%s", pull->store->path,
                                    (long long)pull->local.number, mark);
    if (!path) {
        return error_memory(err);
    }
    snprintf(pull->transfer->backup, sizeof pull->transfer->backup, "%s", path);
    struct store *before = store_open(pull->store->path, STORE_READ, 0, err);
    bool ok = before && store_backup(before, path, err);
    store_close(before);
    return ok;
}

static bool take_revision(struct pull *pull, struct revision revision, struct error *err)
{
    struct manifest manifest = {0};
    bool is_newest = revision.id.number == pull->transfer->fleet;
    revision.pruned = !is_newest && (revision.pruned || pull->options->newest_only);
    bool ok =
        (revision.pruned || (fetch_manifest(pull->pg, &revision, &manifest, err) &&
                             fetch_content(pull->pg, pull->store, &manifest, pull->transfer, err) &&
                             manifest_save(pull->store, revision.id.number, &manifest, err))) &&
        revision_put(pull->store, &revision, err);
    manifest_free(&manifest);
    return ok;
}

static bool take_new_revisions(struct pull *pull, struct error *err)
{
    bool ok = plan_draft(pull, err) && withdraw_unpushed(pull, err) &&
              (pull->transfer->withdrawn == 0 || back_up(pull, err));
    for (size_t i = pull->first_new; ok && i < pull->log.count; i++) {
        ok = take_revision(pull, pull->log.items[i], err);
    }
    pull->transfer->after = pull->transfer->fleet;
    return ok && manifest_save(pull->store, REVISION_DRAFT, &pull->draft, err);
}

static bool compare_and_take(struct pull *pull, struct error *err)
{
    struct revision_id newest;
    if (!store_require_writing(pull->store, err) || !store_newest(pull->store, &pull->local, err) ||
        !database_newest(pull->pg, &newest, err)) {
        return false;
    }
    pull->transfer->before = pull->transfer->after = pull->local.number;
    pull->transfer->fleet = newest.number;
    return newest.number == 0 ||
           (database_log(pull->pg, &pull->arena, &pull->log, err) && find_common(pull, err) &&
            (pull->first_new == pull->log.count || take_new_revisions(pull, err)));
}

bool pull_revisions(struct pg *pg, struct store *store, const struct pull_options *options,
                    struct transfer *transfer, struct error *err)
{
    struct pull pull = {.pg = pg, .store = store, .options = options, .transfer = transfer};
    *transfer = (struct transfer){0};
    snprintf(transfer->database, sizeof transfer->database, "%s", pg->name);
    bool ok = pg_script(pg, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", err) &&
              compare_and_take(&pull, err);
    if (pg->connection && !pg_script(pg, "ROLLBACK", NULL)) {
        pg_disconnect(pg);
    }
    manifest_free(&pull.draft);
    arena_free(&pull.arena);
    return ok;
}

bool fleet_pull(const char *address, struct store *store, enum on_conflict on_conflict,
                struct transfer *transfer, struct error *err)
{
    struct pg pg;
    bool ok = pg_init(&pg, address, err) && pg_connect_freshest(&pg, err) &&
              pull_revisions(&pg, store, &(struct pull_options){.on_conflict = on_conflict},
                             transfer, err);
    pg_disconnect(&pg);
    return ok;
}
