/* A snapshot's valid entity list. */
#pragma once

#include "ecrf/base/array.h"
#include "ecrf/base/map.h"
#include "ecrf/routing/snapshot.h"

struct entity_list {
    struct arena arena;
    ARRAY_OF(struct entity) entities;
    struct map by_uri; /* Both as listed and canonical. */
};

bool entity_list_load(struct entity_list *list, const struct source *source, struct error *err);
void entity_list_free(struct entity_list *list);

/* The arena is scratch space; its `failed` tells a lack of memory from an unlisted URI. */
const struct entity *entity_list_find(const struct entity_list *list, const char *uri,
                                      struct arena *arena);
