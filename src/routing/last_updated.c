#include "ecrf/routing/last_updated.h"

#include "ecrf/routing/region.h"
#include "mapping.h"

/* A mapping as a client would see it. */
struct visible_mapping {
    bool exists;
    struct mapping mapping;
    struct region region;
};

static bool look_up(const struct snapshot *snapshot, const struct area *area,
                    const struct query *query, struct arena *arena, struct visible_mapping *seen,
                    struct error *err)
{
    struct search search;
    struct candidate candidate;
    if (!search_start(&search, snapshot, query, arena)) {
        return error_memory(err);
    }
    seen->exists = search_candidate(&search, area, &candidate) &&
                   text_equal(candidate.route->record.service, query->service.text);
    return !seen->exists ||
           ((mapping_make(&search, &candidate, &seen->mapping) || error_memory(err)) &&
            (!area || region_of(snapshot, area, query, arena, &seen->region, err)));
}

/* Hours, media and languages tell when the mapping is this PSAP's. */
static bool serve_alike(const struct psap *a, const struct psap *b)
{
    static const struct psap_record unlisted;
    const struct psap_record *first = a ? &a->record : &unlisted,
                             *second = b ? &b->record : &unlisted;
    return text_equal(first->hours, second->hours) &&
           text_equal(first->timezone, second->timezone) &&
           text_equal(first->media, second->media) &&
           text_equal(first->languages, second->languages) &&
           text_equal(first->fallback, second->fallback);
}

static bool are_alike(const struct visible_mapping *before, const struct visible_mapping *after)
{
    const struct mapping *a = &before->mapping, *b = &after->mapping;
    return before->exists && text_equal(before->region.key, after->region.key) &&
           text_equal(a->name, b->name) && text_equal(a->lang, b->lang) &&
           text_equal(a->number, b->number) && text_equal(a->server, b->server) &&
           (a->entity && b->entity ? a->entity->type == b->entity->type : a->entity == b->entity) &&
           text_list_equal(&a->uris, &b->uris) && serve_alike(a->psap, b->psap);
}

struct update_job {
    const struct snapshot *next;
    const struct snapshot *previous;
    struct query query;
    struct arena arena;
    record_visitor *visit;
    void *context;
};

/* A NULL area is the default mapping. */
static bool date_mapping(struct update_job *job, const struct area *area, struct error *err)
{
    struct visible_mapping before = {0}, after = {0};
    arena_reset(&job->arena);
    if (!look_up(job->next, area, &job->query, &job->arena, &after, err)) {
        return false;
    }
    if (!after.exists) {
        return true;
    }
    const struct area *old_area =
        area && job->previous ? snapshot_find_area(job->previous, area->layer->name, area->key)
                              : NULL;
    if (job->previous && (old_area || !area) &&
        !look_up(job->previous, old_area, &job->query, &job->arena, &before, err)) {
        return false;
    }
    struct last_updated_record update = {.updated = job->query.time};
    if (are_alike(&before, &after)) {
        update.updated = before.mapping.last_updated;
    } else if (before.exists && before.mapping.last_updated >= update.updated) {
        /* Two changes within a second, or a clock set back: the later must still look newer. */
        update.updated = before.mapping.last_updated + 1;
    }
    mapping_source_id(area, job->query.service.text, update.source_id);
    return job->visit(&update, job->context, err);
}

bool last_updated_compute(const struct snapshot *next, const struct snapshot *previous, int64_t now,
                          record_visitor *visit, void *context, struct error *err)
{
    struct update_job job = {.next = next,
                             .previous = previous,
                             .query = {.time = now, .as_planned = true},
                             .visit = visit,
                             .context = context};
    struct text_list services = snapshot_services(next);
    bool ok = true;
    for (size_t i = 0; ok && i < services.count; i++) {
        ok = (urn_parse(services.items[i], &job.query.service) ||
              error_invalid(err, "\"%s\" is not a service URN", services.items[i])) &&
             date_mapping(&job, NULL, err);
        for (size_t j = 0; ok && j < snapshot_area_count(next); j++) {
            ok = date_mapping(&job, snapshot_area(next, j), err);
        }
    }
    arena_free(&job.arena);
    return ok;
}
