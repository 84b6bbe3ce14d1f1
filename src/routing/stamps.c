#include "ecrf/routing/stamps.h"

#include "ecrf/routing/region.h"
#include "mapping.h"

/* A mapping as a client would see it. */
struct sighting {
    bool exists;
    struct mapping mapping;
    struct region region;
};

static bool sight(const struct snapshot *snapshot, const struct area *area,
                  const struct query *query, struct arena *arena, struct sighting *seen,
                  struct error *err)
{
    struct search search;
    struct claim claim;
    if (!search_start(&search, snapshot, query, arena)) {
        return error_memory(err);
    }
    seen->exists = search_claim(&search, area, &claim) &&
                   text_equal(claim.level->service, query->service.text);
    return !seen->exists ||
           ((mapping_make(&search, &claim, &seen->mapping) || error_memory(err)) &&
            (!area || region_of(snapshot, area, query, arena, &seen->region, err)));
}

static bool are_alike(const struct sighting *before, const struct sighting *after)
{
    const struct mapping *a = &before->mapping, *b = &after->mapping;
    bool alike =
        before->exists && text_equal(before->region.key, after->region.key) &&
        text_equal(a->name, b->name) && text_equal(a->lang, b->lang) &&
        text_equal(a->number, b->number) && text_equal(a->server, b->server) &&
        (a->entity && b->entity ? a->entity->type == b->entity->type : a->entity == b->entity) &&
        a->uris.count == b->uris.count;
    for (size_t i = 0; alike && i < a->uris.count; i++) {
        alike = text_equal(a->uris.items[i], b->uris.items[i]);
    }
    return alike;
}

struct stamping {
    const struct snapshot *next;
    const struct snapshot *previous;
    struct query query;
    struct arena arena;
    record_visitor *visit;
    void *context;
};

/* A NULL area is the default mapping. */
static bool stamp_mapping(struct stamping *job, const struct area *area, struct error *err)
{
    struct sighting before = {0}, after = {0};
    arena_reset(&job->arena);
    if (!sight(job->next, area, &job->query, &job->arena, &after, err)) {
        return false;
    }
    if (!after.exists) {
        return true;
    }
    const struct area *old_area =
        area && job->previous ? snapshot_find_area(job->previous, area->layer->name, area->key)
                              : NULL;
    if (job->previous && (old_area || !area) &&
        !sight(job->previous, old_area, &job->query, &job->arena, &before, err)) {
        return false;
    }
    struct stamp_record stamp = {.updated = job->query.time};
    if (are_alike(&before, &after)) {
        stamp.updated = before.mapping.last_updated;
    } else if (before.exists && before.mapping.last_updated >= stamp.updated) {
        /* Two changes within a second, or a clock set back: the later must still look newer. */
        stamp.updated = before.mapping.last_updated + 1;
    }
    mapping_source_id(area, job->query.service.text, stamp.source_id);
    return job->visit(&stamp, job->context, err);
}

bool stamps_compute(const struct snapshot *next, const struct snapshot *previous, int64_t now,
                    record_visitor *visit, void *context, struct error *err)
{
    struct stamping job = {
        .next = next, .previous = previous, .query.time = now, .visit = visit, .context = context};
    struct text_list services = snapshot_services(next);
    bool ok = true;
    for (size_t i = 0; ok && i < services.count; i++) {
        ok = (urn_parse(services.items[i], &job.query.service) ||
              error_invalid(err, "\"%s\" is not a service URN", services.items[i])) &&
             stamp_mapping(&job, NULL, err);
        for (size_t j = 0; ok && j < snapshot_area_count(next); j++) {
            ok = stamp_mapping(&job, snapshot_area(next, j), err);
        }
    }
    arena_free(&job.arena);
    return ok;
}
