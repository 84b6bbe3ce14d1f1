/* Loading an old list brings a revoked entity back, often without changing any answer. */
#include "ecrf/base/clock.h"
#include "ecrf/base/map.h"
#include "ecrf/store/revisions.h"
#include "review/review.h"

struct search {
    const struct review *review;
    struct findings *findings;
    struct map reported; /* By canonical URI, as old lists may spell one in several ways. */
};

static bool note_return(const char *uri, int64_t last_listed, void *context)
{
    struct search *search = context;
    const struct entity *entity = snapshot_find_entity(search->review->snapshot, uri);
    if (!entity || snapshot_find_entity(search->review->previous, uri) ||
        map_get(&search->reported, entity->canonical)) {
        return true;
    }
    findings_add(search->findings,
                 (struct finding){.severity = SEVERITY_WARNING, .kind = "revoked_entity_returns"},
                 "the %s %s was revoked after revision %lld, and is listed again; if it must stay "
                 "out, load the entities without it and publish",
                 entity_type_name(entity->type), entity->uri, (long long)last_listed);
    search->findings->failed |= !map_put(&search->reported, entity->canonical, search);
    return !search->findings->failed;
}

bool review_revocations(const struct review *review, struct findings *findings, struct error *err)
{
    struct search search = {.review = review, .findings = findings};
    bool ok = !review->previous || store_past_entities(review->store, note_return, &search, err);
    map_free(&search.reported);
    return ok && (!findings->failed || error_memory(err));
}

bool warn_of_revocations(const struct publishing *publishing, size_t limit, struct error *err)
{
    struct review review = {.store = publishing->store,
                            .snapshot = publishing->snapshot,
                            .source = publishing->source,
                            .previous = publishing->previous,
                            .now = clock_now()};
    struct findings findings = {0};
    bool ok =
        review_revocations(&review, &findings, err) && review_diversions(&review, &findings, err);
    findings_print(&findings, limit, false);
    findings_free(&findings);
    return ok;
}
