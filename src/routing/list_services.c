/* Lists the services that have routes. */
#include <string.h>

#include "search.h"

/* The service directly under `parent` (or at the top) that `service` is or lies under. */
static bool child_toward(const char *service, const struct urn *parent, struct urn *child)
{
    if (parent && (!urn_is_within(service, parent->text) || text_equal(service, parent->text))) {
        return false;
    }
    size_t start = parent ? strlen(parent->text) + 1 : 0;
    if (!urn_parse(service, child)) {
        return false;
    }
    child->text[start + strcspn(child->text + start, ".")] = '\0';
    return true;
}

static bool is_served(const struct snapshot *snapshot, const char *service, struct query *query,
                      bool *served, struct error *err)
{
    struct arena scratch = {0};
    struct answer answer = {0};
    bool ok = !urn_parse(service, &query->service) ||
              routing_find(snapshot, query, &scratch, &answer, err);
    *served = answer.mapping_count > 0 && !answer.substituted;
    arena_free(&scratch);
    return ok;
}

bool routing_list_services(const struct snapshot *snapshot, const struct urn *parent,
                           const struct query *where, struct arena *arena,
                           struct text_list *services, struct error *err)
{
    struct text_list known = snapshot_services(snapshot);
    struct query query = *where;
    *services = (struct text_list){.items = arena_array(arena, known.count, sizeof(char *))};
    for (size_t i = 0; !arena->failed && i < known.count; i++) {
        struct urn child;
        bool served = true;
        if (!child_toward(known.items[i], parent, &child) || text_list_has(services, child.text)) {
            continue;
        }
        if (query.location && !is_served(snapshot, known.items[i], &query, &served, err)) {
            return false;
        }
        if (served) {
            services->items[services->count++] = arena_text(arena, child.text);
        }
    }
    if (arena->failed) {
        return error_memory(err);
    }
    text_list_sort(services);
    return true;
}
