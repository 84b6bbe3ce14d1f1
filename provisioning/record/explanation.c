#include "record/explanation.h"

#include <inttypes.h>

/* A store that is missing, or lacks the revision, leaves the recorded facts to speak alone. */
static const char *load_revision(struct explainer *explainer, const struct decision *decision)
{
    bool needs_addresses = decision->location.kind == LOCATION_CIVIC;
    const struct snapshot *last = explainer->snapshot;
    if (last && snapshot_revision(last) == decision->revision &&
        (explainer->has_addresses || !needs_addresses)) {
        return NULL;
    }
    struct error why;
    struct revision_id newest;
    struct store *store = cli_store(explainer->cli, STORE_READ, &why);
    bool has_store = store && store_newest(store, &newest, &why);
    const struct snapshot *snapshot =
        has_store
            ? revision_snapshot(explainer->cli, decision->revision, needs_addresses, last, &why)
            : NULL;
    if (!snapshot) {
        bool was_pruned =
            has_store && why.kind == ERROR_NOT_FOUND && decision->revision < newest.number;
        return arena_printf(&explainer->arena, "Revision %" PRId64 " cannot be asked again: %s.",
                            decision->revision, was_pruned ? "it has been pruned" : why.message);
    }
    snapshot_release(last);
    explainer->snapshot = snapshot;
    explainer->has_addresses = needs_addresses;
    return NULL;
}

static const char *obstacle(struct explainer *explainer, const struct decision *decision)
{
    if (decision->revision == 0) {
        return decision->server ? "Another server decided, and only its record can say why."
                                : "It was refused before any route was looked up.";
    }
    if (!question_is_kept(decision)) {
        return "The place was not kept, so the question cannot be asked again.";
    }
    const char *problem = load_revision(explainer, decision);
    if (!problem && explainer->snapshot &&
        snapshot_published(explainer->snapshot) != decision->published) {
        return arena_printf(&explainer->arena,
                            "Revision %" PRId64 " of %s is not the one that answered; name the "
                            "node's store with -s.",
                            decision->revision, explainer->cli->store_path);
    }
    return problem;
}

static const char *difference(const struct decision *decision, const struct answer *answer)
{
    const struct mapping *mapping = answer->mapping_count ? answer->mappings : answer->not_offered;
    const struct area *area = mapping ? mapping->area : NULL;
    if (text_equal(decision->layer, area ? area->layer->name : NULL) &&
        text_equal(decision->area, area ? area->key : NULL)) {
        return NULL;
    }
    if (decision->rounding > 0 && decision->location.kind == LOCATION_CIVIC) {
        return "The call went as recorded above, by its whole address. The house number was not "
               "kept, and what follows is for the rest of the address alone.";
    }
    return decision->rounding > 0
               ? "The rounded place leads to another area than the caller's own did. The call went "
                 "as recorded above, and what follows is for the rounded place."
               : "The question now leads to another area. The call went as recorded above.";
}

bool explainer_explain(struct explainer *explainer, const struct decision *decision,
                       struct explanation *explanation, struct error *err)
{
    struct arena *arena = &explainer->arena;
    arena_reset(arena);
    *explanation = (struct explanation){.remark = obstacle(explainer, decision)};
    if (explanation->remark || arena->failed) {
        return !arena->failed || error_memory(err);
    }
    struct query *query = &explanation->query;
    *query = (struct query){&decision->location, .time = decision->time_ms / 1000, .explain = true};
    needs_add_media(&query->needs, arena, decision->media);
    needs_add_languages(&query->needs, arena, decision->languages);
    if (!question_route(explainer->snapshot, decision->role, decision->service, query, arena,
                        &explanation->answer, err)) {
        return false;
    }
    explanation->snapshot = explainer->snapshot;
    explanation->remark = difference(decision, &explanation->answer);
    return true;
}

void explainer_free(struct explainer *explainer)
{
    snapshot_release(explainer->snapshot);
    arena_free(&explainer->arena);
}
