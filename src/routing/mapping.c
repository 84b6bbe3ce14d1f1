#include "mapping.h"

#include <string.h>

#include "ecrf/base/uri.h"

void mapping_source_id(const struct area *area, const char *service, uint8_t id[SOURCE_ID_SIZE])
{
    struct hasher hasher;
    hasher_start(&hasher);
    hasher_add_text(&hasher, area ? area->layer->name : NULL);
    hasher_add_text(&hasher, area ? area->key : NULL);
    hasher_add_text(&hasher, service);
    struct digest digest = hasher_finish(&hasher);
    memcpy(id, digest.bytes, SOURCE_ID_SIZE);
}

/* Whether an HTTPS URI stays in the answer; if it is a next hop for PEMEA, that is noted. */
static bool admit_https(const struct search *search, const struct candidate *candidate,
                        const char *uri, struct mapping *mapping)
{
    const struct entity *entity = entity_list_find(&search->snapshot->entities, uri, search->arena);
    if (service_needs_entity(candidate->route->record.service) &&
        !(entity && route_may_lead_to(entity->type, !candidate->area))) {
        return false;
    }
    mapping->entity = entity && route_may_lead_to(entity->type, false) ? entity : NULL;
    return true;
}

bool mapping_make_destination(const struct search *search, const struct candidate *candidate,
                              struct mapping *mapping)
{
    const struct text_list *written = &candidate->route->uris;
    const char **uris = arena_array(search->arena, written->count, sizeof *uris);
    *mapping = (struct mapping){.uris.items = uris, .server = candidate->route->record.server};
    for (size_t i = 0; uris && i < written->count; i++) {
        const char *uri = route_uri_for_key(search->arena, written->items[i],
                                            candidate->area ? candidate->area->key : AREA_DEFAULT);
        if (uri &&
            (!uri_has_scheme(uri, "https") || admit_https(search, candidate, uri, mapping))) {
            uris[mapping->uris.count++] = uri;
        }
    }
    return !search->arena->failed;
}

const char *mapping_destination(struct arena *arena, const struct mapping *mapping)
{
    return destination_key(arena, mapping->server, &mapping->uris);
}

static const char *display_name(const struct candidate *candidate)
{
    const struct area *area = candidate->area;
    const char *names[] = {candidate->route->record.name, area ? area->name : NULL,
                           area ? area->key : NULL};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (!text_is_empty(names[i])) {
            return names[i];
        }
    }
    return area ? area->layer->name : AREA_DEFAULT;
}

bool mapping_make(const struct search *search, const struct candidate *candidate,
                  struct mapping *mapping)
{
    if (!mapping_make_destination(search, candidate, mapping)) {
        return false;
    }
    const struct route_record *record = &candidate->route->record;
    mapping->service = candidate->level->answered;
    mapping->name = display_name(candidate);
    mapping->lang = record->lang ? record->lang : "en";
    mapping->number = record->number;
    mapping->area = candidate->area;
    mapping->route = record;
    mapping->level = (size_t)(candidate->level - search->levels.items);

    uint8_t id[SOURCE_ID_SIZE];
    mapping_source_id(candidate->area, record->service, id);
    int64_t published =
        last_updated_table_find(&search->snapshot->updates, id, search->snapshot->published);
    int64_t switched = route_table_period(&search->snapshot->routes, candidate->area,
                                          candidate->level->key, search->query->time)
                           .from;
    mapping->last_updated = switched > published ? switched : published;
    /* A test's mapping must not replace the real one in a client's cache. */
    if (!text_equal(mapping->service, record->service)) {
        mapping_source_id(candidate->area, mapping->service, id);
    }
    hex_encode(id, sizeof id, mapping->source_id);
    return true;
}
