#include <stdlib.h>

#include "ecrf/base/uri.h"
#include "snapshot_private.h"

static bool add_entity(const void *row, void *context, struct error *err)
{
    const struct entity_record *record = row;
    struct entity_list *list = context;
    struct arena *arena = &list->arena;
    struct uri uri;
    if (!uri_parse(arena, record->uri, &uri, err)) {
        return error_prefix(err, "the entity list");
    }
    char *domain = arena_text(arena, text_is_empty(record->domain) ? uri.host : record->domain);
    struct entity entity = {.uri = arena_text(arena, record->uri),
                            .canonical = uri.canonical,
                            .type = record->type,
                            .name = arena_text(arena, record->name),
                            .domain = domain,
                            .id = arena_text(arena, record->id)};
    text_split(arena, record->fallback, &entity.fallback);
    text_split(arena, record->capabilities, &entity.capabilities);
    text_split(arena, record->languages, &entity.languages);
    text_split(arena, record->callback_hosts, &entity.callback_hosts);
    text_split(arena, record->media, &entity.media);
    if (arena->failed || !ARRAY_PUSH(&list->entities, entity)) {
        return error_memory(err);
    }
    text_lower(domain);
    return true;
}

bool entity_list_load(struct entity_list *list, const struct source *source, struct error *err)
{
    if (!source->read(source, RECORD_ENTITY, add_entity, list, err)) {
        return false;
    }
    for (size_t i = 0; i < list->entities.count; i++) {
        struct entity *entity = &list->entities.items[i];
        if (!map_put(&list->by_uri, entity->uri, entity) ||
            !map_put(&list->by_uri, entity->canonical, entity)) {
            return error_memory(err);
        }
    }
    return true;
}

void entity_list_free(struct entity_list *list)
{
    map_free(&list->by_uri);
    free(list->entities.items);
    arena_free(&list->arena);
}

const struct entity *entity_list_find(const struct entity_list *list, const char *uri,
                                      struct arena *arena)
{
    const struct entity *entity = map_get(&list->by_uri, uri);
    if (entity || list->entities.count == 0) {
        return entity;
    }
    const char *canonical = uri_canonical(arena, uri);
    return canonical ? map_get(&list->by_uri, canonical) : NULL;
}
