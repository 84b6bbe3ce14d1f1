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

const char *route_uri_for_key(struct arena *arena, const char *uri, const char *key)
{
    static const char placeholder[] = "{key}";
    size_t braces = 0;
    for (const char *at = uri; (at = strchr(at, '{')); at++) {
        braces++;
    }
    if (braces == 0) {
        return uri;
    }
    char *expanded = arena_alloc(arena, strlen(uri) + 3 * braces * strlen(key) + 1);
    for (char *end = expanded; end && *uri;) {
        if (*uri == '{' && text_starts_with(uri, placeholder)) {
            end = uri_encode(end, key);
            uri += strlen(placeholder);
        } else {
            *end++ = *uri++;
        }
    }
    return expanded;
}

bool service_needs_entity(const char *service)
{
    return urn_is_within(service, URN_SOS) || urn_is_within(service, "urn:service:test.sos");
}

/* Whether an HTTPS URI stays in the answer; if it is a next hop for PEMEA, that is noted. */
static bool admit_https(const struct search *search, const struct candidate *candidate,
                        const char *uri, struct mapping *mapping)
{
    const struct entity *entity = entity_list_find(&search->snapshot->entities, uri, search->arena);
    bool is_next_hop = entity && entity->type != ENTITY_AP;
    if (service_needs_entity(candidate->route->record.service) &&
        (!is_next_hop || (!candidate->area && entity->type != ENTITY_ASP))) {
        return false;
    }
    mapping->entity = is_next_hop ? entity : NULL;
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

    uint8_t id[SOURCE_ID_SIZE];
    mapping_source_id(candidate->area, record->service, id);
    int64_t published =
        last_updated_table_find(&search->snapshot->updates, id, search->snapshot->published);
    int64_t switched = route_table_period(&search->snapshot->routes, candidate->area,
                                          record->service, search->query->time)
                           .from;
    mapping->last_updated = switched > published ? switched : published;
    /* A test's mapping must not replace the real one in a client's cache. */
    if (mapping->service != record->service) {
        mapping_source_id(candidate->area, mapping->service, id);
    }
    hex_encode(id, sizeof id, mapping->source_id);
    return true;
}
