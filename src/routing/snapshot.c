#include <stdlib.h>

#include "ecrf/base/clock.h"
#include "snapshot_private.h"

static bool fill(struct snapshot *snapshot, const struct source *source,
                 const struct snapshot *previous, struct error *err)
{
    snapshot->references = 1;
    snapshot->revision = source->revision;
    snapshot->published = source->published;
    snapshot->geography = geography_load(source, previous ? previous->geography : NULL, err);
    if (!snapshot->geography || !entity_list_load(&snapshot->entities, source, err) ||
        !psap_table_load(&snapshot->psaps, source, err) ||
        !route_table_load(&snapshot->routes, source, snapshot->geography, &snapshot->psaps, err) ||
        !last_updated_table_load(&snapshot->updates, source, err)) {
        return false;
    }
    snapshot->cells = cell_index_load(source, previous ? previous->cells : NULL, err);
    if (!snapshot->cells) {
        return false;
    }
    snapshot->addresses =
        addresses_load(source, snapshot->geography, previous ? previous->addresses : NULL, err);
    return snapshot->addresses != NULL;
}

struct snapshot *snapshot_load(const struct source *source, const struct snapshot *previous,
                               struct error *err)
{
    struct snapshot *snapshot = calloc(1, sizeof *snapshot);
    if (snapshot ? fill(snapshot, source, previous, err) : error_memory(err)) {
        return snapshot;
    }
    snapshot_release(snapshot);
    return NULL;
}

const struct snapshot *snapshot_retain(const struct snapshot *snapshot)
{
    ((struct snapshot *)snapshot)->references++;
    return snapshot;
}

void snapshot_release(const struct snapshot *snapshot)
{
    struct snapshot *owned = (struct snapshot *)snapshot;
    if (!owned || --owned->references > 0) {
        return;
    }
    last_updated_table_free(&owned->updates);
    cell_index_release(owned->cells);
    addresses_release(owned->addresses);
    entity_list_free(&owned->entities);
    route_table_free(&owned->routes);
    psap_table_free(&owned->psaps);
    geography_release(owned->geography);
    free(owned);
}

bool snapshot_warm(const struct snapshot *snapshot, int64_t budget_us)
{
    /* From the back, where the largest areas are, which would cost a request the most. */
    int64_t deadline_us = clock_monotonic_us() + budget_us;
    for (size_t i = snapshot_area_count(snapshot); i-- > 0;) {
        area_index_warm(snapshot_index(snapshot), (uint32_t)i);
        if (i % 16 == 1 && clock_monotonic_us() > deadline_us) {
            return false;
        }
    }
    return true;
}

int64_t snapshot_revision(const struct snapshot *snapshot)
{
    return snapshot->revision;
}

int64_t snapshot_published(const struct snapshot *snapshot)
{
    return snapshot->published;
}

size_t snapshot_layer_count(const struct snapshot *snapshot)
{
    return snapshot->geography->layers.count;
}

const struct layer *snapshot_layer(const struct snapshot *snapshot, size_t number)
{
    return &snapshot->geography->layers.items[number];
}

const struct layer *snapshot_find_layer(const struct snapshot *snapshot, const char *name)
{
    return geography_find_layer(snapshot->geography, name);
}

size_t snapshot_area_count(const struct snapshot *snapshot)
{
    return snapshot->geography->areas.count;
}

const struct area *snapshot_area(const struct snapshot *snapshot, size_t number)
{
    return &snapshot->geography->areas.items[number];
}

const struct area *snapshot_find_area(const struct snapshot *snapshot, const char *layer,
                                      const char *key)
{
    return geography_find_area(snapshot->geography, layer, key);
}

const struct area_index *snapshot_index(const struct snapshot *snapshot)
{
    return snapshot->geography->index;
}

struct text_list snapshot_services(const struct snapshot *snapshot)
{
    return (struct text_list){snapshot->routes.services.items, snapshot->routes.services.count};
}

size_t snapshot_entity_count(const struct snapshot *snapshot)
{
    return snapshot->entities.entities.count;
}

const struct entity *snapshot_entity(const struct snapshot *snapshot, size_t number)
{
    return &snapshot->entities.entities.items[number];
}

const struct entity *snapshot_find_entity(const struct snapshot *snapshot, const char *uri)
{
    struct arena scratch = {0};
    const struct entity *entity = uri ? entity_list_find(&snapshot->entities, uri, &scratch) : NULL;
    arena_free(&scratch);
    return entity;
}
