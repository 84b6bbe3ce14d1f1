/* Brings a peer's mappings into the draft, and publishes them if asked. */
#include "ecrf/base/text_file.h"
#include "ecrf/store/draft.h"
#include "history/publishing.h"
#include "import/target.h"
#include "sync/sync.h"

/* Below the operator's own layers. Coverage only says whom to ask, so it ranks below mappings. */
enum {
    MAPPINGS_PRIORITY = -100,
    COVERAGE_PRIORITY = -200,
};

struct pull {
    const struct peer *peer;
    struct cli *cli;
    struct peer_layer held; /* Its name is NULL when the draft has no such layer. */
    struct peer_layer next;
    int lowest_own_priority; /* At most 0. */
    struct digest draft_content;
    struct digest held_areas;
    struct transfer_counts counts;
    struct publishing publishing;
    bool is_changed;
    bool is_published;
};

static bool read_held(struct pull *pull, struct store *store, struct error *err)
{
    struct cli *cli = pull->cli;
    struct import_target target;
    struct layer_list layers;
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    bool ok = draft &&
              target_find(store, cli_option(cli, "layer"), NULL, &cli->arena, &target, err) &&
              draft_layers(store, &cli->arena, &layers, err) &&
              (!target.existing ||
               peer_layer_read(&pull->held, draft, target.existing, &cli->arena, err));
    for (size_t i = 0; ok && i < layers.count; i++) {
        const struct layer_record *layer = &layers.items[i];
        if (!layer_is_learnt(layer) && layer->priority < pull->lowest_own_priority) {
            pull->lowest_own_priority = layer->priority;
        }
    }
    if (ok) {
        pull->next.name = target.name;
        pull->draft_content = draft->content;
        pull->held_areas = target.existing ? target.existing->content : (struct digest){0};
    }
    store_source_close(draft);
    return ok;
}

/* The store is left again before the fetch, so that a slow peer does not keep others from it. */
static bool look_at_draft(struct pull *pull, struct error *err)
{
    struct store *store = cli_store(pull->cli, STORE_READ, err);
    if (!store) {
        return err->kind == ERROR_NOT_FOUND;
    }
    return read_held(pull, store, err) &&
           (!pull->held.name || pull->held.settings.url || cli_flag(pull->cli, "force") ||
            error_invalid(err,
                          "layer %s was imported from a file; name another with --layer, or "
                          "give --force to replace it",
                          pull->held.name));
}

static bool choose_settings(struct pull *pull, struct error *err)
{
    struct cli *cli = pull->cli;
    struct peer_settings *settings = &pull->next.settings;
    const char *own_name = cli_option(cli, "source");
    const char *signer_file = cli_option(cli, "signer");
    *settings = pull->held.settings;
    settings->url = pull->peer->label;
    settings->is_coverage |= cli_flag(cli, "coverage");
    settings->own_name = own_name ? own_name : settings->own_name;
    if (!signer_file) {
        return true;
    }
    /* The layer remembers the certificates, and a private key beside them must not be stored. */
    struct buffer pem = {0};
    bool ok = text_file_read(&pem, signer_file, err) &&
              ((settings->signers = sync_certificates_in(buffer_text(&pem), &cli->arena, err)) ||
               error_prefix(err, "%s", signer_file));
    buffer_free(&pem);
    return ok;
}

static bool choose_priority(struct pull *pull, struct error *err)
{
    bool is_coverage = pull->next.settings.is_coverage;
    int64_t priority = pull->held.priority;
    if (!pull->held.settings.url) {
        priority = (int64_t)pull->lowest_own_priority +
                   (is_coverage ? COVERAGE_PRIORITY : MAPPINGS_PRIORITY);
    }
    bool ok = cli_integer(pull->cli, "priority", INT32_MIN, INT32_MAX, &priority, err);
    pull->next.priority = priority < INT32_MIN ? INT32_MIN : (int)priority;
    return ok;
}

/* Another command may have changed the draft during the fetch, though seldom this layer. */
static bool confirm_held(struct pull *pull, struct store *store, struct error *err)
{
    struct source *draft = store_source(store, REVISION_DRAFT, err);
    bool is_same = draft && digest_equal(&draft->content, &pull->draft_content);
    store_source_close(draft);
    if (!draft || is_same) {
        return is_same;
    }
    struct peer_layer was = pull->held;
    struct digest before, after;
    pull->held = (struct peer_layer){0};
    bool ok = read_held(pull, store, err) &&
              ((peer_layer_versions(&was, &before) && peer_layer_versions(&pull->held, &after)) ||
               error_memory(err)) &&
              ((digest_equal(&before, &after) && text_equal(was.name, pull->held.name)) ||
               error_set(err, ERROR_BUSY, "layer %s was changed during the fetch; sync again",
                         pull->next.name));
    peer_layer_free(&was);
    return ok;
}

static bool has_mappings(const struct pull *pull, struct error *err)
{
    return pull->held.name || peer_layer_count(&pull->next, MAPPING_ROUTES) > 0 ||
           error_invalid(err, "%s offers no mapping with a geodetic boundary", pull->peer->label);
}

static bool pass_guard(struct pull *pull, const struct peer_layer *before, struct error *err)
{
    struct error doubt;
    if (guard_ground(before, &pull->next, &doubt)) {
        return true;
    }
    if (doubt.kind != ERROR_INVALID || !cli_flag(pull->cli, "force")) {
        return error_set(err, doubt.kind, "%s; nothing was changed; if that is right, give --force",
                         doubt.message);
    }
    print_warning("%s", doubt.message);
    pull->publishing.revision.forced = true;
    return true;
}

/* A record_visitor. A claim that was forced into the draft, to look at it, must not slip through.
 */
static bool guard_published_layer(const void *row, void *context, struct error *err)
{
    const struct layer_record *record = row;
    struct pull *pull = context;
    if (!text_equal(record->name, pull->next.name) ||
        digest_equal(&record->content, &pull->held_areas)) {
        return true;
    }
    struct peer_layer published = {0};
    bool ok =
        peer_layer_read(&published, pull->publishing.newest, record, &pull->cli->arena, err) &&
        pass_guard(pull, &published, err);
    peer_layer_free(&published);
    return ok;
}

/* A forest guide needs nothing but its peers' layers, so one may be a store's first revision. */
static bool choose_source(struct pull *pull, struct error *err)
{
    struct publishing *publishing = &pull->publishing;
    if (publishing->newest) {
        publishing->source = store_source_with_layer(publishing->store, pull->next.name, err);
        return publishing->source != NULL;
    }
    struct item_list items;
    return draft_items(publishing->store, &pull->cli->arena, &items, err) &&
           (items.count == 1 ||
            error_invalid(err, "nothing has been published yet, and the draft holds more than "
                               "this layer; sync without --publish, and publish it all")) &&
           (publishing->source = store_source(publishing->store, REVISION_DRAFT, err));
}

static bool commit(struct pull *pull, struct error *err)
{
    struct cli *cli = pull->cli;
    struct publishing *publishing = &pull->publishing;
    bool publishes = cli_flag(cli, "publish");
    if (publishes && !(publishing_begin(cli, publishing, err) && choose_source(pull, err))) {
        return false;
    }
    pull->is_published = publishes && !publishing_is_unchanged(publishing);
    if (!pull->is_published) {
        return !pull->is_changed || cli_commit(cli, err);
    }
    if (!publishing->revision.message) {
        publishing->revision.message =
            arena_printf(&cli->arena, "Mappings from %s", pull->peer->label);
    }
    const struct source *newest = publishing->newest;
    return (!newest || newest->read(newest, RECORD_LAYER, guard_published_layer, pull, err)) &&
           publishing_load(cli, publishing, err) &&
           guard_checks(publishing, cli_flag(cli, "force"), err) &&
           publishing_commit(cli, publishing, err);
}

struct differences {
    size_t added, changed, removed;
};

static struct differences compare_layers(const struct pull *pull)
{
    struct differences found = {.removed = pull->held.mappings.count};
    size_t cursor = 0;
    for (const struct peer_mapping *it; (it = map_next(&pull->next.mappings, &cursor));) {
        const struct peer_mapping *old = map_get(&pull->held.mappings, it->key);
        if (it->use == MAPPING_ROUTES) {
            found.added += !old;
            found.removed -= old != NULL;
            found.changed += old && (old->origin.last_updated != it->origin.last_updated ||
                                     !text_equal(old->route.uris, it->route.uris));
        }
    }
    return found;
}

static bool report(const struct pull *pull, struct error *err)
{
    const struct peer_layer *layer = &pull->next;
    const struct publishing *publishing = &pull->publishing;
    struct differences found = compare_layers(pull);
    size_t count = peer_layer_count(layer, MAPPING_ROUTES);
    size_t skipped = peer_layer_count(layer, MAPPING_HAS_NO_GROUND);
    json_int_t revision = pull->is_published   ? publishing->revision.id.number
                          : publishing->newest ? publishing->newest->revision
                                               : 0;
    if (skipped > 0) {
        print_warning("%s left out for lack of a geodetic boundary",
                      counted(skipped, "mapping was", "mappings were").text);
    }
    if (pull->cli->json) {
        return print_json(json_pack("{ss si sI sI sI sI sI sI sI sb so}", "layer", layer->name,
                                    "priority", layer->priority, "mappings", (json_int_t)count,
                                    "added", (json_int_t)found.added, "changed",
                                    (json_int_t)found.changed, "removed", (json_int_t)found.removed,
                                    "skipped", (json_int_t)skipped, "received",
                                    (json_int_t)pull->counts.received, "bytes",
                                    (json_int_t)pull->counts.bytes, "published", pull->is_published,
                                    "revision", revision ? json_integer(revision) : json_null()),
                          err);
    }
    print("Layer %s has %s at priority %d: %zu added, %zu changed, %zu removed.\n", layer->name,
          counted(count, "mapping", "mappings").text, layer->priority, found.added, found.changed,
          found.removed);
    if (revision) {
        print(pull->is_published ? "Published revision %lld.\n"
                                 : "Nothing to publish: revision %lld holds the same.\n",
              revision);
    }
    return true;
}

bool sync_pull(const struct peer *peer, struct error *err)
{
    struct pull pull = {peer, peer->cli, .is_changed = false};
    struct store *store = NULL;
    bool ok = look_at_draft(&pull, err) && choose_settings(&pull, err) &&
              choose_priority(&pull, err) &&
              peer_fetch(peer, &pull.held, &pull.next, &pull.counts, err) &&
              (store = cli_store(pull.cli, STORE_CREATE, err)) && confirm_held(&pull, store, err) &&
              has_mappings(&pull, err) && pass_guard(&pull, &pull.held, err) &&
              peer_layer_write(&pull.next, store, &pull.is_changed, err) && commit(&pull, err) &&
              report(&pull, err);
    publishing_end(&pull.publishing);
    peer_layer_free(&pull.held);
    peer_layer_free(&pull.next);
    return ok;
}
